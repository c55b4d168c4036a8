"""Global adjustment of one submap: link every overlap, bend all key frames until the links agree, and unroll it."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np

from ...geometry.meshes.folds import is_sound
from ...geometry.meshes.stiffness import Stiffness
from ...model.atlas import KeyFrame, Keys, Vignetting
from ...model.lookups import key_meshes, links_of
from ...preprocessing.lighting import MOST_EXPOSURE, exposure_step
from ...steps import at, within
from ..map.finding import newest
from ..map.links import CONSISTENT_GAP, matched_sites, median_miss, misses
from ..map.misregistration import expected_error
from ..map.placing import moved, upright
from ..optimisation.adjustment import Effort, adjust
from ..optimisation.pose_graph import DifferenceSolver
from ..rig.evidence import Evidence
from ..surface.recovery import Recovered, recover_surface, seen_on_rough_surface
from .relinking import relink

_FIRM = Stiffness(1.5, 0.01, 1e-3)  # to keep the layout, which matches alone would let wander
# A firm mesh averages out noise, and only a supple one can follow parallax and pulling. Roughness tells which is
# needed: it is the share of matches that firm meshes miss by over `_ROUGH_MISS` working pixels.
_ROUGH_MISS = 1.0
_ROUGHNESS = 0.01, 0.03, 0.08
_BENDING, _STRETCHING, _TOLERANCE = (6.0, 1.5, 0.1), (0.02, 0.01, 0.003), (0.8, 0.8, 1.5)  # at each of those
_TORN = 40.0  # working pixels; a link that is missed by more no longer draws its key frames together
_FIRST_TOLERANCES = _TORN, 6.0, 1.5  # working pixels; wide ones close gaps, and narrow ones shed false matches
_ITERATIONS = 25  # a round; more would chiefly move the layout, which links hardly tell
_MOST_MATCHES = 600_000  # beyond this they are thinned, to bound memory
_FIRST_MATCHES = 90_000  # enough for a map that only guides the next matching
_LEAST_MATCHES_A_LINK = 80  # fewer would leave much of an overlap unheld
_STAY_EXPOSED = 0.5  # in links, the pull of each exposure toward zero


def refine_submap(
    submap: int, keys: Keys, vignetting: Vignetting, evidence: Evidence
) -> Generator[float, None, Recovered]:
    """It yields the share done. With the key frames comes the surface behind them, if one can be found."""
    if not links_of(keys.values()):
        return (yield from at(0.7, recover_surface(keys, evidence)))
    keys = yield from within(0.0, 0.3, relink(keys, whole := set[tuple[int, int]]()))
    keys = yield from at(0.3, _settled(keys, keys, _FIRM, _FIRST_TOLERANCES, _FIRST_MATCHES))
    if as_seen := (yield from at(0.35, seen_on_rough_surface(keys, evidence))):
        keys = yield from at(0.4, _settled(keys, as_seen, _FIRM, _FIRST_TOLERANCES, _FIRST_MATCHES))
    keys = yield from within(0.4, 0.6, relink(keys, whole))
    stiffness, finest = _suited_to(keys)
    keys = yield from at(0.6, _settled(keys, keys, stiffness, (30.0, 10.0, 3.0, finest), _MOST_MATCHES))
    keys = moved(keys, upright(key_meshes(keys), submap))
    keys = _reviewed(keys, vignetting)
    found = yield from at(0.7, recover_surface(keys, evidence, partial(_is_intact, keys)))
    if found.keys is keys:
        return found
    # A warp bends within a mesh's cells, which leaves views a fraction of a pixel apart.
    settled = yield from at(0.95, _settled(found.keys, found.keys, stiffness, (3.0, finest), _MOST_MATCHES))
    return found._replace(keys=settled)


def settle_flat(keys: Keys, vignetting: Vignetting) -> Generator[float | None, None, Keys]:
    """A few key frames that lie nearly right already. It is quick, and seeks no surface."""
    if not links_of(keys.values()):
        return keys
    keys = yield from relink(keys, set())
    return _reviewed((yield from _settled(keys, keys, _FIRM, _FIRST_TOLERANCES, _FIRST_MATCHES)), vignetting)


def _reviewed(keys: Keys, vignetting: Vignetting) -> Keys:
    """With the errors and exposures that their links tell."""
    return {
        key.number: replace(key, sigma=_expected_error(key, keys), exposure=exposure)
        for key, exposure in zip(keys.values(), _balanced_exposures(keys, vignetting), strict=True)
    }


def _settled(
    keys: Keys, start: Keys, stiffness: Stiffness, tolerances: tuple[float, ...], most_matches: int
) -> Generator[None, None, Keys]:
    """Bent from the `start` until the links agree; or as they are, if that would damage them."""
    links = links_of(keys.values())
    most = max(most_matches // len(links), _LEAST_MATCHES_A_LINK)
    effort = Effort(newest(keys).mesh.grid, stiffness, tolerances, _ITERATIONS, most)
    settled = moved(start, (yield from adjust(start, list(keys), links, effort)))
    return settled if _is_intact(keys, settled) else keys


def _is_intact(before: Keys, after: Keys) -> bool:
    """No mesh has folded, and no link has torn. Only one that held can tear, since any other may be wrong."""
    held = (link for link in links_of(before.values()) if median_miss(link, before) < CONSISTENT_GAP)
    return all(is_sound(key.mesh) for key in after.values()) and all(median_miss(link, after) <= _TORN for link in held)


def _suited_to(keys: Keys) -> tuple[Stiffness, float]:
    """The stiffness, and the tolerance of the last round."""
    roughness = (np.concatenate([misses(link, keys) for link in links_of(keys.values())]) > _ROUGH_MISS).mean()
    bending, stretching, tolerance = (
        float(np.exp(np.interp(roughness, _ROUGHNESS, np.log(values))))
        for values in (_BENDING, _STRETCHING, _TOLERANCE)
    )
    return Stiffness(bending, stretching, moving=stretching / 20), tolerance


def _expected_error(key: KeyFrame, keys: Keys) -> np.ndarray:
    if not (links := key.links.values()):
        return key.sigma
    information = np.concatenate([link.matches.information for link in links]) * min(1, 3 / len(links))
    miss = np.concatenate([misses(link, keys) for link in links])
    return (key.sigma + expected_error(key.mesh.grid, matched_sites(key), information, miss)) / 2


def _balanced_exposures(keys: Keys, vignetting: Vignetting) -> list[float]:
    order, links = {number: i for i, number in enumerate(keys)}, links_of(keys.values())
    ends = np.array([(order[link.first], order[link.second]) for link in links])
    steps = [exposure_step(vignetting, keys[k.first].template, keys[k.second].template, k.matches) for k in links]
    solver = DifferenceSolver(ends, np.ones(len(links)), np.full(len(keys), _STAY_EXPOSED), float)
    return solver.solve(np.array(steps)).clip(-MOST_EXPOSURE, MOST_EXPOSURE).tolist()
