"""Saved scans and settings, in every version that was released."""
