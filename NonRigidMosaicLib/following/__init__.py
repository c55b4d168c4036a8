"""Following marked tissue through the frames, and saying in each whether it is really there."""
