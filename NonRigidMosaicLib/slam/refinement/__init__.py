"""Adjusting the whole map, when the user asks."""
