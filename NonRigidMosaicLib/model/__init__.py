"""What a scan is, as data that never changes. A stage reads it, and gives a changed copy that shares the rest.

Points are complex numbers, x + iy, in working pixels. Arrays and mappings are replaced, never written to.
"""
