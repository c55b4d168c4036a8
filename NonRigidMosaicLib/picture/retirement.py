"""Whether the picture can do without a layer. The next layer takes over its share, so nothing older shows again."""

from typing import NamedTuple

import numpy as np

from .cells import ramp
from .composite import Composite

_WILLING = 0.1  # a layer with less opacity than this has declined the tissue, and inherits none of it
_PLAIN_COLOUR, _PLAIN_DETAIL, _PLAIN_PENALTY = 0.1, 0.25, 3.0  # differences that count as one cell changed
_MOST_A_CELL = 4.0


class Loss(NamedTuple):
    """Shares of the layer's frame: what would look different, and what would no longer be shown at all."""

    changed: float
    uncovered: float


def inherited_opacity(own: np.ndarray, retiring: np.ndarray) -> np.ndarray:
    """The opacity that hides as much as the two did together."""
    return 1 - (1 - own) * (1 - retiring * ramp(own, 0, _WILLING))


def loss_between(before: Composite, after: Composite, depth: np.ndarray, cell: float) -> Loss:
    """From the picture with a layer to that without it, over cells of this width that lie `depth` inside it."""
    colour = before.colour - after.colour
    change = (colour * colour).mean(axis=0) / np.float32(_PLAIN_COLOUR**2)
    change += np.fmax((before.sample - after.sample) ** 2, 0) / np.float32(_PLAIN_DETAIL**2)
    change += (np.maximum(before.trust - after.trust, 0) / np.float32(_PLAIN_PENALTY)) ** 2
    changed = np.minimum(change, _MOST_A_CELL)[(depth > 0) & (after.depth > 0)].sum()
    # Along its edge, by how far it stands out, so that strips thinner than a cell count too.
    standing_out = np.clip(before.depth - after.depth, 0, cell)[(depth > 0) & (depth <= cell)].sum() / cell
    return Loss(
        float(changed / depth.size), float((standing_out + ((depth > cell) & (after.depth < 0)).sum()) / depth.size)
    )
