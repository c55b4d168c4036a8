"""Recovering the surface behind one submap, and laying the submap out on it."""

from collections.abc import Generator
from contextlib import suppress

import numpy as np

from ...model.atlas import Keys
from ...model.surface import Surface
from ..map.finding import travel
from .bundle import Bundle
from .cycles import USUAL_MOTIONS
from .draping import drape
from .layout import as_seen, laid_out, unroll
from .sightings import RaysOf, Sightings, guessed_lens

_ROUGH_POINTS, _POINTS = 250, 500  # a step's cost grows with their cube
_LEAST_KEYS = 4  # with fewer, a breath can explain any parallax
_LEAST_TRAVEL = 0.06  # under less, moving tissue passes for relief
_ROUGHLY, _FULLY = 0.02, 0.004  # a step's strain at which the fit has settled enough to seek a cycle, and to measure
_MOST_STEPS = 10  # each time; a fit that still moves by then is wandering among shapes that fit alike


def recover_surface(keys: Keys, lens: RaysOf | None) -> Generator[None, None, tuple[Keys, Surface | None]]:
    """The key frames as they were, if they tell of no surface."""
    if not travels_enough(keys):
        return keys, None
    try:
        bundle = yield from _roughly_fitted(keys, lens, _POINTS)
        bundle.shape_cycles()
        for motion in USUAL_MOTIONS:
            yield from _converge(bundle, _ROUGHLY)
            bundle.add_cycle(motion)
        yield from _converge(bundle, _FULLY)
        warp = unroll(bundle, [key.mesh for key in keys.values()])
    except np.linalg.LinAlgError:  # links that no scope could have given are no reason to withhold the picture
        return keys, None
    unrolled = laid_out(keys, bundle, warp)
    yield
    return unrolled, drape(bundle, warp, unrolled)


def seen_on_rough_surface(keys: Keys, lens: RaysOf | None) -> Generator[None, None, Keys | None]:
    """As their cameras see a still one, which brings together views of the same tissue that no link joins yet."""
    if travels_enough(keys):
        with suppress(np.linalg.LinAlgError):
            return as_seen(keys, (yield from _roughly_fitted(keys, lens, _ROUGH_POINTS)))
    return None


def travels_enough(keys: Keys) -> bool:
    """For its views to tell a surface."""
    return len(keys) >= _LEAST_KEYS and travel(keys) >= _LEAST_TRAVEL


def _roughly_fitted(keys: Keys, lens: RaysOf | None, most_points: int) -> Generator[None, None, Bundle]:
    sightings = Sightings.of(keys, lens or guessed_lens(keys), most_points)
    yield from _converge(bundle := Bundle(sightings, [key.mesh for key in keys.values()], lens is None), _ROUGHLY)
    return bundle


def _converge(bundle: Bundle, settled: float) -> Generator[None, None, None]:
    for _ in range(_MOST_STEPS):
        if bundle.step() < settled:
            return
        yield
