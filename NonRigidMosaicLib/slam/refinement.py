"""Global adjustment of one patch: flatten it, link every overlap, and bend all key frames until the links agree."""

from collections.abc import Generator

import numpy as np

from ..compute import spread
from ..geometry.folds import is_sound
from ..geometry.mesh import Mesh
from ..geometry.points import fit_similarity
from ..geometry.stiffness import Stiffness
from ..imaging.lighting import MOST_EXPOSURE, Lighting
from ..imaging.patches import Matches, PatchMatcher
from .adjustment import Effort, adjust
from .alignment import LEAST_SHARED
from .atlas import PATCH_SPACING, Atlas, patch_of
from .camera_plane import fit_cameras
from .correction import Moves
from .key_frames import KeyFrame, connect, links_of
from .misregistration import expected_error
from .pose_graph import solve_differences
from .registration import register

_STIFFNESS = Stiffness(1.5, 0.01, 1e-3)
_MOST_PARTNERS = 10
_MOST_MATCHES = 600_000  # beyond this they are thinned, to bound memory
_LEAST_MATCHES_A_LINK = 80
_LEVELS = (2, 1, 0)
_LEAST_SHARE = 0.15
_LEAST_OVERLAP = 0.15


def refine_patch(atlas: Atlas, keys: list[KeyFrame], lighting: Lighting) -> None:
    if not links_of(keys):
        return
    _relink(atlas, keys)
    _settle(atlas, keys, fit_cameras(keys, links_of(keys)), (40.0, 6.0, 1.5), 25)
    _relink(atlas, keys)
    _settle(atlas, keys, {key: key.mesh for key in keys}, (2.0, 0.8), 20)
    atlas.move(_upright(keys))
    for key in keys:  # the flattened map knows better than the images alone
        key.bearing = key.mesh.turn
    _estimate_errors(keys)
    _balance_exposure(keys, lighting)


def _settle(atlas: Atlas, keys: list[KeyFrame], start: Moves, tolerances: tuple[float, ...], iterations: int) -> None:
    links = links_of(keys)
    most = max(_MOST_MATCHES // len(links), _LEAST_MATCHES_A_LINK)
    moves = _finish(adjust(start, keys, links, Effort(atlas.grid, _STIFFNESS, tolerances, iterations, most)))
    if all(is_sound(mesh) for mesh in moves.values()):
        atlas.move(moves)


def _finish(steps: Generator[None, None, Moves]) -> Moves:
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def _relink(atlas: Atlas, keys: list[KeyFrame]) -> None:
    def measure(key: KeyFrame) -> list[tuple[KeyFrame, Matches]]:
        matcher, found = PatchMatcher(key.detail), []
        for other in _partners(atlas, key):
            proof = register(matcher, other.detail, key.mesh.into(other.mesh), _LEVELS)
            if len(proof.evidence) >= max(2 * LEAST_SHARED, _LEAST_SHARE * len(proof.matches)):
                found.append((other, proof.evidence))
        return found

    for key, found in zip(keys, spread(measure, keys), strict=True):
        for other, matches in found:
            if other not in key.links or len(matches) > 0.8 * len(key.links[other].matches):
                connect(key, other, matches)


def _partners(atlas: Atlas, key: KeyFrame) -> list[KeyFrame]:
    """Earlier key frames that overlap this one, spread evenly over time."""
    others = [other for other in atlas.around(key.mesh) if other.number < key.number]
    overlap = atlas.compare(key.mesh, others)[1].mean(axis=1)
    others = [other for other, share in zip(others, overlap, strict=True) if share > _LEAST_OVERLAP]
    return [others[i] for i in np.linspace(len(others) - 1, 0, min(len(others), _MOST_PARTNERS)).round().astype(int)]


def _upright(keys: list[KeyFrame]) -> Moves:
    """Turn and scale the patch so that its first frame lies as it began."""
    first = keys[0].mesh
    turn, shift = fit_similarity(first.points, first.grid.vertices + patch_of(first.centre) * PATCH_SPACING)
    return {key: Mesh(first.grid, turn * key.mesh.points + shift) for key in keys}


def _estimate_errors(keys: list[KeyFrame]) -> None:
    for key in keys:
        links = list(key.links.values())
        if links:
            sites = np.concatenate([link.matches.here if link.first is key else link.matches.there for link in links])
            information = np.concatenate([link.matches.information for link in links]) * min(1, 3 / len(links))
            miss = np.concatenate([link.misses(link.first.mesh, link.second.mesh) for link in links])
            key.sigma = (key.sigma + expected_error(key.mesh.grid, sites, information, miss)) / 2


def _balance_exposure(keys: list[KeyFrame], lighting: Lighting) -> None:
    order, links = {key: i for i, key in enumerate(keys)}, links_of(keys)
    ends = np.array([(order[link.first], order[link.second]) for link in links])
    steps = np.array(
        [lighting.exposure_step(link.first.thumbnail, link.second.thumbnail, link.matches) for link in links]
    )
    exposures = solve_differences(len(keys), ends, steps, np.ones(len(links)), np.full(len(keys), 0.5))
    for key, exposure in zip(keys, exposures.clip(-MOST_EXPOSURE, MOST_EXPOSURE), strict=True):
        key.exposure = float(exposure)
