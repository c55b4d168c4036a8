"""Deformation nodes on a six-neighbour lattice. Each carries a warp from the mosaic into the frame."""

from dataclasses import dataclass

import numpy as np

from ...geometry.fields.warps import Warps
from ...geometry.meshes.mesh import Grid, Mesh
from ...geometry.points import lattice, nearest_similarity

_SIXTY_DEGREES = np.exp(1j * np.pi / 3)
_RING = 1.4  # how far beyond the view nodes reach, in spacings


@dataclass(frozen=True)
class Nodes:
    """`rest` is where each lies in the mosaic. Variances are in the frame's pixels, squared."""

    rest: np.ndarray
    warps: Warps
    variance: np.ndarray

    @classmethod
    def from_mesh(cls, rest: np.ndarray, mesh: Mesh, sigma: np.ndarray) -> "Nodes":
        """The nodes of a frame whose placement and uncertainty, in its own pixels, are known."""
        pixels = mesh.inverse(rest)
        similarities = 1 / nearest_similarity(*mesh.with_slopes(pixels)[1:])
        return cls(rest, Warps.carrying(rest, pixels, similarities), mesh.grid.sample(sigma, pixels) ** 2)

    @property
    def pixels(self) -> np.ndarray:
        return self.warps(self.rest)

    def variance_at(self, points: np.ndarray, falloff: float) -> np.ndarray:
        """Averages precisions: the vast variances of nodes beyond the view would swamp an average of variances."""
        squared = np.abs(points[:, None] - self.rest) ** 2
        weights = np.exp(-falloff * (squared - squared.min(axis=1, keepdims=True)))
        return weights.sum(axis=1) / (weights / self.variance).sum(axis=1)

    def mesh(self, guess: Mesh, falloff: float) -> Mesh:
        """Invert the blended warp at each vertex, starting from `guess`."""
        vertices, points = guess.grid.vertices.ravel(), guess.points.ravel()
        for _ in range(4):
            blended = self.warps.blend(self.rest, points, falloff)
            points = points + (vertices - blended(points)) / blended.similarity
        return Mesh(guess.grid, points.reshape(guess.points.shape))

    def covering(self, rest: np.ndarray, falloff: float) -> "Nodes":
        """The nodes at `rest`: those that exist keep their state, and new ones take their neighbours' average."""
        distance = np.abs(rest[:, None] - self.rest)
        nearest, known = distance.argmin(axis=1), distance.min(axis=1) < 1e-3
        warps = self.warps[nearest].mix(self.warps.blend(self.rest, rest, falloff), 1.0 - known, rest)
        return Nodes(rest, warps, np.where(known, self.variance[nearest], self.variance_at(rest, falloff)))


def lattice_under(mesh: Mesh, spacing: float) -> np.ndarray:
    """The lattice points that the view covers, and a ring around them. One lies at the first frame's centre."""
    grid: Grid = mesh.grid
    outline = mesh.outline - grid.centre
    rows = outline.imag / (spacing * _SIXTY_DEGREES.imag)
    columns = outline.real / spacing - rows / 2
    steps = lattice(*(np.arange(np.floor(v.min()) - 2, np.ceil(v.max()) + 3) for v in (columns, rows))).ravel()
    points = grid.centre + spacing * (steps.real + steps.imag * _SIXTY_DEGREES)
    return points[grid.inset(mesh.inverse(points)) > -_RING * spacing / mesh.scale]
