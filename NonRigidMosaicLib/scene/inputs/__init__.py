"""From the user's choice of video, masks and region to what the worker reads."""
