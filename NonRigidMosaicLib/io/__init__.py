"""Frames in, and scans and results out."""
