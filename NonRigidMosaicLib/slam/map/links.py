"""Making and breaking links, and how well key frames agree with them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ...geometry.cameras.tilt import rectify
from ...geometry.meshes import constraints
from ...geometry.meshes.mesh import Grid, Mesh
from ...geometry.points import fit_similarity
from ...model.atlas import KeyFrame, Keys, Link

CONSISTENT_GAP = 2.0  # working pixels; a link that misses by more calls for a correction
LEAST_SHARED = 8  # matches; fewer make no link

Value = TypeVar("Value")


def connect(keys: Keys, link: Link) -> Keys:
    """In place of any link between the same two."""
    ends = (keys[link.first], link.second), (keys[link.second], link.first)
    return keys | {key.number: replace(key, links=key.links | {other: link}) for key, other in ends}


def disconnect(keys: Keys, link: Link) -> Keys:
    ends = link.first, link.second
    left = {end: {other: each for other, each in keys[end].links.items() if other not in ends} for end in ends}
    return keys | {end: replace(keys[end], links=links) for end, links in left.items()}


def matched_sites(key: KeyFrame) -> np.ndarray:
    """The matches of all its links, in their order, as its own pixels."""
    links = key.links.values()
    return np.concatenate([link.matches.here if link.first == key.number else link.matches.there for link in links])


def misses(link: Link, keys: Keys) -> np.ndarray:
    """How far apart these key frames put each match, in the first one's pixels."""
    return _misses(link, keys[link.first].mesh, keys[link.second].mesh)


def median_miss(link: Link, keys: Keys) -> float:
    return float(np.median(misses(link, keys)))


def gap(link: Link, keys: Keys) -> float:
    """The miss that nine in ten of the matches stay under."""
    return _gap(link, keys[link.first].mesh, keys[link.second].mesh)


def similarity_across(link: Link, keys: Keys) -> complex:
    """The rotation and scale from the first image to the second, apart from their tilts."""
    return _similarity(link, keys[link.first].mesh.grid, keys[link.first].tilt, keys[link.second].tilt)


def _remembered(measure: Callable[..., Value]) -> Callable[..., Value]:
    """Each link keeps its latest value while it lives. Every frame asks of dozens that have not changed."""
    latest: WeakKeyDictionary[Link, tuple[Any, Value]] = WeakKeyDictionary()

    def look_up(link: Link, *arguments: Any) -> Value:
        if (known := latest.get(link)) is None or known[0] != arguments:
            latest[link] = known = arguments, measure(link, *arguments)
        return known[1]

    return look_up


def _misses(link: Link, first: Mesh, second: Mesh) -> np.ndarray:
    placed, *slopes = first.with_slopes(link.matches.here)
    metric = constraints.carry_information(link.matches.information, slopes, first.scale)
    return constraints.misses(metric, (placed - second(link.matches.there)) / first.scale)


@_remembered
def _gap(link: Link, first: Mesh, second: Mesh) -> float:
    return float(np.sort(_misses(link, first, second))[9 * len(link.matches) // 10])


@_remembered
def _similarity(link: Link, grid: Grid, first: complex, second: complex) -> complex:
    return fit_similarity(rectify(grid, link.matches.here, first), rectify(grid, link.matches.there, second))[0]
