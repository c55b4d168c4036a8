"""The two halves of refining the map. Each yields the share done."""

from collections.abc import Callable, Generator
from dataclasses import replace

from ...model.atlas import Atlas, Keys
from ...model.surface import Surface
from ...settings import Settings
from ...steps import at, within
from ..loops.loop_closer import LoopCloser, joins_up
from ..loops.lost_frames import Found, found_between
from ..map.finding import submaps
from ..map.growing import keep_last
from ..map.placing import with_moved_keys
from ..rig.evidence import Evidence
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


def adjust_all(atlas: Atlas, evidence_of: Callable[[Keys], Evidence]) -> Generator[float, None, Atlas]:
    keys, surfaces, unused, done = dict(atlas.keys), dict[int, Surface](), list[str](), 0.0
    for submap, own in submaps(atlas.keys).items():
        start, done = done, done + len(own) / len(keys)
        found = yield from within(start, done, refine_submap(submap, own, atlas.vignetting, evidence_of(own)))
        keys |= found.keys
        surfaces |= {submap: found.surface} if found.surface else {}
        unused += found.unused
    return replace(with_moved_keys(atlas, keys), surfaces=surfaces, unused=tuple(dict.fromkeys(unused)))
