"""Robust fitting of a mesh to point measurements, each with a 2 x 2 information matrix (xx, xy, yy)."""

from collections.abc import Iterable

import numpy as np

from ..compute import kernel
from . import banded
from .mesh import Grid, Mesh
from .stiffness import Stiffness, from_unknowns, penalty, shape_pull


def fit_mesh(
    guess: Mesh,
    sites: np.ndarray,
    targets: np.ndarray,
    information: np.ndarray,
    stiffness: Stiffness,
    tolerances: Iterable[float | np.ndarray],
    turn: complex | None = None,
    tilt: complex = 0j,
) -> tuple[Mesh, np.ndarray]:
    """Bend `guess` so that it takes `sites` to `targets`; also give each measurement's remaining miss.

    Information, tolerances and misses are in the pixels of the sites' image. There is one round a tolerance,
    and in it measurements that miss by much more count for little. `turn` and `tilt` are as for `shape_pull`.
    """
    grid, scale = guess.grid, guess.scale
    prior = penalty(grid, stiffness)
    corners, shares = locate(grid, sites)
    metric = carry_information(information, *guess.slopes(sites), scale)
    wanted = (targets - guess(sites)) / scale
    pull = shape_pull(prior, guess, turn, tilt)
    change = np.zeros(len(pull))
    for tolerance in tolerances:
        weights = robust_weights(misses(metric, wanted - gather(change, corners, shares)), tolerance)
        weighted = metric * weights[:, None]
        band = prior.band.copy()
        add_measurements(band, corners, shares, weighted)
        banded.factorise(band)
        change = banded.solve(band, pull + scatter(wanted, corners, shares, weighted, len(pull)))
    fitted = Mesh(grid, guess.points + scale * from_unknowns(change, grid))
    return fitted, misses(metric, wanted - gather(change, corners, shares))


def robust_weights(miss: np.ndarray, tolerance: float | np.ndarray) -> np.ndarray:
    """Geman-McClure."""
    return 1 / (1 + (miss / tolerance) ** 2) ** 2


def locate(grid: Grid, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The four vertices around each site, in the order of the unknowns, and their bilinear shares."""
    return _locate(sites, grid.step, grid.columns, grid.rows)


@kernel
def _locate(sites: np.ndarray, step: complex, columns: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    corners, shares = np.empty((len(sites), 4), np.uint32), np.empty((len(sites), 4), np.float32)
    for i in range(len(sites)):
        u = min(max((sites[i].real + 0.5) / step.real, 0.0), columns - 1.0)
        v = min(max((sites[i].imag + 0.5) / step.imag, 0.0), rows - 1.0)
        column, row = min(int(u), columns - 2), min(int(v), rows - 2)
        for k in range(4):
            corners[i, k] = (column + k // 2) * rows + row + k % 2
            shares[i, k] = (u - column if k // 2 else 1 - u + column) * (v - row if k % 2 else 1 - v + row)
    return corners, shares


@kernel
def carry_information(information: np.ndarray, across: np.ndarray, down: np.ndarray, scale: float) -> np.ndarray:
    """Express information in the plane that a mesh with these slopes maps to, in units of `scale`."""
    carried = np.empty((len(information), 3))
    for i in range(len(information)):
        factor = scale / max((across[i].conjugate() * down[i]).imag, 0.1 * scale * scale)
        a, b, c, d = down[i].imag * factor, -down[i].real * factor, -across[i].imag * factor, across[i].real * factor
        xx, xy, yy = information[i, 0], information[i, 1], information[i, 2]
        carried[i, 0] = xx * a * a + 2 * xy * a * c + yy * c * c
        carried[i, 1] = xx * a * b + xy * (a * d + b * c) + yy * c * d
        carried[i, 2] = xx * b * b + 2 * xy * b * d + yy * d * d
    return carried


@kernel
def misses(metric: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Lengths of offsets, not counting directions that the measurement says nothing about."""
    lengths = np.empty(len(offsets))
    for i in range(len(offsets)):
        x, y = offsets[i].real, offsets[i].imag
        squared = metric[i, 0] * x * x + 2 * metric[i, 1] * x * y + metric[i, 2] * y * y
        lengths[i] = np.sqrt(max(2 * squared / (metric[i, 0] + metric[i, 2] + 1e-12), 0.0))
    return lengths


@kernel
def gather(unknowns: np.ndarray, corners: np.ndarray, shares: np.ndarray) -> np.ndarray:
    values = np.empty(len(corners), np.complex128)
    for i in range(len(corners)):
        x, y = 0.0, 0.0
        for k in range(4):
            x += shares[i, k] * unknowns[2 * corners[i, k]]
            y += shares[i, k] * unknowns[2 * corners[i, k] + 1]
        values[i] = complex(x, y)
    return values


@kernel
def scatter(offsets: np.ndarray, corners: np.ndarray, shares: np.ndarray, metric: np.ndarray, size: int) -> np.ndarray:
    """The transpose of `gather`, applied to offsets weighted by their information."""
    forces = np.zeros(size)
    for i in range(len(corners)):
        x = metric[i, 0] * offsets[i].real + metric[i, 1] * offsets[i].imag
        y = metric[i, 1] * offsets[i].real + metric[i, 2] * offsets[i].imag
        for k in range(4):
            forces[2 * corners[i, k]] += shares[i, k] * x
            forces[2 * corners[i, k] + 1] += shares[i, k] * y
    return forces


@kernel
def add_measurements(band: np.ndarray, corners: np.ndarray, shares: np.ndarray, metric: np.ndarray) -> None:
    for i in range(len(corners)):
        for a in range(4):
            row = 2 * np.int64(corners[i, a])
            for b in range(a, 4):
                offset, share = 2 * np.int64(corners[i, b]) - row, shares[i, a] * shares[i, b]
                band[row, offset] += share * metric[i, 0]
                band[row, offset + 1] += share * metric[i, 1]
                band[row + 1, offset] += share * metric[i, 2]
                if b > a:
                    band[row + 1, offset - 1] += share * metric[i, 1]
