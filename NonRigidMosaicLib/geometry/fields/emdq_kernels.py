"""The three steps of EMDQ. A match's warp is kept as a rotation and scale about the match itself."""

import numpy as np

from ...compute.arrays import Complex1D, Complex2D, Double1D, Float1D, Float2D, Long1D, Unsigned1D, Unsigned2D
from ...compute.kernels import inline, kernel

_MOST_TRIALS = 100
_MOST_ROUNDS = 15
_LEAST_PROBABILITY = 1e-5


@inline
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def _reweighted_similarity(source: Complex1D, target: Complex1D, pivot: int, tolerance: float) -> complex:
    similarity = 1 + 0j
    for _ in range(3):
        cross, before, after = 0j, 1e-12, 0.0
        for i in range(len(source)):
            start, end = source[i] - source[pivot], target[i] - target[pivot]
            weight = min(1.0, tolerance * tolerance / (_squared(end - similarity * start) + 1e-12))
            weight /= 1 + _squared(start) / (16 * tolerance * tolerance)  # else far mismatches outvote a small patch
            cross += weight * start.conjugate() * end
            before += weight * _squared(start)
            after += weight * _squared(end)
        similarity = cross * (np.sqrt(after / before) / (abs(cross) + 1e-12))
    return similarity


@inline
def _has_distinct_places(source: Complex1D, target: Complex1D, squared: Double1D, limit: float, found: Long1D) -> bool:
    """Whether enough of the matches that miss by less than `limit` do to fill `found`."""
    count = 0
    for i in range(len(source)):
        fresh = squared[i] < limit
        for j in range(count if fresh else 0):
            fresh &= min(_squared(source[i] - source[found[j]]), _squared(target[i] - target[found[j]])) > 1.0
        if fresh:
            found[count] = i
            count += 1
            if count == len(found):
                return True
    return False


def one_point_ransac(
    source: np.ndarray, target: np.ndarray, order: np.ndarray, tolerance: float, least_support: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each match's rotation and scale, the support of the trial that gave it (0 if none did), and its error."""
    count = len(source)
    results = np.ones(count, complex), np.zeros(count), np.full(count, 1e6)
    _try_pivots(source, target, order, tolerance, *results, np.empty(count), np.empty(least_support, np.int64))
    return results


@kernel
def _try_pivots(
    source: Complex1D,
    target: Complex1D,
    order: Long1D,
    tolerance: float,
    similarities: Complex1D,
    support: Double1D,
    errors: Double1D,
    squared: Double1D,
    places: Long1D,
) -> None:
    count, least_support, limit = len(source), len(places), tolerance * tolerance
    trials, accepted = 0, 0
    for pivot in order:
        if support[pivot] > 0:
            continue
        chance = least_support / (count - accepted)
        if trials >= _MOST_TRIALS or (trials > 0 and (chance >= 1 or trials > np.log(0.05) / np.log(1 - chance))):
            break
        trials += 1
        similarity = _reweighted_similarity(source, target, pivot, tolerance)
        if not 0.2 <= abs(similarity) <= 5:
            continue
        score = 0.0
        for i in range(count):
            squared[i] = _squared(target[i] - target[pivot] - similarity * (source[i] - source[pivot]))
            if squared[i] < limit:
                score += np.exp(-squared[i] / (2 * limit))
        if _has_distinct_places(source, target, squared, limit, places):
            for i in range(count):
                if squared[i] < limit and score > support[i]:
                    accepted += support[i] == 0
                    similarities[i], support[i], errors[i] = similarity, score, np.sqrt(squared[i])


def nearest_matches(
    source: np.ndarray, target: np.ndarray, wanted: int, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each match's nearest others in either image, and their weights exp(−d²/r²)."""
    count, places = len(source), np.array([source.real, source.imag, target.real, target.imag], np.float32)
    neighbours, weights = np.zeros((count, wanted), np.uint32), np.zeros((count, wanted), np.float32)
    _find_nearest(places, radius, neighbours, weights, np.empty(count, np.float32), np.empty(count + 1, np.uint32))
    return neighbours, weights


@kernel
def _find_nearest(
    places: Float2D, radius: float, neighbours: Unsigned2D, weights: Float2D, squared: Float1D, chosen: Unsigned1D
) -> None:
    (count, wanted), sx, sy, tx, ty = weights.shape, places[0], places[1], places[2], places[3]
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


@inline
def _inlier_probability(error: float, variance: float, share: float, outlier_density: float) -> float:
    likelihood = np.exp(-error * error / (2 * variance))
    return likelihood / (likelihood + 2 * np.pi * variance * outlier_density * (1 - share) / share)


def expectation_maximisation(
    source: np.ndarray,
    target: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    similarities: np.ndarray,
    support: np.ndarray,
    errors: np.ndarray,
    tolerance: float,
    outlier_density: float,
) -> np.ndarray:
    """Each match's inlier probability. `similarities` and `errors` are updated in place."""
    count = len(source)
    probability, share = support.copy(), min(max(np.count_nonzero(support) / count, 0.05), 0.95)
    warps = similarities, np.sqrt(similarities / np.abs(similarities)), np.abs(similarities)
    room = np.empty((2, count), complex), np.empty(count)
    _iterate(source, target, neighbours, weights, *warps, errors, probability, share, tolerance, outlier_density, *room)
    return probability


@kernel
def _iterate(
    source: Complex1D,
    target: Complex1D,
    neighbours: Unsigned2D,
    weights: Float2D,
    similarities: Complex1D,
    reals: Complex1D,
    scales: Double1D,
    errors: Double1D,
    probability: Double1D,
    share: float,
    tolerance: float,
    outlier_density: float,
    old: Complex2D,
    old_scales: Double1D,
) -> None:
    """`probability` begins as each match's support."""
    count, variance, old_reals, old_similarities = len(source), tolerance * tolerance, old[0], old[1]
    for i in range(count):
        likely = _inlier_probability(errors[i], variance, share, outlier_density)
        probability[i] = max(likely * probability[i], _LEAST_PROBABILITY)
    for _ in range(_MOST_ROUNDS):
        for i in range(count):
            old_reals[i], old_similarities[i], old_scales[i] = reals[i], similarities[i], scales[i]
        for i in range(count):
            real, dual, scale, total = 0j, 0j, 0.0, 0.0
            for k in range(neighbours.shape[1]):
                j = neighbours[i, k]
                if probability[j] > _LEAST_PROBABILITY:
                    weight, member = weights[i, k] * probability[j], old_reals[j]
                    if (member * real.conjugate()).real < 0:
                        member = -member
                    miss = target[j] + old_similarities[j] * (source[i] - source[j]) - target[i]
                    dual += (weight / old_scales[j]) * miss * member.conjugate()
                    real += weight * member
                    scale += weight * old_scales[j]
                    total += weight
            errors[i] = 1e6
            if total > 1e-12:
                norm = np.sqrt(_squared(real))
                reals[i], scales[i] = real * (1 / norm), scale / total
                similarities[i] = scales[i] * reals[i] * reals[i]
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
