"""Lens files, and making them from a video of a board."""
