"""The front end, which places each frame. A new tracker goes here; see `trackers`."""
