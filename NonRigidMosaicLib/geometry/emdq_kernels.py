"""The three steps of EMDQ. A match's warp is kept as a rotation and scale about the match itself."""

import numpy as np

from ..compute import inline, kernel

_MOST_TRIALS = 100
_MOST_ROUNDS = 15
_LEAST_PROBABILITY = 1e-5


@inline
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def _reweighted_turn(source: np.ndarray, target: np.ndarray, pivot: int, tolerance: float) -> complex:
    turn = 1 + 0j
    for _ in range(3):
        cross, before, after = 0j, 1e-12, 0.0
        for i in range(len(source)):
            start, end = source[i] - source[pivot], target[i] - target[pivot]
            weight = min(1.0, tolerance * tolerance / (_squared(end - turn * start) + 1e-12))
            weight /= 1 + _squared(start) / (4 * tolerance) ** 2  # else far mismatches outvote a small patch
            cross += weight * start.conjugate() * end
            before += weight * _squared(start)
            after += weight * _squared(end)
        turn = cross * (np.sqrt(after / before) / (abs(cross) + 1e-12))
    return turn


@kernel
def _has_distinct_places(source: np.ndarray, target: np.ndarray, chosen: np.ndarray, wanted: int) -> bool:
    found, count = np.empty(wanted, np.int64), 0
    for i in np.flatnonzero(chosen):
        fresh = True
        for j in found[:count]:
            fresh &= min(_squared(source[i] - source[j]), _squared(target[i] - target[j])) > 1.0
        if fresh:
            found[count] = i
            count += 1
            if count == wanted:
                return True
    return False


@kernel
def one_point_ransac(
    source: np.ndarray, target: np.ndarray, order: np.ndarray, tolerance: float, least_support: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each match's rotation and scale, the support of the trial that gave it (0 if none did), and its error."""
    count = len(source)
    turns, support, errors = np.ones(count, np.complex128), np.zeros(count), np.full(count, 1e6)
    squared, close = np.empty(count), np.empty(count, np.bool_)
    trials, accepted = 0, 0
    for pivot in order:
        if support[pivot] > 0:
            continue
        chance = least_support / (count - accepted)
        if trials >= _MOST_TRIALS or (trials > 0 and (chance >= 1 or trials > np.log(0.05) / np.log(1 - chance))):
            break
        trials += 1
        turn = _reweighted_turn(source, target, pivot, tolerance)
        if not 0.2 <= abs(turn) <= 5:
            continue
        score = 0.0
        for i in range(count):
            squared[i] = _squared(target[i] - target[pivot] - turn * (source[i] - source[pivot]))
            close[i] = squared[i] < tolerance * tolerance
            if close[i]:
                score += np.exp(-squared[i] / (2 * tolerance * tolerance))
        if _has_distinct_places(source, target, close, least_support):
            for i in range(count):
                if close[i] and score > support[i]:
                    accepted += support[i] == 0
                    turns[i], support[i], errors[i] = turn, score, np.sqrt(squared[i])
    return turns, support, errors


@kernel
def nearest_matches(
    source: np.ndarray, target: np.ndarray, wanted: int, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each match's nearest others in either image, and their weights exp(−d²/r²)."""
    count = len(source)
    sx, sy = source.real.astype(np.float32), source.imag.astype(np.float32)
    tx, ty = target.real.astype(np.float32), target.imag.astype(np.float32)
    neighbours, weights = np.zeros((count, wanted), np.uint32), np.zeros((count, wanted), np.float32)
    squared, chosen = np.empty(count, np.float32), np.empty(count + 1, np.uint32)
    limit = np.float32(radius * radius)
    for i in range(count):
        ax, ay, bx, by = sx[i], sy[i], tx[i], ty[i]
        for j in range(count):
            before = (sx[j] - ax) * (sx[j] - ax) + (sy[j] - ay) * (sy[j] - ay)
            after = (tx[j] - bx) * (tx[j] - bx) + (ty[j] - by) * (ty[j] - by)
            squared[j] = before if before < after else after
        squared[i] = np.inf
        # Searching for the distance that holds `wanted` matches vectorises; sorting does not.
        low, high = np.float32(0), np.float32(np.inf)
        for _ in range(24):
            within = np.int32(0)
            for j in range(count):
                within = np.int32(within + np.int32(squared[j] <= limit))
            if within < wanted:
                low = limit
            else:
                high = limit
                if within == wanted:
                    break
            limit = np.float32(2 * limit + 1) if np.isinf(high) else np.float32((low + high) / 2)
        found = np.uint64(0)
        for j in range(count):
            chosen[found] = j
            found += np.uint64(squared[j] <= high)
        for k in range(wanted):
            neighbours[i, k] = chosen[k]
            weights[i, k] = np.exp(-squared[chosen[k]] / np.float32(radius * radius))
    return neighbours, weights


@inline
def _inlier_probability(error: float, variance: float, share: float, outlier_density: float) -> float:
    likelihood = np.exp(-error * error / (2 * variance))
    return likelihood / (likelihood + 2 * np.pi * variance * outlier_density * (1 - share) / share)


@kernel
def expectation_maximisation(
    source: np.ndarray,
    target: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    turns: np.ndarray,
    support: np.ndarray,
    errors: np.ndarray,
    tolerance: float,
    outlier_density: float,
) -> np.ndarray:
    """Each match's inlier probability. `turns` and `errors` are updated in place."""
    count = len(source)
    variance, share = tolerance * tolerance, min(max(np.count_nonzero(support) / count, 0.05), 0.95)
    probability, reals, scales = np.empty(count), np.sqrt(turns / np.abs(turns)), np.abs(turns)
    for i in range(count):
        likely = _inlier_probability(errors[i], variance, share, outlier_density)
        probability[i] = max(likely * support[i], _LEAST_PROBABILITY)
    for _ in range(_MOST_ROUNDS):
        old_reals, old_turns, old_scales = reals.copy(), turns.copy(), scales.copy()
        for i in range(count):
            real, dual, scale, total = 0j, 0j, 0.0, 0.0
            for k in range(neighbours.shape[1]):
                j = neighbours[i, k]
                if probability[j] > _LEAST_PROBABILITY:
                    weight, member = weights[i, k] * probability[j], old_reals[j]
                    if (member * real.conjugate()).real < 0:
                        member = -member
                    miss = target[j] + old_turns[j] * (source[i] - source[j]) - target[i]
                    dual += (weight / old_scales[j]) * miss * member.conjugate()
                    real += weight * member
                    scale += weight * old_scales[j]
                    total += weight
            errors[i] = 1e6
            if total > 1e-12:
                norm = np.sqrt(_squared(real))
                reals[i], scales[i] = real * (1 / norm), scale / total
                turns[i] = scales[i] * reals[i] * reals[i]
                errors[i] = scales[i] * np.sqrt(_squared(dual)) / norm
        change, spread, mass, inliers = 0.0, 0.0, 1e-12, 0
        for i in range(count):
            likely = max(_inlier_probability(errors[i], variance, share, outlier_density), _LEAST_PROBABILITY)
            change += abs(likely - probability[i])
            probability[i] = likely
            if likely > _LEAST_PROBABILITY:
                spread += likely * errors[i] * errors[i]
                mass += likely
                inliers += likely > 0.5 and errors[i] < tolerance
        variance = max(spread / mass, (0.02 * tolerance) ** 2)  # identical frames would give zero
        share = min(max(inliers / count, 0.05), 0.95)
        if change < 0.005 * count:
            break
    return probability
