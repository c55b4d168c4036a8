"""The fisheye, or equidistant, model of a lens in terms of the standard one, so that the engine has one camera."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError

_WIDEST = np.radians(80)  # from the axis; a ray at unit depth cannot reach 90°
_MOST_MISS = 2.5e-4  # focal lengths
_ROUNDS = 4


def standard_distortion(coefficients: Sequence[float], reach: float) -> tuple[float, ...]:
    """OpenCV's eight coefficients that bend rays as these four do, out to `reach` focal lengths from the centre."""
    if len(coefficients) != 4 or not np.isfinite([*coefficients, reach]).all():
        raise InputError(f"a fisheye lens has 4 finite distortion coefficients, unlike {tuple(coefficients)}")
    angles = np.linspace(1e-3, _WIDEST, 800)
    bent = angles * np.polynomial.polynomial.polyval(angles**2, [1, *np.clip(coefficients, -1e6, 1e6)])
    is_seen = np.logical_and.accumulate((np.diff(bent, prepend=0) > 0) & (bent < max(reach, 0.1)))
    radii, bent = np.tan(angles[is_seen]), bent[is_seen]
    powers, below = radii[:, None] ** (2, 4, 6), np.ones(len(radii))
    for _ in range(_ROUNDS):  # the ratio of two polynomials, with the last denominator as the weight
        design = np.hstack([powers * radii[:, None], -powers * bent[:, None]]) / below[:, None]
        k = np.linalg.lstsq(design, (bent - radii) / below, rcond=1e-10)[0]
        below = 1 + powers @ k[3:]
    if not len(radii) or below.min() <= 0 or np.abs(radii * (1 + powers @ k[:3]) / below - bent).max() > _MOST_MISS:
        raise InputError("its fisheye distortion is impossible for a real lens")
    return tuple(map(float, (*k[:2], 0, 0, *k[2:])))
