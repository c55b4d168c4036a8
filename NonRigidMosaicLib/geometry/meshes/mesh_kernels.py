"""The arithmetic of a mesh. `step` is its grid's, and `across` and `down` are its average slopes."""

import numpy as np

from ...compute.arrays import Complex1D, Complex2D, Complex3D
from ...compute.kernels import inline, kernel
from ...compute.lane_access import gather, store
from ...compute.lane_types import LANES
from ...compute.lanes import Lanes, any_of, counting_from, maximum, minimum, points, to_doubles, to_ints, where


@kernel
def summarise(vertices: Complex2D, step: complex) -> tuple[tuple[complex, ...], tuple[float, ...]]:
    """The best affine map, and the bounds."""
    rows, columns = vertices.shape
    origin = vertices[0, 0]
    total, across, down, spread_x, spread_y = 0j, 0j, 0j, 0.0, 0.0
    left, top, right, bottom = origin.real, origin.imag, origin.real, origin.imag
    for row in range(rows):
        for column in range(columns):
            x, y, at = (
                (column - (columns - 1) / 2) * step.real,
                (row - (rows - 1) / 2) * step.imag,
                vertices[row, column],
            )
            total, across, down = total + (at - origin), across + x * (at - origin), down + y * (at - origin)
            spread_x, spread_y = spread_x + x * x, spread_y + y * y
            left, top, right, bottom = min(left, at.real), min(top, at.imag), max(right, at.real), max(bottom, at.imag)
    affine = origin + total * (1 / vertices.size), across * (1 / spread_x), down * (1 / spread_y)
    return affine, (left, top, right, bottom)


@kernel
def area_within(vertices: Complex2D, width: int, height: int) -> float:
    """The mean area of the unfolded cells that begin inside an image; NaN if there are none."""
    total, count = 0.0, 0
    for row in range(vertices.shape[0] - 1):
        for column in range(vertices.shape[1] - 1):
            at = vertices[row, column]
            area = ((vertices[row, column + 1] - at).conjugate() * (vertices[row + 1, column] - at)).imag
            if area > 0 and -0.5 < at.real < width - 0.5 and -0.5 < at.imag < height - 0.5:
                total, count = total + area, count + 1
    return total / count


@inline
def _some(values: Complex1D, first: int) -> Lanes:
    return gather(values, minimum(counting_from(first), len(values) - 1), 1)[0]


@inline
def _at(vertices: Complex2D, step: complex, across: complex, down: complex, at: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The mesh's value and slopes."""
    rows, columns = vertices.shape
    u, v = (at.real + 0.5) * (1 / step.real), (at.imag + 0.5) * (1 / step.imag)
    inner_u, inner_v = minimum(maximum(u, 0), columns - 1), minimum(maximum(v, 0), rows - 1)
    column, row = minimum(to_ints(inner_u), columns - 2), minimum(to_ints(inner_v), rows - 2)
    a, b, first = inner_u - column, inner_v - row, row * columns + column
    (corner, right), (below, opposite) = gather(vertices, first, 2), gather(vertices, first + columns, 2)
    twist = (opposite - below) - (right - corner)
    along_x, along_y = right - corner + b * twist, below - corner + a * twist
    beyond = (u - inner_u) * (step.real * across) + (v - inner_v) * (step.imag * down)
    slope_x = where(u == inner_u, along_x * (1 / step.real), across)
    slope_y = where(v == inner_v, along_y * (1 / step.imag), down)
    return corner + a * along_x + b * (below - corner) + beyond, slope_x, slope_y


@inline
def _solve(slope_x: Lanes, slope_y: Lanes, miss: Lanes) -> Lanes:
    area = maximum(slope_x.real * slope_y.imag - slope_x.imag * slope_y.real, 1e-9)
    x, y = miss.real * slope_y.imag - miss.imag * slope_y.real, slope_x.real * miss.imag - slope_x.imag * miss.real
    return points(x, y) * (1 / area)


@inline
def _nan_unless_finite(value: Lanes) -> Lanes:
    return where(value.real * value.real + value.imag * value.imag < np.inf, value, complex(np.nan, np.nan))


@kernel
def interpolate(
    vertices: Complex2D,
    step: complex,
    across: complex,
    down: complex,
    at: Complex1D,
    with_slopes: bool,
    found: Complex2D,
) -> None:
    """Rows of `found`: the values, and if wanted the slopes in x and in y."""
    for i in range(0, len(at), LANES):
        middle, behind = _some(at, i), points(0, 0)
        for probe in range(5 if with_slopes else 1):
            reach = 0j if probe == 0 else complex(step.real, 0) if probe < 3 else complex(0, step.imag)
            value = _at(vertices, step, across, down, middle + (0.5 - probe % 2) * reach)[0]
            if probe == 0:
                store(found, i, _nan_unless_finite(value))
            elif probe % 2 == 0:
                store(found, (probe // 2, i), (value - behind) * (1 / (reach.real + reach.imag)))
            behind = value


@kernel
def invert(meshes: Complex3D, step: complex, affines: Complex2D, targets: Complex1D, found: Complex1D) -> None:
    """The same targets under each mesh in turn."""
    for index in range(len(meshes)):
        affine = affines[index, 0], affines[index, 1], affines[index, 2]
        _invert(meshes[index], step, affine, targets, found, index * len(targets))


@inline
def _invert(
    vertices: Complex2D, step: complex, affine: tuple[complex, ...], targets: Complex1D, found: Complex1D, first: int
) -> None:
    """Newton's method from the affine guess, halving any step that overshoots."""
    centre, across, down = affine
    rows, columns = vertices.shape
    middle = complex((columns - 1) * step.real - 1, (rows - 1) * step.imag - 1) * 0.5
    tolerance, nothing = 1e-8 * abs((across.conjugate() * down).imag), points(0, 0)
    for i in range(0, len(targets), LANES):
        wanted = _some(targets, i)
        best = middle + _solve(nothing + across, nothing + down, wanted - centre)
        move, least = nothing, to_doubles(np.inf)
        for _ in range(40):
            value, slope_x, slope_y = _at(vertices, step, across, down, best + move)
            miss = wanted - value
            squared = miss.real * miss.real + miss.imag * miss.imag
            is_nearer = (squared < least) & (least >= tolerance)  # so that no point depends on its neighbours
            best, least = where(is_nearer, best + move, best), where(is_nearer, squared, least)
            if not any_of((least >= tolerance) & (least < np.inf)):
                break
            move = where(is_nearer, _solve(slope_x, slope_y, miss), move * 0.5)
        store(found, first + i, _nan_unless_finite(best))
