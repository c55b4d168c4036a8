"""How views become the picture: frames are kept as layers, and a piece of each is painted."""
