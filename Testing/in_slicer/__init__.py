"""What runs in the Slicer application itself: tests, a benchmark and the manual's screenshots."""
