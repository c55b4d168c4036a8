"""The scale, and the sizes of markups."""
