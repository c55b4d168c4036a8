"""Recognising tissue seen before, and correcting the map to fit it, between frames."""
