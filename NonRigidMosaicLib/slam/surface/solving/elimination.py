"""One key frame's part of the least squares, with its own unknowns taken out.

The shared unknowns are in this order: three for each point, the common ones, and the fields of the tissue's motion.
"""

from typing import NamedTuple

import numpy as np

from ....compute.arrays import Double1D, Double2D, Double3D, Long1D
from ....compute.kernels import kernel


class Terms(NamedTuple):
    """A key frame's `residuals`, with their slopes `by_own` unknowns, `by_common` ones and `by_point`.

    The last rows are those of its sightings, of `points` in rising order, and `by_point` is (sightings, rows, 3).
    `by_common` ends with the slopes by its `motion` values: the sum of the fields, each times its `timing`.
    """

    residuals: np.ndarray
    by_own: np.ndarray
    by_common: np.ndarray
    by_point: np.ndarray
    points: np.ndarray
    timing: np.ndarray
    motion: int


class Misfit(NamedTuple):
    """What is `left` of residuals after the step, and the `freedom` of each: the share that no unknown can take up."""

    left: np.ndarray
    freedom: np.ndarray


class Eliminated:
    """Its terms as they are when its own unknowns always take their best values.

    That would tie each of its points to all its rows, so their slopes stay as they were, beside the `_basis` of what
    its own unknowns can take up. `square` is the product with itself of the other slopes, after the residuals.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms, own = terms, terms.by_own
        self._whitening = np.linalg.inv(np.linalg.cholesky(own.T @ own)).T
        self._basis, self._plain = own @ self._whitening, np.column_stack([terms.residuals, terms.by_common])
        self._reduced = self._plain - self._basis @ (self._basis.T @ self._plain)
        self._sighted = slice(len(own) - terms.by_point[..., 0].size, None)
        self.square = self._reduced.T @ self._reduced

    @property
    def by_motion(self) -> np.ndarray:
        return self._reduced[:, self._reduced.shape[1] - self.terms.motion :]

    def on_points(self, rows: np.ndarray) -> np.ndarray:
        """(sightings, 3, n): the slopes by each point, times the n columns of these `rows`."""
        found = np.zeros((len(self.terms.points), 3, rows.shape[1]))
        _multiply_by_slopes(self.terms.by_point, np.ascontiguousarray(rows[self._sighted]), found)
        return found

    def add_points(self, normal: np.ndarray, forces: np.ndarray) -> None:
        """Its share of the points' rows, in the upper triangle."""
        terms, taken_up = self.terms, self.on_points(self._basis).reshape(-1, self._basis.shape[1])
        _add_among_points(normal, terms.points, terms.by_point, taken_up @ taken_up.T.copy())
        _add_beside_points(normal, forces, terms.points, self.on_points(self._reduced), terms.timing, terms.motion)

    def following(self, moves: np.ndarray, common: np.ndarray, fields: np.ndarray) -> tuple[np.ndarray, Misfit]:
        """Its own step and its misfit. The last axis of each part of the shared unknowns is the step and the draws."""
        terms, count = self.terms, moves.shape[-1]
        motion = (terms.timing @ fields.reshape(len(fields), terms.motion * count)).reshape(-1, count)
        changes = terms.by_common @ np.concatenate([common, motion])
        _add_moves(terms.by_point, terms.points, moves, changes[self._sighted])
        changes[:, 0] += terms.residuals
        taken_up = self._basis.T @ changes
        changes -= self._basis @ taken_up
        unsure = _squared_rows(self._basis) + _squared_rows(changes[:, 1:]) / (count - 1)
        return -self._whitening @ taken_up[:, 0], Misfit(changes[:, 0], 1 - unsure)


def _squared_rows(matrix: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", matrix, matrix)


@kernel
def _multiply_by_slopes(by_point: Double3D, rows: Double2D, found: Double3D) -> None:
    for sighting in range(len(by_point)):
        for row in range(by_point.shape[1]):
            for axis in range(3):
                slope, source = by_point[sighting, row, axis], sighting * by_point.shape[1] + row
                for column in range(rows.shape[1]):
                    found[sighting, axis, column] += slope * rows[source, column]


@kernel
def _add_moves(by_point: Double3D, points: Long1D, moves: Double3D, changes: Double2D) -> None:
    for sighting in range(len(by_point)):
        for row in range(by_point.shape[1]):
            for axis in range(3):
                slope, point, target = (
                    by_point[sighting, row, axis],
                    points[sighting],
                    sighting * by_point.shape[1] + row,
                )
                for column in range(changes.shape[1]):
                    changes[target, column] += slope * moves[point, axis, column]


@kernel
def _add_among_points(normal: Double2D, points: Long1D, by_point: Double3D, taken_up: Double2D) -> None:
    for sighting in range(len(points)):
        first = 3 * points[sighting]
        for axis in range(3):
            line, less = normal[first + axis], taken_up[3 * sighting + axis]
            for other_axis in range(3):
                for row in range(by_point.shape[1]):
                    line[first + other_axis] += by_point[sighting, row, axis] * by_point[sighting, row, other_axis]
            for other in range(sighting, len(points)):
                for other_axis in range(3):
                    line[np.uintp(3 * points[other] + other_axis)] -= less[np.uintp(3 * other + other_axis)]


@kernel
def _add_beside_points(
    normal: Double2D, forces: Double1D, points: Long1D, products: Double3D, timing: Double1D, motion: int
) -> None:
    """The `products` are with the residuals, the common slopes and those by motion."""
    common, fields_at = products.shape[2] - 1 - motion, len(normal) - len(timing) * motion
    for sighting in range(len(points)):
        for axis in range(3):
            line, own = normal[3 * points[sighting] + axis], products[sighting, axis]
            forces[3 * points[sighting] + axis] -= own[0]
            for column in range(common):
                line[fields_at - common + column] += own[1 + column]
            for field in range(len(timing)):
                share, target, source = timing[field], line[fields_at + field * motion :], own[1 + common :]
                for column in range(motion):
                    target[column] += share * source[column]
