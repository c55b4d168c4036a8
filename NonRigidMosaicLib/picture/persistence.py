"""Telling a change in the tissue from something that passes over it, by whether it stays."""

import numpy as np

from ..geometry.mesh import Mesh
from ..imaging.doubt import Doubts
from .cells import carried, ramp, smooth, to_cells
from .comparison import Comparison
from .composite import Composite
from .layers import Layer

UNSTEADY = 2.0  # the doubt of what does not look as it did a moment ago
_PATIENCE = 15, 30  # frames of contradiction, over which doubts that could be wrong are set aside
_STALE = 30, 60  # frames; tissue this old, in the midst of change, is worse than a glint


def carry_on(disputed: np.ndarray, into_earlier: Mesh, elapsed: int, comparison: Comparison) -> np.ndarray:
    """For how many frames each cell has differed from the picture untaken, from that count `elapsed` frames ago."""
    # Frames that were not painted tell nothing, so a long gap counts as a short one.
    return (carried(disputed, into_earlier) + min(elapsed, _PATIENCE[0])) * (smooth(comparison.differs, 1) > 0.4)


def excuse(
    layer: Layer, doubts: Doubts, unsteady: np.ndarray, disputed: np.ndarray, comparison: Comparison, shown: Composite
) -> np.ndarray:
    """How much of its doubt each cell is spared. Instruments never are."""
    pale, shine, instrument = (
        to_cells(each, layer.mesh.grid) for each in (doubts.pale, doubts.shine, doubts.instrument)
    )
    persists = ramp(disputed, *_PATIENCE)
    excused = persists * (np.maximum(pale - shine, 0) + unsteady)
    amid_change = ramp(
        smooth(comparison.contradicts * comparison.reliable, 4) / (smooth(comparison.reliable, 4) + 0.05), 0.4, 0.7
    )
    excused += amid_change * ramp(layer.frame - shown.frame, *_STALE) * shine
    return np.rint(excused * (instrument < 1)).astype(np.uint8)
