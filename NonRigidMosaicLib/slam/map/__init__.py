"""Growing, moving and culling the atlas: key frames, their links, and every frame's placement."""
