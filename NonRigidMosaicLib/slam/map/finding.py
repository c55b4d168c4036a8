"""Finding key frames: by submap, by age and by where they lie."""

from collections import defaultdict
from collections.abc import Container, Iterable
from functools import lru_cache
from itertools import compress, takewhile

import numpy as np

from ...compute.arrays import Bool2D, Complex1D, Complex2D, Double1D
from ...compute.kernels import kernel
from ...geometry.meshes.mesh import Grid, Mesh
from ...geometry.points import lattice
from ...model.atlas import KeyFrame, Keys, Link
from ...model.lookups import SUBMAP_SPACING, submap_of

SUBMAP_REACH = 28_000  # to either side, which leaves room for corrections to stretch it
RECENT = 14  # key frames; an older one belongs to an earlier pass over the tissue
_FEW_LINKS = 3  # in a row; over more, the map may have drifted too far for overlaps to be found by position
_PROBES_A_SIDE = 6  # the least that still finds an overlap of a sixth of the view
LEAST_LOOSE_PROBES = 2  # worth holding to an earlier pass; one alone has too few patches for a link
_SQUARE = 512.0  # working pixels; about a view, for a quick first cut


def is_within_strip(mesh: Mesh, submap: int) -> bool:
    return abs(mesh.centre.real - submap * SUBMAP_SPACING) < SUBMAP_REACH


def submaps(keys: Keys) -> dict[int, dict[int, KeyFrame]]:
    members: dict[int, dict[int, KeyFrame]] = defaultdict(dict)
    for number, key in keys.items():
        members[submap_of(key.mesh.centre)][number] = key
    return members


def tied_to(keys: Keys, numbers: Iterable[int], without: Container[Link] = ()) -> set[int]:
    """These key frames, and those that a few links lead to."""
    reached = set(numbers)
    for _ in range(_FEW_LINKS):
        reached |= {other for number in reached for other, link in keys[number].links.items() if link not in without}
    return reached


def newest(keys: Keys) -> KeyFrame:
    return keys[next(reversed(keys))]


def next_number(keys: Keys) -> int:
    """Numbers have gaps, but the newest key frame is never retired."""
    return next(reversed(keys), -1) + 1


def since(keys: Keys, first: int) -> list[KeyFrame]:
    return [keys[number] for number in takewhile(lambda number: number >= first, reversed(keys))][::-1]


def around(keys: Keys, mesh: Mesh) -> list[KeyFrame]:
    """Key frames that may overlap `mesh`, oldest first."""
    squares = np.array([mesh.centre, *(key.mesh.centre for key in keys.values())]).view(float).reshape(-1, 2) // _SQUARE
    is_near = np.abs(squares[1:] - squares[0]).max(axis=1) <= int(2 * abs(mesh.grid.centre) * mesh.scale / _SQUARE) + 1
    return list(compress(keys.values(), is_near))


def compare(mesh: Mesh, keys: Iterable[KeyFrame]) -> tuple[np.ndarray, np.ndarray]:
    """Each key frame's distance from `mesh` (the paper's Eq. 6), and which of the view's probes it shows."""
    affines, probes = np.array([mesh.affine, *(key.mesh.affine for key in keys)]), _probes(mesh.grid)
    distances, shows = np.empty(len(affines) - 1), np.empty((len(affines) - 1, len(probes)), bool)
    _compare(affines, probes, mesh.grid.width, mesh.grid.height, distances, shows)
    return distances, shows


def overlaps(mesh: Mesh, keys: Iterable[KeyFrame]) -> np.ndarray:
    """The share of the view that each key frame shows."""
    return compare(mesh, keys)[1].mean(axis=1)


def probes_among(grid: Grid, points: np.ndarray) -> np.ndarray:
    """Which of the view's probes have more than one of these points around them."""
    points = points[grid.inset(points) > 0] + (0.5 + 0.5j)
    rows, columns = points.imag * _PROBES_A_SIDE // grid.height, points.real * _PROBES_A_SIDE // grid.width
    return np.bincount((rows * _PROBES_A_SIDE + columns).astype(np.intp), minlength=_PROBES_A_SIDE**2) > 1


@lru_cache(maxsize=8)
def _probes(grid: Grid) -> np.ndarray:
    spread = (np.arange(_PROBES_A_SIDE) + 0.5) / _PROBES_A_SIDE - 0.5
    return lattice(spread * grid.width, spread * grid.height).ravel()


@kernel
def _compare(
    affines: Complex2D, probes: Complex1D, width: int, height: int, distances: Double1D, shows: Bool2D
) -> None:
    """The first affine map is the view's."""
    for key in range(len(distances)):
        centre, across, down = affines[key + 1, 0], affines[key + 1, 1], affines[key + 1, 2]
        total, area = 0.0, (across.conjugate() * down).imag
        for i in range(len(probes)):
            offset = affines[0, 0] + affines[0, 1] * probes[i].real + affines[0, 2] * probes[i].imag - centre
            x, y = (offset.conjugate() * down).imag / area, (across.conjugate() * offset).imag / area
            right, below = x - probes[i].real, y - probes[i].imag
            total += np.sqrt(right * right + below * below)
            shows[key, i] = abs(x) < width / 2 and abs(y) < height / 2
        distances[key] = total / len(probes)


def travel(keys: Keys) -> float:
    """The spread of one submap's key frames, in diagonals of a view."""
    centres, scales = np.array([(key.mesh.centre, key.mesh.scale) for key in keys.values()]).T
    return float(np.std(centres) / scales.real.mean() / (2 * abs(newest(keys).mesh.grid.centre)))
