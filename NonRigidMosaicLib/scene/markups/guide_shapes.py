"""How landmarks are drawn over the scope view. Points are complex pixels of it. No MRML here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..mrml.drawings import Shape, lettering
from ..persistence.frame_map import FrameMap
from .crowding import Label, clearest

_UNIT = 1 / 45  # of the picture's height: a ring's radius
_RING = np.exp(2j * np.pi * np.arange(25) / 24)
_ARROW = np.array(
    [[0, -2.2 + 1.3j, -2.2 - 1.3j], [-2.2 + 0.45j, -4 + 0.45j, -4 - 0.45j], [-2.2 + 0.45j, -4 - 0.45j, -2.2 - 0.45j]]
)
_PLATE = np.array([[-1 - 1j, 1 - 1j, 1 + 1j], [-1 - 1j, 1 + 1j, -1 + 1j]]) / 2
_LETTER, _PADDING = 1.8, 0.7 + 0.7j


class Landmark(NamedTuple):
    """One point of the mosaic, or a line through several."""

    points: np.ndarray
    colour: Sequence[float]
    label: str = ""


def guide_shapes(frame_map: FrameMap, landmarks: Sequence[Landmark], target: Landmark | None) -> list[Shape]:
    """A ring for each point in view, each line as far as it is in view, and an arrow to a `target` that is not."""
    first, last = frame_map.corners
    middle, half, shapes = (first + last) / 2, (last - first) / 2, []
    unit, picture, taken = 2 * _UNIT * half.imag, Label(middle, 2 * half), list[Label]()

    def reach(pixels: np.ndarray) -> np.ndarray:
        """0 in the middle and 1 on the edge."""
        return np.maximum(np.abs((pixels - middle).real) / half.real, np.abs((pixels - middle).imag) / half.imag)

    for points, colour, label in landmarks:
        is_inside = reach(pixels := frame_map.to_view(points)) <= 1
        if len(pixels) > 1:
            shapes.append(Shape(np.column_stack([pixels[:-1], pixels[1:]])[is_inside[:-1] & is_inside[1:]], colour))
        elif is_inside[0]:
            letters, size = _letters(label, unit)
            beside = 1.6 * unit + size.real / 2
            choices = [Label(pixels[0] + offset, size) for offset in (-2.8j * unit, 2.8j * unit, beside, -beside)]
            taken.append(choices[clearest(choices, taken, picture)])
            ring, rim = (pixels + unit * radius * _RING[None] for radius in (1, 1.3))  # a dark rim, for pale tissue
            shapes += [Shape(ring, colour), Shape(rim, (0, 0, 0)), *_label(letters, taken[-1], colour)]
    if target is not None and (beyond := reach(pixel := frame_map.to_view(target.points))[0]) > 1:
        offset = pixel[0] - middle
        tip, heading = middle + offset / beyond, unit * offset / abs(offset)
        shapes += [Shape(tip + heading * _ARROW, target.colour, filled=True)]
        letters, size = _letters(target.label, unit)
        inward = -complex(heading.real * size.real, heading.imag * size.imag) / (2 * unit)
        shapes += _label(letters, Label(tip - 4.5 * heading + inward, size), target.colour)
    return shapes


def _letters(text: str, unit: float) -> tuple[np.ndarray, complex]:
    """Triangles around the origin, and the width and height of their label."""
    letters = _LETTER * unit * lettering(text).conj()  # rows run downward
    if not letters.size:
        return letters, 0j
    low, high = complex(letters.real.min(), letters.imag.min()), complex(letters.real.max(), letters.imag.max())
    return letters - (low + high) / 2, high - low + _PADDING * unit


def _label(letters: np.ndarray, place: Label, colour: Sequence[float]) -> list[Shape]:
    """On a black plate, which sets it off from any tissue."""
    plate = _PLATE.real * place.size.real + 1j * _PLATE.imag * place.size.imag
    return [Shape(plate + place.middle, (0, 0, 0), filled=True), Shape(letters + place.middle, colour, filled=True)]
