"""What every source of frames is, and the one preparation that its frames go through."""
