"""Millimetres while a scan is still growing: a surface behind each submap as it lies, wherever a rig gives one."""

from collections.abc import Callable, Generator, Mapping
from typing import NamedTuple

from ...model.atlas import Keys
from ...model.surface import Surface
from ..map.finding import submaps
from ..rig.evidence import Evidence
from .recovery import live_surface


class Survey(NamedTuple):
    """As an atlas has them after refining."""

    surfaces: Mapping[int, Surface]
    unused: tuple[str, ...]


def survey(keys: Keys, evidence_of: Callable[[Keys], Evidence]) -> Generator[None, None, Survey]:
    surfaces, unused = dict[int, Surface](), list[str]()
    for submap, own in submaps(keys).items():
        found = yield from live_surface(own, evidence_of(own))
        surfaces |= {submap: found.surface} if found.surface and found.surface.space else {}
        unused += found.unused
    return Survey(surfaces, tuple(dict.fromkeys(unused)))
