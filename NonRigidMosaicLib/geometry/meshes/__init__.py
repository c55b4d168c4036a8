"""The meshes that place frames, and their fitting to matches."""
