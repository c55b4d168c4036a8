"""The Slicer panel: the only code that imports qt."""
