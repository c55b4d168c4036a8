"""The tissue's relief and the scope's poses, from the links. Space is in about the mosaic's working pixels."""
