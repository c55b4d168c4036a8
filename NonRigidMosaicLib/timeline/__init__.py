"""The operation through time: the picture as it was, and the panoramas of its quiet spells."""
