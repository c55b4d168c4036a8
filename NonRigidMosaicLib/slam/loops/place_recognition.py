"""Recognising tissue seen before, and proving it. Used to recover lost tracking and to close loops."""

from collections.abc import Callable, Iterator

import numpy as np

from ...compute.threads import spread
from ...geometry.meshes.folds import is_sound
from ...geometry.meshes.mesh import Mesh
from ...imaging.matching.patches import PatchMatcher
from ...imaging.matching.template import Template
from ...model.atlas import Estimate, KeyFrame, Keys, Link
from ...model.frames import View
from ...model.lookups import submap_of
from ..map.estimates import beside
from ..map.finding import LEAST_LOOSE_PROBES, RECENT, around, compare, probes_among, since
from ..map.links import LEAST_SHARED
from ..registration import Registration, guess_by_features, register, register_outward
from .place_index import LEAST_VOTES, PlaceIndex
from .wide_search import loose_blocks, search_widely

_MOST_STALE = 1.5  # indexed key frames to one in the map
_LOOK_ALIKES_TRIED, _RECOVERIES_TRIED = 2, 2  # each costs milliseconds
# Unrelated tissue can share a few features, but not dozens of patches on one smooth warp.
_PROOF = (20, 0.4)
_PROOF_BY_NUMBERS = (80, 0.22)  # where much of the overlap has moved or changed


class KeyIndex:
    """Key frames by their looks."""

    def __init__(self) -> None:
        self._index, self._numbers = PlaceIndex(), list[int]()

    def catch_up(self, keys: Keys, up_to: float = np.inf) -> None:
        """Index the key frames that are new, or all of them once retired ones take up much of the index."""
        if len(self._numbers) > _MOST_STALE * len(keys):
            self._index, self._numbers = PlaceIndex(), []
        new = [key for key in since(keys, self._numbers[-1] + 1 if self._numbers else 0) if key.number <= up_to]
        for key, features in zip(new, spread(lambda key: key.template.features, new), strict=True):
            self._index.add(len(self._numbers), features)
            self._numbers.append(key.number)

    def look_alikes(self, keys: Keys, template: Template) -> list[KeyFrame]:
        found = (self._numbers[at] for at, votes in self._index.search(template.features) if votes >= LEAST_VOTES)
        return [keys[number] for number in found if number in keys]


def relocalise(keys: Keys, index: KeyIndex, view: View) -> Estimate | None:
    index.catch_up(keys)
    likeliest = index.look_alikes(keys, view.template)[:_RECOVERIES_TRIED]
    return next(filter(None, (place_beside(key, view.template, view.matcher) for key in likeliest)), None)


def place_beside(key: KeyFrame, template: Template, matcher: PatchMatcher) -> Estimate | None:
    """Where a frame lies, if it is proven to overlap this key frame."""
    guess = guess_by_features(template.features, key.template.features, key.mesh.grid.coarser)
    proof = None if guess is None else _prove(matcher, key, guess)
    return None if proof is None else beside(key, proof.mesh, proof.matches[proof.agreeing])


def find_links(latest: Callable[[], Keys], index: KeyIndex, number: int) -> Iterator[Link | None]:
    """From a new key frame to earlier ones, by position and then by appearance.

    There is one attempt a step. Between steps the key frames gain links and may move, so each reads the `latest`.
    """
    template, coarse = latest()[number].template, latest()[number].mesh.grid.coarser
    matcher = PatchMatcher(template.detail)

    def link_to(other: KeyFrame, guess: Mesh) -> Link | None:
        if (proof := _prove(matcher, other, guess)) is None:
            return None
        link, known = Link(number, other.number, proof.matches[proof.agreeing]), latest()[number].links
        return None if other.number in known and len(link.matches) < len(known[other.number].matches) else link

    def by_position(other: KeyFrame) -> Link | None:
        guess = latest()[number].mesh.on(coarse).into(other.mesh)
        return link_to(other, guess) if is_sound(guess) else None

    def by_blocks(other: KeyFrame) -> Link | None:
        key = latest()[number]
        guess, known = key.mesh.into(other.mesh), key.links.get(other.number)
        held = known.matches.here if known else np.empty(0, complex)
        matches = search_widely(matcher, other.template.detail, guess, loose_blocks(guess, held))
        if matches is None or len(matches) < 2 * LEAST_SHARED:
            return None
        return Link(number, other.number, known.matches + matches if known and known.first == number else matches)

    def by_features(other: KeyFrame) -> Link | None:
        guess = guess_by_features(template.features, other.template.features, coarse)
        return None if guess is None else link_to(other, guess)

    # Patches are quick, blocks reach farther, and features farthest, though not between unlike tilts.
    for search in (by_position, by_blocks, by_features):
        if other := _least_held(latest(), number):
            yield search(other)
    key = latest()[number]
    strangers = [other for other in index.look_alikes(latest(), template) if _may_have_drifted(key, other)]
    for other in strangers[:_LOOK_ALIKES_TRIED]:
        yield by_features(other)


def _least_held(keys: Keys, number: int) -> KeyFrame | None:
    """The key frame of an earlier pass that shows most of what no link to one holds, and may have slipped."""
    key = keys[number]
    others = [other for other in around(keys, key.mesh) if number - other.number >= RECENT]
    sites = [key.links[other.number].matches.here for other in others if other.number in key.links]
    held = probes_among(key.mesh.grid, np.concatenate([np.empty(0, complex), *sites]))
    loose = (compare(key.mesh, others)[1] & ~held).sum(axis=1)
    return others[loose.argmax()] if others and loose.max() >= LEAST_LOOSE_PROBES else None


def _prove(matcher: PatchMatcher, other: KeyFrame, guess: Mesh) -> Registration | None:
    rough = register(matcher, other.template.detail, guess, (2, 1))
    if not rough.holds(8, 0.2):
        return None
    rough = register_outward(matcher, other.template.detail, rough.mesh, 1)
    fine = register_outward(matcher, other.template.detail, rough.mesh.on(other.mesh.grid), 0)
    is_proven = fine.holds(*_PROOF) or fine.holds(*_PROOF_BY_NUMBERS)
    return fine if is_proven or (rough.holds(*_PROOF) and fine.holds(_PROOF[0], 0.15)) else None


def _may_have_drifted(key: KeyFrame, other: KeyFrame) -> bool:
    """Whether an earlier key frame could show the same tissue and yet lie elsewhere in the map."""
    apart = key.number - other.number >= RECENT or submap_of(key.mesh.centre) != submap_of(other.mesh.centre)
    tied = any(between in other.links and key.number - between >= RECENT for between in key.links)
    return apart and other.number < key.number and other.number not in key.links and not tied
