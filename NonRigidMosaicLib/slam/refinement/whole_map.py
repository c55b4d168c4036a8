"""The two halves of refining the map. Each yields the share done."""

from collections.abc import Generator
from dataclasses import replace

from ...model.atlas import Atlas
from ...model.surface import Surface
from ...settings import Settings
from ...steps import at, within
from ..loops.loop_closer import LoopCloser, joins_up
from ..loops.lost_frames import Found, found_between
from ..map.finding import submaps
from ..map.growing import keep_last
from ..map.placing import with_moved_keys
from ..surface.sightings import RaysOf
from .global_adjustment import refine_submap
from .joining import join_all

_SPARSE = 0.7  # key frames to a placed frame


def has_loose_parts(atlas: Atlas, settings: Settings) -> bool:
    """Lost frames, separate submaps, or frames so far apart that they may be photographs in any order."""
    is_sparse = len(atlas.keys) > _SPARSE * sum(placement is not None for placement in atlas.placements)
    return joins_up(settings) and bool(atlas.lost or len(submaps(atlas.keys)) > 1 or is_sparse)


def connect_all(atlas: Atlas, settings: Settings) -> Generator[float, None, tuple[Atlas, Found]]:
    """Close every loop, and join what can be joined."""
    if atlas.last is not None and atlas.last.clear and not atlas.last.is_key:
        atlas = keep_last(atlas)
    atlas = yield from at(0.0, LoopCloser(settings).finish(atlas))
    if not has_loose_parts(atlas, settings):
        return atlas, []
    joined = yield from join_all(atlas, settings)
    return (yield from at(1.0, LoopCloser(settings).finish(joined))), found_between(atlas, joined)


def adjust_all(atlas: Atlas, rays_of: RaysOf | None) -> Generator[float, None, Atlas]:
    """`rays_of` is the lens, if that is known."""
    keys, surfaces, done = dict(atlas.keys), dict[int, Surface](), 0.0
    for submap, own in submaps(atlas.keys).items():
        start, done = done, done + len(own) / len(keys)
        refined, surface = yield from within(start, done, refine_submap(submap, own, atlas.vignetting, rays_of))
        keys |= refined
        surfaces |= {submap: surface} if surface else {}
    return replace(with_moved_keys(atlas, keys), surfaces=surfaces)
