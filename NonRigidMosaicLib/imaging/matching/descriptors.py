"""Pairing the descriptors of two frames' features: float32 unit vectors, or 256 bits in four uint64."""

import numpy as np

from ...compute.arrays import Bits2D, Float1D, Float2D, Int1D
from ...compute.kernels import inline, kernel
from ...compute.lane_access import load, store
from ...compute.lane_types import LANES
from ...compute.lanes import count_bits, counting_from, maximum, minimum, sqrt, to_floats, to_ints, where
from ...compute.threads import in_parts, spread

_RATIO = 0.9  # loose, since EMDQ is there to remove mismatches
_RUN = 4 * LANES  # targets that are compared together
_SOURCES_A_PART = 300


def mutual_best(source: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices into each of those that choose one another, by a margin."""
    padded = -(-len(target) // _RUN) * _RUN
    words = np.zeros((target.shape[1], padded), target.dtype)
    words[:, : len(target)] = target.T
    chosen, least = np.empty(len(source), np.int32), np.empty(len(source), np.float32)
    choose = _choose_by_bits if target.dtype == np.uint64 else _choose_by_angle

    def choose_for(part: slice) -> np.ndarray:
        line, least_in_column = np.full((2, padded), np.inf, np.float32)
        choose(source[part], words, len(target), line, least_in_column, chosen[part], least[part])
        return least_in_column

    least_in_column = np.min(spread(choose_for, in_parts(len(source), _SOURCES_A_PART)), axis=0)
    kept = np.flatnonzero((chosen >= 0) & (least == least_in_column[chosen]))
    return kept, chosen[kept]


@inline
def _choose(distances: Float1D, count: int, least_in_column: Float1D) -> tuple[int, float]:
    """The nearest target, or −1 if the next is about as near; and its distance."""
    least, second, best = to_floats(np.inf), to_floats(np.inf), to_ints(0)
    for j in range(0, count, LANES):
        distance = where(counting_from(j) < count, load(distances, j), np.inf)
        store(least_in_column, j, minimum(distance, load(least_in_column, j)))
        best, second = where(distance < least, j, best), minimum(second, maximum(least, distance))
        least = minimum(least, distance)
    winner, runner_up = 0, np.inf
    for lane in range(1, LANES):
        runner_up = min(runner_up, max(least[lane], least[winner]))
        winner = lane if least[lane] < least[winner] else winner
    is_clear = least[winner] < _RATIO * min(runner_up, second[winner])
    return best[winner] + winner if is_clear else -1, least[winner]


@kernel
def _choose_by_bits(
    source: Bits2D, words: Bits2D, count: int, line: Float1D, least_in_column: Float1D, chosen: Int1D, least: Float1D
) -> None:
    for i in range(len(source)):
        a, b, c, d = source[i, 0], source[i, 1], source[i, 2], source[i, 3]
        for j in range(len(line)):
            first = count_bits(a ^ words[0, j]) + count_bits(b ^ words[1, j])
            line[j] = np.int32(first + count_bits(c ^ words[2, j]) + count_bits(d ^ words[3, j]))
        chosen[i], least[i] = _choose(line, count, least_in_column)


@kernel
def _choose_by_angle(
    source: Float2D, words: Float2D, count: int, line: Float1D, least_in_column: Float1D, chosen: Int1D, least: Float1D
) -> None:
    for i in range(len(source)):
        for j in range(0, len(line), _RUN):
            a = b = c = d = to_floats(0)
            for k in range(len(words)):
                own = source[i, k]
                a, b = a + own * load(words, (k, j)), b + own * load(words, (k, j + LANES))
                c, d = c + own * load(words, (k, j + 2 * LANES)), d + own * load(words, (k, j + 3 * LANES))
            for part, product in enumerate((a, b, c, d)):
                store(line, j + part * LANES, sqrt(maximum(2 - 2 * product, 0)))
        chosen[i], least[i] = _choose(line, count, least_in_column)
