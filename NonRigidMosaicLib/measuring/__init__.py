"""Lengths and areas on a scan, with their intervals and warnings."""
