"""Warps, meshes and their fitting: arrays in, arrays out. Points are complex, x + iy."""
