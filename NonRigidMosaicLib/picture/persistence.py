"""Telling a change in the tissue from something that passes over it, by whether it stays."""

import cv2
import numpy as np

from ..geometry.mesh import Mesh
from ..imaging.masks import square
from ..imaging.penalties import GLARE, Penalties
from .cells import carried, ramp, smooth, to_cells
from .claims import settledness
from .comparison import Comparison
from .composite import Composite
from .layers import Layer

UNSTEADY = 2.0  # the penalty of what does not look as it did a moment ago
_PASSING = 6, 12  # frames of difference, over which a settled picture gives way
_PATIENCE = 15, 30  # frames of contradiction, over which penalties that could be wrong are set aside
_INSISTENCE = 3.0  # beyond its penalties, so that no remnant is kept for the sake of a shorter seam
_FAINT_SHINE = 0.25  # sparing less would be lost in rounding
_NEARBY = 6  # cells
_UNLIKE = 0.1, 0.25  # in log units


def carry_on(disputed: np.ndarray, into_earlier: Mesh, elapsed: int, comparison: Comparison) -> np.ndarray:
    """For how many frames each cell has differed from the picture untaken, from that count `elapsed` frames ago."""
    # Frames that were not painted tell nothing, so a long gap counts as a short one.
    return (carried(disputed, into_earlier) + min(elapsed, _PATIENCE[0])) * (smooth(comparison.differs, 1) > 0.4)


def excuse(
    layer: Layer,
    pixel_penalties: Penalties,
    unsteady: np.ndarray,
    disputed: np.ndarray,
    comparison: Comparison,
    shown: Composite,
) -> np.ndarray:
    """How much of its penalty each cell is spared. Instruments never are."""
    if disputed.max() <= _PASSING[0]:
        return np.zeros(disputed.shape, np.uint8)
    pale, shine, instrument = (
        to_cells(each, layer.mesh.grid)
        for each in (pixel_penalties.pale, pixel_penalties.shine, pixel_penalties.instrument)
    )
    soft = pale * (shine < GLARE)
    if (shine * (disputed > _PATIENCE[0])).max() > _FAINT_SHINE:
        soft = np.maximum(soft, shine * _out_of_place(shown.colour, comparison))
    soft += unsteady
    soft += np.float32(_INSISTENCE) * comparison.contradicts * (1 - comparison.veiled) * ramp(shine, 2, 1)
    spared = ramp(disputed, *_PASSING) * settledness(shown) + ramp(disputed, *_PATIENCE) * soft
    # A cell beyond, or the seam would follow the edge of the change and leave a fringe of the old tissue.
    return np.rint(cv2.dilate(spared, square(1)) * (instrument < 1)).astype(np.uint8)


def _out_of_place(colour: np.ndarray, comparison: Comparison) -> np.ndarray:
    """Where the picture has a colour that the view has nowhere near: old tissue, which is worse than a glint."""
    own, is_known = colour - comparison.ratio, comparison.reliable > 0.5
    darkest = np.array([cv2.erode(plane, square(_NEARBY)) for plane in np.where(is_known, own, np.float32(9))])
    brightest = np.array([cv2.dilate(plane, square(_NEARBY)) for plane in own * is_known])
    expected = colour - comparison.shading
    return ramp(np.maximum(darkest - expected, expected - brightest).mean(axis=0), *_UNLIKE) * (darkest[0] < 9)
