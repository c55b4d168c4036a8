"""Choosing a few whole layers, and joining them into one picture."""
