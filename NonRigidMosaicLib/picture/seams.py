"""Choosing between two views cell by cell, with the boundary where it shows least."""

import numpy as np

from ..compute import kernel

_ROUNDS = 40
_PRIMAL_STEP, _DUAL_STEP = np.float32(0.125), np.float32(1.0)  # their product must not exceed 1/8


@kernel
def cut(preference: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The u in [0, 1] that minimises Σ cost·|∇u| − preference·u; u > ½ is a minimum cut.

    It is Chambolle and Pock's iteration, on images of float32.
    """
    rows, columns = preference.shape
    zero, one = np.float32(0), np.float32(1)
    # With a border, so that the loops have no special cases and vectorise.
    choice, ahead = np.zeros((rows, columns), np.float32), np.zeros((rows + 1, columns + 1), np.float32)
    flow_x, flow_y = np.zeros((rows, columns + 1), np.float32), np.zeros((rows + 1, columns), np.float32)
    for row in range(rows):
        for i in range(columns):
            choice[row, i] = ahead[row, i] = one if preference[row, i] > zero else zero
    for _ in range(_ROUNDS):
        ahead[:rows, columns], ahead[rows, :columns] = ahead[:rows, columns - 1], ahead[rows - 1, :columns]
        for row in range(rows):
            here, right, below = ahead[row], ahead[row, 1:], ahead[row + 1]
            across, down, limit = flow_x[row, 1:], flow_y[row + 1], cost[row]
            for i in range(columns):
                x, y = across[i] + _DUAL_STEP * (right[i] - here[i]), down[i] + _DUAL_STEP * (below[i] - here[i])
                length = np.sqrt(x * x + y * y)
                shrink = limit[i] / (length if length > limit[i] else limit[i])
                across[i], down[i] = x * shrink, y * shrink
        for row in range(rows):
            left, right, above, below = flow_x[row], flow_x[row, 1:], flow_y[row], flow_y[row + 1]
            wanted, line, next_line = preference[row], choice[row], ahead[row]
            for i in range(columns):
                moved = line[i] + _PRIMAL_STEP * (right[i] - left[i] + below[i] - above[i] + wanted[i])
                moved = moved if moved > zero else zero
                moved = moved if moved < one else one
                next_line[i], line[i] = moved + moved - line[i], moved
    return choice
