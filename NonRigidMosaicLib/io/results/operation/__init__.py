"""Results that tell of the operation through time."""
