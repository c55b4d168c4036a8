"""What gives millimetres: a second eye, and a tracker's poses."""
