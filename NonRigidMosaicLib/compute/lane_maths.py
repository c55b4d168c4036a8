"""Functions of float32 lanes that processors have no instruction for."""

import numpy as np

from .arrays import Float3D
from .kernels import inline
from .lane_access import gather
from .lanes import Lanes, bits_of, floor, from_bits, maximum, minimum, nearest, to_ints


@inline
def clip(values: Lanes, low: float, high: float) -> Lanes:
    return minimum(maximum(values, low), high)


@inline
def exp(values: Lanes) -> Lanes:
    """To five digits, between about −80 and 80."""
    whole = nearest(values * (1 / np.log(2)))
    x = values - whole * np.log(2)
    return (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x / 120))))) * from_bits((to_ints(whole) + 127) << 23)


@inline
def log(values: Lanes) -> Lanes:
    """To five places, of positive values."""
    whole = (bits_of(values * np.sqrt(2)) >> 23) - 127
    near_one = from_bits(bits_of(values) - (whole << 23))
    x = (near_one - 1) / (near_one + 1)
    return whole * np.log(2) + x * (2 + x * x * (2 / 3 + x * x * (2 / 5)))


@inline
def mirrored(index: int, length: int) -> int:
    """Reflected at the first and the last, as OpenCV's filters do."""
    return max(length - 1 - abs(length - 1 - abs(index)), 0)


@inline
def around(x: Lanes, y: Lanes, rows: int, columns: int, stride: int) -> tuple[Lanes, Lanes, Lanes]:
    """The first of the four pixels around each point, and how far the point lies beyond it. Points stop at the edge."""
    x, y = minimum(maximum(x, 0), columns - 1), minimum(maximum(y, 0), rows - 1)
    left, top = floor(minimum(x, columns - 2)), floor(minimum(y, rows - 2))
    return to_ints(top) * stride + to_ints(left), x - left, y - top


@inline
def bilinear(a: Lanes, b: Lanes, c: Lanes, d: Lanes, u: Lanes, v: Lanes) -> Lanes:
    """Between four pixels, in reading order."""
    high, low = a + u * (b - a), c + u * (d - c)
    return high + v * (low - high)


@inline
def between(planes: Float3D, first: Lanes, u: Lanes, v: Lanes) -> Lanes:
    """At points as `around` gives them."""
    (a, b), (c, d) = gather(planes, first, 2), gather(planes, first + planes.shape[2], 2)
    return bilinear(a, b, c, d, u, v)
