"""Setting labels where they cover one another least. Points are complex."""

from collections.abc import Sequence
from typing import NamedTuple


class Label(NamedTuple):
    middle: complex
    size: complex

    def overlap(self, other: "Label") -> float:
        """The area that they share."""
        apart, reach = other.middle - self.middle, (self.size + other.size) / 2
        width = min(reach.real - abs(apart.real), self.size.real, other.size.real)
        height = min(reach.imag - abs(apart.imag), self.size.imag, other.size.imag)
        return max(width, 0) * max(height, 0)


def clearest(choices: Sequence[Label], taken: Sequence[Label], view: Label) -> int:
    """The index of the first choice that is least covered, or cut off by the view's edge."""
    hidden = [round(sum(map(label.overlap, taken)) - label.overlap(view), 6) for label in choices]
    return hidden.index(min(hidden))
