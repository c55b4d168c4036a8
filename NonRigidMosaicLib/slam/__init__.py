"""Where each frame lies: tracking, key frames, loop closing and map correction."""
