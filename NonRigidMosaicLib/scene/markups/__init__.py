"""The user's markups: which lie on the mosaic, keeping them there, and drawing them on the video."""
