"""Global adjustment of one submap: flatten it, link every overlap, and bend all key frames until the links agree."""

from collections.abc import Generator, Iterable

import numpy as np

from ...geometry.meshes.folds import is_sound
from ...geometry.meshes.stiffness import Stiffness
from ...model.surface import Surface
from ...preprocessing.lighting import MOST_EXPOSURE, Lighting
from ...steps import at, within
from ..map.atlas import Atlas
from ..map.key_frames import CONSISTENT_GAP, KeyFrame, Link, Moves, links_of
from ..map.misregistration import expected_error
from ..optimisation.adjustment import Effort, adjust
from ..optimisation.camera_plane import Cameras, Precision, fit_cameras, upright
from ..optimisation.pose_graph import DifferenceSolver
from ..surface.ray_pairs import RaysOf
from ..surface.recovery import SurfaceRecovery
from .relinking import Relinker

_PRECISELY = Precision(matches_a_link=24, settled=1e-4)
_FIRM = Stiffness(1.5, 0.01, 1e-3)
# A firm mesh averages out noise, and only a supple one can follow parallax and pulling. Roughness tells which is
# needed: it is the share of matches that firm meshes miss by over `_ROUGH_MISS` working pixels.
_ROUGH_MISS = 1.0
_ROUGHNESS = 0.01, 0.03, 0.08
_BENDING, _STRETCHING, _TOLERANCE = (6.0, 1.5, 0.1), (0.02, 0.01, 0.003), (0.8, 0.8, 1.5)  # at each of those
_TORN = 40.0  # working pixels; a link that is missed by more no longer draws its key frames together
_ITERATIONS = 25
_MOST_MATCHES = 600_000  # beyond this they are thinned, to bound memory
_FIRST_MATCHES = 90_000  # enough for a map that only guides the next matching
_LEAST_MATCHES_A_LINK = 80
_STAY_EXPOSED = 0.5  # in links, the pull of each exposure toward zero


def refine_submap(
    atlas: Atlas, keys: list[KeyFrame], lighting: Lighting, rays_of: RaysOf | None
) -> Generator[float, None, Surface | None]:
    """Yields the share done, and gives the surface behind the submap if one can be found."""
    if not links_of(keys):
        return None
    relinker = Relinker(atlas, keys)
    yield from within(0.0, 0.3, relinker.relink())
    over_plane = yield from at(0.3, fit_cameras(keys, links_of(keys), _PRECISELY))
    recovery = SurfaceRecovery(keys, rays_of)
    over_relief = yield from at(0.35, recovery.lay_out(_meshes_of(over_plane)))
    cameras = yield from at(0.45, _take_first_that_holds(atlas, keys, filter(None, (over_relief, over_plane))))
    yield from within(0.5, 0.8, relinker.relink())
    stiffness, finest = _suited_to(keys)
    yield from at(
        0.8, _settle(atlas, keys, {key: key.mesh for key in keys}, stiffness, (30.0, 10.0, 3.0, finest), _MOST_MATCHES)
    )
    atlas.move(upright({key: key.mesh for key in keys}))
    for key, camera in cameras.items():
        key.take_tilt(camera.tilt)
    _estimate_errors(keys)
    _balance_exposure(keys, lighting)
    return (yield from at(0.9, recovery.finish())) if cameras is over_relief else None


def _take_first_that_holds(
    atlas: Atlas, keys: list[KeyFrame], layouts: Iterable[Cameras]
) -> Generator[None, None, Cameras]:
    """Tissue that was worked on fits no one shape, and a fit to it can part views that few links join."""
    for cameras in layouts:
        if (yield from _settle(atlas, keys, upright(_meshes_of(cameras)), _FIRM, (_TORN, 6.0, 1.5), _FIRST_MATCHES)):
            return cameras
    return {}


def _meshes_of(cameras: Cameras) -> Moves:
    return {key: camera.mesh for key, camera in cameras.items()}


def _settle(
    atlas: Atlas,
    keys: list[KeyFrame],
    start: Moves,
    stiffness: Stiffness,
    tolerances: tuple[float, ...],
    most_matches: int,
) -> Generator[None, None, bool]:
    """False, with the map left as it was, if that would fold a mesh or tear a link."""
    links = links_of(keys)
    most = max(most_matches // len(links), _LEAST_MATCHES_A_LINK)
    moves = yield from adjust(start, keys, links, Effort(atlas.grid, stiffness, tolerances, _ITERATIONS, most))
    if not all(is_sound(mesh) for mesh in moves.values()) or any(_would_tear(link, moves) for link in links):
        return False
    atlas.move(moves)
    return True


def _would_tear(link: Link, moves: Moves) -> bool:
    """Only a link that holds can tear. One that the map never met may be wrong."""
    if np.median(link.misses(moves[link.first], moves[link.second])) <= _TORN:
        return False
    return bool(np.median(link.misses(link.first.mesh, link.second.mesh)) < CONSISTENT_GAP)


def _suited_to(keys: list[KeyFrame]) -> tuple[Stiffness, float]:
    """The stiffness, and the tolerance of the last round."""
    misses = np.concatenate([link.misses(link.first.mesh, link.second.mesh) for link in links_of(keys)])
    roughness = (misses > _ROUGH_MISS).mean()
    bending, stretching, tolerance = (
        float(np.exp(np.interp(roughness, _ROUGHNESS, np.log(values))))
        for values in (_BENDING, _STRETCHING, _TOLERANCE)
    )
    return Stiffness(bending, stretching, moving=stretching / 20), tolerance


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
    exposures = DifferenceSolver(ends, np.ones(len(links)), np.full(len(keys), _STAY_EXPOSED), float).solve(steps)
    for key, exposure in zip(keys, exposures.clip(-MOST_EXPOSURE, MOST_EXPOSURE), strict=True):
        key.exposure = float(exposure)
