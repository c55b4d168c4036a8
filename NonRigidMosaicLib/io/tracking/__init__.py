"""A tracker's files: poses, and the camera's place on its marker."""
