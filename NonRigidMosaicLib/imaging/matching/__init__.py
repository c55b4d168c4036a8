"""Finding the same tissue in two frames, by patches or by features."""
