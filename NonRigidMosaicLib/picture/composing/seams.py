"""Choosing between two views cell by cell, with the boundary where it shows least."""

import numpy as np

from ...compute.arrays import Float2D
from ...compute.kernels import kernel
from ...compute.lane_access import load, store
from ...compute.lane_types import LANES
from ...compute.lanes import maximum, minimum, sqrt

_ROUNDS = 120
_PRIMAL_STEP, _DUAL_STEP = 0.125, 1.0  # their product must not exceed 1/8
_PREFERENCE, _COST, _CHOICE, _AHEAD, _ACROSS, _DOWN, _HAS_RIGHT, _HAS_BELOW = range(8)


def cut(preference: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The u in [0, 1] that minimises Σ cost·|∇u| − preference·u; u > ½ is a minimum cut."""
    rows, columns = preference.shape
    planes = np.zeros((8, 1 + rows + 2, columns), np.float32)  # with rows to spare, so that no cell is a special case
    inner = planes[:, 1 : rows + 1]
    inner[_PREFERENCE], inner[_COST], inner[_CHOICE : _AHEAD + 1] = preference, cost, preference > 0
    inner[_HAS_RIGHT, :, :-1] = inner[_HAS_BELOW, :-1] = 1
    _iterate(planes.reshape(8, -1), rows, columns)
    return inner[_CHOICE]


@kernel
def _iterate(planes: Float2D, rows: int, columns: int) -> None:
    """Chambolle and Pock's iteration."""
    cells = range(columns, (rows + 1) * columns, LANES)
    for _ in range(_ROUNDS):
        for i in cells:
            here, limit = load(planes, (_AHEAD, i)), load(planes, (_COST, i))
            right = (load(planes, (_AHEAD, i + 1)) - here) * load(planes, (_HAS_RIGHT, i))
            below = (load(planes, (_AHEAD, i + columns)) - here) * load(planes, (_HAS_BELOW, i))
            x, y = load(planes, (_ACROSS, i)) + _DUAL_STEP * right, load(planes, (_DOWN, i)) + _DUAL_STEP * below
            shrink = minimum(limit / sqrt(x * x + y * y + 1e-12), 1)
            store(planes, (_ACROSS, i), x * shrink)
            store(planes, (_DOWN, i), y * shrink)
        for i in cells:
            outflow = load(planes, (_ACROSS, i)) - load(planes, (_ACROSS, i - 1))
            outflow += load(planes, (_DOWN, i)) - load(planes, (_DOWN, i - columns))
            choice = load(planes, (_CHOICE, i))
            moved = minimum(maximum(choice + _PRIMAL_STEP * (outflow + load(planes, (_PREFERENCE, i))), 0), 1)
            store(planes, (_AHEAD, i), moved + moved - choice)
            store(planes, (_CHOICE, i), moved)
