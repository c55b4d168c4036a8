"""Lenses, and a camera's tilt over a plane."""
