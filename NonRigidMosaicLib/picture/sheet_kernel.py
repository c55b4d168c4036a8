"""Mixing sheets, each under those before it. They are given by address, so that one call can take them all."""

from typing import NamedTuple

import numpy as np

from ..compute.arrays import Complex2D, Complex3D, Double1D, Float1D, Float3D, Long2D, Long3D, SignedByte2D
from ..compute.kernels import inline, kernel
from ..compute.lane_access import array_at, gather, load, store
from ..compute.lane_maths import around, bilinear
from ..compute.lanes import LANES, Lanes, any_of, counting_from, floor, maximum, minimum, to_floats, to_ints, where
from ..imaging.detail import MASKED

# The planes of the state: what shows through, the depth, the oldest sheet that counts, and the detail with its weight.
_THROUGH, _DEPTH, _LOWEST, _DETAIL, _KNOWN = range(5)
_HIDDEN = 0.01  # what shows through less than this is not looked up
_FAR_OUTSIDE = -16.0  # working pixels
_WELL_INSIDE = 12.0
_MIXED_LOOKS = 5  # the others are the topmost sheet's, since those include all beneath it


class Mix(NamedTuple):
    """Room to work in, over cells whose rows are lengthened to whole lanes.

    `across` and `down` say where the cells lie on the mesh, in vertices. `width` and `height` are a frame's.
    """

    looks: Float3D
    state: Float3D
    lines: Float3D
    across: Float1D
    down: Float1D
    width: int
    height: int


@inline
def _widen(vertices: Complex2D, across: Float1D, lines: Float3D) -> None:
    """Each row of the mesh at every column of cells, as x and y."""
    for row in range(len(vertices)):
        for column in range(0, len(across), LANES):
            position = load(across, column)
            before, after = gather(vertices, to_ints(position) + row * vertices.shape[1], 2)
            between = before + (position - floor(position)) * (after - before)
            store(lines, (row, 0, column), between.real)
            store(lines, (row, 1, column), between.imag)


@inline
def _among(cells: Float3D, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """From shares of the frame, less the half pixel by which a cell's sample lies off its centre."""
    rows, columns, _ = cells.shape
    return around(x * columns - 0.5, y * rows - 0.5, rows, columns, columns)


@inline
def _detail_at(detail: SignedByte2D, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    first, u, v = around(x, y, detail.shape[0], detail.shape[1], detail.shape[1])
    (a, b), (c, d) = gather(detail, first, 2), gather(detail, first + detail.shape[1], 2)
    known = minimum(minimum(a, b), minimum(c, d)) > MASKED
    return bilinear(a, b, c, d, u, v) * (1 / 127), known


@inline
def _add_beneath(
    mix: Mix, vertices: Complex2D, sheet: Long2D, depth_scale: float, number: int, is_opaque: bool
) -> bool:
    """False if the sheets above had left nothing for it to decide.

    With `is_opaque`, a sheet that was added before takes all that is left where it is the lowest.
    """
    looks = array_at(sheet[0, 0], (sheet[0, 1], sheet[0, 2], LANES), np.float32)
    cover = array_at(sheet[1, 0], (sheet[1, 1], sheet[1, 2], 2), np.float32)
    detail = array_at(sheet[2, 0], (sheet[2, 1], sheet[2, 2]), np.int8)
    (mixed, state, lines, across, down, width, height), detail_scale = mix, 1 / sheet[2, 3]
    plane, any_open = len(down) * len(across), False
    _widen(vertices, across, lines)
    for row in range(len(down)):
        above, lower = int(down[row]), down[row] - int(down[row])
        for column in range(0, len(across), LANES):
            at = row * len(across) + column
            through, depth = load(state, _THROUGH * plane + at), load(state, _DEPTH * plane + at)
            lowest = load(state, _LOWEST * plane + at)
            if is_opaque:
                is_open = (through >= _HIDDEN) & (lowest == number)
            else:
                is_open = (through >= _HIDDEN) | (depth <= _WELL_INSIDE)
            if not any_of(is_open):
                continue
            any_open, x, y = True, load(lines, (above, 0, column)), load(lines, (above, 1, column))
            x += lower * (load(lines, (above + 1, 0, column)) - x)
            y += lower * (load(lines, (above + 1, 1, column)) - y)
            inset = minimum(minimum(x + 0.5, width - 0.5 - x), minimum(y + 0.5, height - 0.5 - y))
            is_open &= inset * depth_scale > _FAR_OUTSIDE
            if not any_of(is_open):
                continue
            first, u, v = _among(cover, x / width, y / height)
            high, low = gather(cover, 2 * first, 4), gather(cover, 2 * (first + cover.shape[1]), 4)
            inside = minimum(bilinear(high[1], high[3], low[1], low[3], u, v), inset)
            opacity = to_floats(1) if is_opaque else bilinear(high[0], high[2], low[0], low[2], u, v)
            shows = is_open & (inside > 0) & (through >= _HIDDEN)
            share, is_topmost = where(shows, through * opacity, 0), shows & (depth <= 0)
            store(state, _THROUGH * plane + at, through - share)
            store(state, _DEPTH * plane + at, where(is_open, maximum(inside * depth_scale, depth), depth))
            store(state, _LOWEST * plane + at, where(shows, number, lowest))
            if not any_of((share > 0) | is_topmost):
                continue
            sample, known = _detail_at(detail, x * detail_scale, y * detail_scale)
            store(state, _DETAIL * plane + at, load(state, _DETAIL * plane + at) + where(known, share * sample, 0))
            store(state, _KNOWN * plane + at, load(state, _KNOWN * plane + at) + where(known, share, 0))
            first, u, v = _among(looks, x / width, y / height)
            topmost, below = to_floats(is_topmost), looks.shape[1] * LANES
            for lane in range(LANES):
                start, end = first[lane] * LANES, (at + lane) * LANES
                a, b = load(looks, start), load(looks, start + LANES)
                c, d = load(looks, start + below), load(looks, start + below + LANES)
                own = bilinear(a, b, c, d, to_floats(u[lane]), to_floats(v[lane]))
                shares = where(counting_from(0) < _MIXED_LOOKS, share[lane], topmost[lane])
                store(mixed, end, load(mixed, end) + shares * own)
    return any_open


@kernel
def mix_sheets(mix: Mix, meshes: Complex3D, sheets: Long3D, closer: Double1D, result: Float3D) -> None:
    """Each of `sheets` has the address, rows, columns and reduction of its looks, of its cover and of its detail.

    `result` gets the looks, but for the last, and then the detail and the depth.
    """
    state, plane, count = mix.state, len(mix.down) * len(mix.across), len(sheets)
    for at in range(0, plane, LANES):
        store(state, _THROUGH * plane + at, 1)
        store(state, _DEPTH * plane + at, _FAR_OUTSIDE)
    # The second time round, the oldest sheet that shows a cell is opaque there, so that no hole is left.
    for time_round in range(2):
        for turn in range(count):
            if not (
                _add_beneath(mix, meshes[turn], sheets[turn], 1 / closer[turn], turn + 1, time_round > 0) or time_round
            ):
                count = turn
                break
    for row in range(result.shape[1]):
        for column in range(result.shape[2]):
            whole, known = 1 / max(1 - state[_THROUGH, row, column], 1 - _HIDDEN), state[_KNOWN, row, column]
            for look in range(LANES - 1):
                result[look, row, column] = mix.looks[row, column, look] * (whole if look < _MIXED_LOOKS else 1.0)
            result[LANES - 1, row, column] = state[_DETAIL, row, column] / known if known > 0.7 else np.nan
            result[LANES, row, column] = state[_DEPTH, row, column]
