"""The scan as a scene keeps it, and as memory does."""
