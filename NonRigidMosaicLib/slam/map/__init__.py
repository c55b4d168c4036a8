"""What is known: key frames, their links, and every frame's placement."""
