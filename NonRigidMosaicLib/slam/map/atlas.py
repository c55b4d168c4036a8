"""All key frames, found by where they lie.

Submaps that are not yet joined share one plane, each in a strip of its own far from the others.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from ...compute.arrays import Bool2D, Complex1D, Complex2D, Double1D
from ...compute.kernels import kernel
from ...geometry.meshes.mesh import Grid, Mesh
from ...geometry.points import lattice
from .key_frames import KeyFrame

SUBMAP_SPACING = 2**16
SUBMAP_REACH = 28_000  # to either side, which leaves room for corrections to stretch it
_PROBES_A_SIDE = 6
_BUCKET = 512.0


def submap_of(point: complex) -> int:
    return round(point.real / SUBMAP_SPACING)


def is_within_strip(mesh: Mesh, submap: int) -> bool:
    return abs(mesh.centre.real - submap * SUBMAP_SPACING) < SUBMAP_REACH


class Atlas:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.keys: list[KeyFrame] = []
        self.founders: list[KeyFrame] = []
        self._buckets: defaultdict[tuple[int, int], set[KeyFrame]] = defaultdict(set)
        spread = (np.arange(_PROBES_A_SIDE) + 0.5) / _PROBES_A_SIDE - 0.5
        self._probes = lattice(spread * grid.width, spread * grid.height).ravel()

    def add(self, key: KeyFrame) -> None:
        self.keys.append(key)
        if not key.parents:
            self.founders.append(key)
        self._buckets[_bucket(key.mesh.centre)].add(key)

    def remove(self, key: KeyFrame, heir: KeyFrame) -> None:
        self.keys.remove(key)
        self._buckets[_bucket(key.mesh.centre)].discard(key)
        key.retired, key.parents = True, ()  # an heir can be its own parent, and that cycle would keep it in memory
        for other in self.keys:
            if key in other.parents:
                other.parents = tuple(dict.fromkeys(heir if parent is key else parent for parent in other.parents))

    @property
    def next_number(self) -> int:
        """Numbers rise as key frames are made. They have gaps, but the newest key frame is never retired."""
        return self.keys[-1].number + 1 if self.keys else 0

    def since(self, number: int) -> list[KeyFrame]:
        return self.keys[bisect_left(self.keys, number, key=lambda key: key.number) :]

    def move(self, meshes: Mapping[KeyFrame, Mesh]) -> None:
        for key, mesh in meshes.items():
            self._buckets[_bucket(key.mesh.centre)].discard(key)
            self._buckets[_bucket(mesh.centre)].add(key)
            key.mesh = mesh

    def submaps(self) -> dict[int, list[KeyFrame]]:
        members = defaultdict(list)
        for key in self.keys:
            members[submap_of(key.mesh.centre)].append(key)
        return members

    def free_origin(self) -> complex:
        """Where a new submap can start."""
        return complex((max(self.submaps(), default=-1) + 1) * SUBMAP_SPACING)

    def around(self, mesh: Mesh) -> list[KeyFrame]:
        """Key frames that may overlap `mesh`, oldest first."""
        column, row = _bucket(mesh.centre)
        reach = int(2 * abs(self.grid.centre) * mesh.scale / _BUCKET) + 1
        steps = range(-reach, reach + 1)
        found = (key for i in steps for j in steps for key in self._buckets.get((column + i, row + j), ()))
        return sorted(found, key=lambda key: key.number)

    def compare(self, mesh: Mesh, keys: Iterable[KeyFrame]) -> tuple[np.ndarray, np.ndarray]:
        """Each key frame's distance from `mesh` (the paper's Eq. 6), and which of the view's probes it shows."""
        affines = np.array([mesh.affine, *(key.mesh.affine for key in keys)])
        distances, shows = np.empty(len(affines) - 1), np.empty((len(affines) - 1, len(self._probes)), bool)
        _compare(affines, self._probes, self.grid.width, self.grid.height, distances, shows)
        return distances, shows

    def probes_among(self, points: np.ndarray) -> np.ndarray:
        """Which of the view's probes have more than a stray one of these points around them."""
        points = points[self.grid.inset(points) > 0] + (0.5 + 0.5j)
        rows, columns = (
            points.imag * _PROBES_A_SIDE // self.grid.height,
            points.real * _PROBES_A_SIDE // self.grid.width,
        )
        return np.bincount((rows * _PROBES_A_SIDE + columns).astype(np.intp), minlength=len(self._probes)) > 1


def _bucket(point: complex) -> tuple[int, int]:
    return int(point.real // _BUCKET), int(point.imag // _BUCKET)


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
