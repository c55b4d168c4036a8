"""How landmarks are drawn over the scope view. Points are complex pixels of it. No MRML here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..mrml.drawings import Shape, lettering
from ..persistence.frame_map import FrameMap

_UNIT = 1 / 45  # of the picture's height: a ring's radius
_RING = np.exp(2j * np.pi * np.arange(25) / 24)
_ARROW = np.array(
    [[0, -2.2 + 1.3j, -2.2 - 1.3j], [-2.2 + 0.45j, -4 + 0.45j, -4 - 0.45j], [-2.2 + 0.45j, -4 - 0.45j, -2.2 - 0.45j]]
)
_LETTER, _SHADOW = 1.5, 0.15 + 0.15j


class Landmark(NamedTuple):
    """One point of the mosaic, or a line through several."""

    points: np.ndarray
    colour: Sequence[float]
    label: str = ""


def guide_shapes(frame_map: FrameMap, landmarks: Sequence[Landmark], target: Landmark | None) -> list[Shape]:
    """A ring for each point in view, each line as far as it is in view, and an arrow to a `target` that is not."""
    first, last = frame_map.corners
    middle, half, shapes = (first + last) / 2, (last - first) / 2, []
    unit = 2 * _UNIT * half.imag

    def reach(pixels: np.ndarray) -> np.ndarray:
        """0 in the middle and 1 on the edge."""
        return np.maximum(np.abs((pixels - middle).real) / half.real, np.abs((pixels - middle).imag) / half.imag)

    for points, colour, label in landmarks:
        is_inside = reach(pixels := frame_map.to_view(points)) <= 1
        if len(pixels) > 1:
            shapes.append(Shape(np.column_stack([pixels[:-1], pixels[1:]])[is_inside[:-1] & is_inside[1:]], colour))
        elif is_inside[0]:
            shapes += [
                Shape(pixels + unit * _RING[None], colour),
                *_label(label, pixels[0] - 2.4j * unit, unit, colour),
            ]
    if target is not None and (beyond := reach(pixel := frame_map.to_view(target.points))[0]) > 1:
        offset = pixel[0] - middle
        tip, heading = middle + offset / beyond, unit * offset / abs(offset)
        shapes += [Shape(tip + heading * _ARROW, target.colour, filled=True)]
        shapes += _label(target.label, tip - 5 * heading, unit, target.colour, away=-heading / unit)
    return shapes


def _label(text: str, at: complex, unit: float, colour: Sequence[float], away: complex = 0j) -> list[Shape]:
    """Centred on `at`, or set off from it in the direction `away`. Its shadow sets it off from pale tissue."""
    letters = _LETTER * unit * lettering(text).conj()  # rows run downward
    if letters.size:
        low, high = complex(letters.real.min(), letters.imag.min()), complex(letters.real.max(), letters.imag.max())
        half = (high - low) / 2
        letters = letters - low - half + at + complex(away.real * half.real, away.imag * half.imag)
    return [Shape(letters + _SHADOW * unit, (0, 0, 0), filled=True), Shape(letters, colour, filled=True)]
