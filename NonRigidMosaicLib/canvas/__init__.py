"""The tiled mosaic and the back ends that paint it."""
