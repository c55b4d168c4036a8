"""Where a frame lies before it is aligned, and which key frames are near it."""

import numpy as np

from ...geometry.meshes.folds import is_sound, unfold
from ...geometry.meshes.mesh import Grid, Mesh
from ...imaging.matching.patches import Matches
from ...model.atlas import Estimate, KeyFrame, Keys
from ...model.lookups import SUBMAP_SPACING
from .finding import submaps
from .links import CONSISTENT_GAP, gap

_FIRST_SIGMA = 0.2  # working pixels, as frames that are aligned to it usually have


def beginning_submap(keys: Keys, grid: Grid) -> Estimate:
    origin = complex((max(submaps(keys), default=-1) + 1) * SUBMAP_SPACING)
    return Estimate(Mesh.identity(grid, origin), np.full(grid.vertices.shape, _FIRST_SIGMA))


def beside(key: KeyFrame, into_key: Mesh, matches: Matches) -> Estimate | None:
    """Of a frame that overlaps a key frame; None if no view of tissue could lie so."""
    mesh = unfold(Mesh(key.mesh.grid, key.mesh(into_key.points)))
    sigma = mesh.scale * np.hypot(key.mesh.grid.sample(key.sigma, into_key.points), 1)
    return Estimate(mesh, sigma, {key.number: matches}) if is_sound(mesh) else None


def neighbourhood(keys: Keys, estimate: Estimate) -> list[KeyFrame]:
    """The references, and the key frames that the map holds consistent with them; oldest first."""
    found = set(estimate.references)
    for number in estimate.references:
        links = keys[number].links.items()
        found.update(other for other, link in links if other not in found and gap(link, keys) < CONSISTENT_GAP)
    return [keys[number] for number in sorted(found)]
