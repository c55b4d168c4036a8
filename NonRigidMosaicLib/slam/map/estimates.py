"""A frame's placement as the stages hand it to one another."""

from dataclasses import dataclass, field

import numpy as np

from ...geometry.meshes.folds import is_sound, unfold
from ...geometry.meshes.mesh import Grid, Mesh
from ...imaging.matching.patches import Matches
from ...preprocessing.view import Template, View
from .key_frames import CONSISTENT_GAP, KeyFrame

_FIRST_SIGMA = 0.2


@dataclass(frozen=True)
class Estimate:
    """`mesh` takes the frame to the mosaic, and `sigma` is its expected error at each vertex, in mosaic pixels.

    Alignment to the map adds the share of patches that agreed with it: `support` over all, and `held` around each
    vertex.
    `references` are the key frames it was placed against, the nearest first, each with the matches that held.
    """

    mesh: Mesh
    sigma: np.ndarray
    references: dict[KeyFrame, Matches | None] = field(default_factory=dict)
    held: np.ndarray | None = None
    support: float = 1.0

    @classmethod
    def founding(cls, grid: Grid, origin: complex) -> "Estimate":
        """Of a patch's first frame."""
        return cls(Mesh.identity(grid, origin), np.full(grid.vertices.shape, _FIRST_SIGMA))

    @classmethod
    def beside(cls, key: KeyFrame, into_key: Mesh, matches: Matches) -> "Estimate | None":
        """Of a frame that overlaps a key frame; None if no view of tissue could lie so."""
        mesh = unfold(Mesh(key.mesh.grid, key.mesh(into_key.points)))
        sigma = mesh.scale * np.hypot(key.mesh.grid.sample(key.sigma, into_key.points), 1)
        return cls(mesh, sigma, {key: matches}) if is_sound(mesh) else None

    @property
    def neighbourhood(self) -> list[KeyFrame]:
        """The references, and the key frames that the map holds consistent with them; oldest first."""
        keys = set(self.references)
        for key in self.references:
            keys.update(other for other, link in key.links.items() if other not in keys and link.gap < CONSISTENT_GAP)
        return sorted(keys, key=lambda key: key.number)


@dataclass(eq=False)
class TrackedFrame:
    """A frame on the map. `view` is None for one that was placed late or read from a saved scan."""

    index: int
    template: Template
    thumbnail: np.ndarray
    estimate: Estimate
    exposure: float
    view: View | None
    clear: bool = True
    key: KeyFrame | None = None

    @property
    def can_be_kept(self) -> bool:
        return self.clear and self.key is None
