"""The operation through time, as nodes: panoramas, the history, and regions."""
