"""Recovering the surface behind one submap, and laying the submap out on it."""

from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import UnusableEvidenceError
from ...model.atlas import Keys
from ...model.surface import Surface
from ..map.finding import travel
from ..rig.alignment import NOT_FOLLOWING, TOO_STILL
from ..rig.evidence import Evidence, without_poses, without_stereo
from .bundle import Bundle
from .cycles import CYCLES_WITH_ONE_EYE, USUAL_MOTIONS
from .draping import drape
from .layout import as_seen, laid_out, unroll
from .sightings import Sightings, guessed_lens

_ROUGH_POINTS, _LIVE_POINTS, _POINTS = 250, 350, 500  # a step's cost grows with their cube
_LEAST_KEYS = 4  # with fewer, a breath can explain any parallax
_LEAST_TRAVEL = 0.06  # under less, moving tissue passes for relief
_ROUGHLY, _FULLY = 0.02, 0.004  # a step's strain at which the fit has settled enough to seek a cycle, and to measure
_MOST_STEPS = 10  # each time; a fit that still moves by then is wandering among shapes that fit alike
_SUSPECT_UNREST, _OPPOSED = 1.0, 0.5  # pixels, and a correlation
_INSIDE_OUT = "its depths are the reverse of what the scope's motion shows, so the eyes seem to be swapped"


class Recovered(NamedTuple):
    """`unused` says why a second eye or poses were left out."""

    keys: Keys
    surface: Surface | None
    unused: tuple[str, ...] = ()


def recover_surface(
    keys: Keys, evidence: Evidence, is_intact: Callable[[Keys], bool] = lambda unrolled: True
) -> Generator[None, None, Recovered]:
    """The key frames are unrolled if they show the surface from several places and stay intact, and else are these.

    A surface that cannot be unrolled is believed only of two eyes.
    """
    try:
        bundle, evidence = yield from _fitted(keys, evidence, _POINTS)
        if bundle is None:
            return Recovered(keys, None, evidence.unused)
        warp = unroll(bundle, [key.mesh for key in keys.values()]) if travels_enough(keys) else None
    except np.linalg.LinAlgError:  # links that no scope could have given are no reason to withhold the picture
        return Recovered(keys, None, evidence.unused)
    yield
    if warp is not None and is_intact(unrolled := laid_out(keys, bundle, warp)):
        return Recovered(unrolled, drape(bundle, warp, keys, unrolled), evidence.unused)
    return Recovered(keys, _as_they_lie(bundle, keys) if bundle.conditions.rig.stereo else None, evidence.unused)


def live_surface(keys: Keys, evidence: Evidence) -> Generator[None, None, Recovered]:
    """A coarser one, behind the key frames as they lie. It is only for a rig."""
    if not (evidence.stereo or evidence.tracking):
        return Recovered(keys, None, evidence.unused)
    with suppress(np.linalg.LinAlgError):
        bundle, evidence = yield from _fitted(keys, evidence, _LIVE_POINTS)
        return Recovered(keys, _as_they_lie(bundle, keys) if bundle else None, evidence.unused)
    return Recovered(keys, None, evidence.unused)


def seen_on_rough_surface(keys: Keys, evidence: Evidence) -> Generator[None, None, Keys | None]:
    """As their cameras see a still one, which brings together views of the same tissue that no link joins yet."""
    if travels_enough(keys):
        with suppress(np.linalg.LinAlgError):
            return as_seen(keys, (yield from _roughly_fitted(keys, evidence, _ROUGH_POINTS)))
    return None


def travels_enough(keys: Keys) -> bool:
    """For its views to tell a surface with one eye."""
    return len(keys) >= _LEAST_KEYS and travel(keys) >= _LEAST_TRAVEL


def _as_they_lie(bundle: Bundle, keys: Keys) -> Surface:
    return drape(bundle, bundle.sightings.grid.control_sites, keys, keys)


def _fitted(keys: Keys, evidence: Evidence, most_points: int) -> Generator[None, None, tuple[Bundle | None, Evidence]]:
    """With the evidence that it rests on. What the pictures contradict is left out, and the fit begun again."""
    if not (evidence.stereo or travels_enough(keys)):
        return None, without_poses(evidence, TOO_STILL)
    bundle = yield from _roughly_fitted(keys, evidence, most_points)
    if evidence.stereo and (yield from _is_inside_out(bundle, keys, evidence)):
        return (yield from _fitted(keys, without_stereo(evidence, _INSIDE_OUT), most_points))
    try:
        if evidence.tracking:
            bundle.add_tracking(evidence.tracking)
    except UnusableEvidenceError as error:
        evidence = without_poses(evidence, error)
    bundle.shape_cycles()
    motions = USUAL_MOTIONS if evidence.stereo else USUAL_MOTIONS[:CYCLES_WITH_ONE_EYE]
    for motion in motions if len(keys) >= _LEAST_KEYS else ():
        yield from _converge(bundle, _ROUGHLY)
        bundle.add_cycle(motion)
    yield from _converge(bundle, _FULLY)
    if evidence.tracking and not bundle.conditions.rig.bears_out(bundle.spreads.pose):
        return (yield from _fitted(keys, without_poses(evidence, NOT_FOLLOWING), most_points))
    return bundle, evidence


def _is_inside_out(bundle: Bundle, keys: Keys, evidence: Evidence) -> Generator[None, None, bool]:
    """Swapped eyes whose centres lie apart give depths that look possible. The scope's motion tells the opposite."""
    if bundle.spreads.unrest.mean() < _SUSPECT_UNREST or not travels_enough(keys):
        return False
    by_motion = yield from _roughly_fitted(keys, replace(evidence, stereo=None), _ROUGH_POINTS)
    sightings = by_motion.sightings.with_parallaxes(evidence.stereo)
    covariance = np.cov(
        [1 / by_motion.depths(), sightings.parallaxes],
        aweights=sightings.parallax_weights * by_motion.sightings.weights + 1e-12,
    )
    return bool(covariance[0, 1] < -_OPPOSED * np.sqrt(covariance[0, 0] * covariance[1, 1]))


def _roughly_fitted(keys: Keys, evidence: Evidence, most_points: int) -> Generator[None, None, Bundle]:
    sightings = Sightings.of(keys, evidence.rays_of or guessed_lens(keys), most_points).with_parallaxes(evidence.stereo)
    bundle = Bundle(sightings, [key.mesh for key in keys.values()], evidence.rays_of is None, evidence.stereo)
    yield from _converge(bundle, _ROUGHLY)
    return bundle


def _converge(bundle: Bundle, settled: float) -> Generator[None, None, None]:
    for _ in range(_MOST_STEPS):
        if bundle.step() < settled:
            return
        yield
