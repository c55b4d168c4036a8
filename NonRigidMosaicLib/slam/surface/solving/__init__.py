"""Linear least squares, in the shape that the surface's fit has."""
