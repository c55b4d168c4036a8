"""Driving a scan from a source, for the command line and for Slicer alike."""
