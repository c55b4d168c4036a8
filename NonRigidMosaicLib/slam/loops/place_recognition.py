"""Recognising tissue seen before, and proving it. Used to recover lost tracking and to close loops."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...geometry.meshes.folds import is_sound
from ...geometry.meshes.mesh import Mesh
from ...imaging.matching.features import Features
from ...imaging.matching.patches import Matches, PatchMatcher
from ...preprocessing.view import View
from ..map.atlas import Atlas, submap_of
from ..map.estimates import Estimate
from ..map.key_frames import RECENT, KeyFrame
from ..registration import Registration, guess_by_features, register
from .place_index import LEAST_VOTES, PlaceIndex

_MOST_STALE = 1.5  # indexed key frames to one in the map
_LEAST_OVERLAP = 0.08
_FEW_PROBES, _MANY_PROBES = 2, 5
_NEIGHBOURS_TRIED, _LOOK_ALIKES_TRIED, _RECOVERIES_TRIED = 3, 2, 2
# Unrelated tissue can share a few features, but not dozens of patches on one smooth warp.
_PROOF = (20, 0.4)
_PROOF_BY_NUMBERS = (80, 0.22)  # where much of the overlap has moved or changed


class Overlap(NamedTuple):
    other: KeyFrame
    matches: Matches


class PlaceRecogniser:
    def __init__(self, atlas: Atlas) -> None:
        self._atlas = atlas
        self.forget()

    def forget(self) -> None:
        """Start a new index. It is filled again when it is next needed."""
        self._index = PlaceIndex()
        self._indexed: list[KeyFrame] = []

    def relocalise(self, view: View) -> Estimate | None:
        self.catch_up()
        for key in self._look_alikes(view.features)[:_RECOVERIES_TRIED]:
            if estimate := self.place_beside(key, view.features, view.matcher):
                return estimate
        return None

    def place_beside(self, key: KeyFrame, features: Features, matcher: PatchMatcher) -> Estimate | None:
        """Where a frame lies, if it is proven to overlap this key frame."""
        guess = guess_by_features(features, key.features, self._atlas.grid.coarser)
        proof = None if guess is None else self._prove(matcher, key, guess)
        return None if proof is None else Estimate.beside(key, proof.mesh, proof.matches[proof.agreeing])

    def catch_up(self, up_to: KeyFrame | None = None) -> None:
        """Index the key frames that are new, or all of them once retired ones take up much of the index."""
        if len(self._indexed) > _MOST_STALE * len(self._atlas.keys):
            self.forget()
        for key in self._atlas.since(self._indexed[-1].number + 1 if self._indexed else 0):
            if up_to is None or key.number <= up_to.number:
                self._index.add(len(self._indexed), key.features)
                self._indexed.append(key)

    def find_overlaps(self, key: KeyFrame) -> Iterator[Overlap | None]:
        """Earlier key frames to link a new one to, by position and then by appearance; one attempt a step."""
        matcher = PatchMatcher(key.detail)
        if other := self._least_held(key, _FEW_PROBES):
            yield self._overlap_in_place(key, matcher, other)
            if other := self._least_held(key, _MANY_PROBES):
                yield from self._overlap_by_features(key, matcher, other)
        for other in self._unlinked_neighbours(key):
            yield self._overlap_in_place(key, matcher, other)
        strangers = [other for other in self._look_alikes(key.features) if _may_have_drifted(key, other)]
        for other in strangers[:_LOOK_ALIKES_TRIED]:
            yield from self._overlap_by_features(key, matcher, other)

    def _overlap_by_features(self, key: KeyFrame, matcher: PatchMatcher, other: KeyFrame) -> Iterator[Overlap | None]:
        guess = guess_by_features(key.features, other.features, key.mesh.grid.coarser)
        yield None
        if guess is not None:
            yield self._overlap(key, other, self._prove(matcher, other, guess))

    def _overlap_in_place(self, key: KeyFrame, matcher: PatchMatcher, other: KeyFrame) -> Overlap | None:
        """For two key frames that the map already puts within some pixels of one another."""
        guess = key.mesh.on(key.mesh.grid.coarser).into(other.mesh)
        return self._overlap(key, other, self._prove(matcher, other, guess)) if is_sound(guess) else None

    def _look_alikes(self, features: Features) -> list[KeyFrame]:
        found = (self._indexed[number] for number, votes in self._index.search(features) if votes >= LEAST_VOTES)
        return [key for key in found if not key.retired]

    def _least_held(self, key: KeyFrame, least: int) -> KeyFrame | None:
        """The key frame of an earlier pass that shows most of what no link to one holds, and may have slipped."""
        others = [other for other in self._atlas.around(key.mesh) if key.number - other.number >= RECENT]
        sites = [key.links[other].matches.here for other in others if other in key.links]
        held = self._atlas.probes_among(np.concatenate([np.empty(0, complex), *sites]))
        loose = (self._atlas.compare(key.mesh, others)[1] & ~held).sum(axis=1)
        return others[loose.argmax()] if others and loose.max() >= least else None

    def _unlinked_neighbours(self, key: KeyFrame) -> Iterator[KeyFrame]:
        """Overlapping key frames, those farthest in time from any that is linked first."""
        others = [other for other in self._atlas.around(key.mesh) if _is_loosely_tied(key, other)]
        overlap = self._atlas.compare(key.mesh, others)[1].mean(axis=1)
        numbers, covered = np.array([other.number for other in others]), [key.number, *(k.number for k in key.links)]
        for _ in range(_NEIGHBOURS_TRIED if others else 0):
            apart = np.abs(numbers[:, None] - covered).min(axis=1)
            priority = (overlap > _LEAST_OVERLAP) * (apart > 1) * overlap * np.minimum(apart, 12)
            if priority.max() == 0:
                return
            covered.append(numbers[priority.argmax()])
            yield others[priority.argmax()]

    def _prove(self, matcher: PatchMatcher, other: KeyFrame, guess: Mesh) -> Registration | None:
        rough = register(matcher, other.detail, guess, (2, 1))
        if not rough.holds(8, 0.2):
            return None
        fine = register(matcher, other.detail, rough.mesh.on(self._atlas.grid), (0,))
        is_proven = fine.holds(*_PROOF) or fine.holds(*_PROOF_BY_NUMBERS)
        return fine if is_proven or (rough.holds(*_PROOF) and fine.holds(_PROOF[0], 0.15)) else None

    @staticmethod
    def _overlap(key: KeyFrame, other: KeyFrame, proof: Registration | None) -> Overlap | None:
        if proof is None or other.retired:
            return None
        if other in key.links and proof.agreeing.sum() < len(key.links[other].matches):
            return None
        return Overlap(other, proof.matches[proof.agreeing])


def _may_have_drifted(key: KeyFrame, other: KeyFrame) -> bool:
    """Whether an earlier key frame could show the same tissue and yet lie elsewhere in the map."""
    apart = key.number - other.number >= RECENT or submap_of(key.mesh.centre) != submap_of(other.mesh.centre)
    tied = any(between in other.links and key.number - between.number >= RECENT for between in key.links)
    return apart and other.number < key.number and other not in key.links and not tied


def _is_loosely_tied(key: KeyFrame, other: KeyFrame) -> bool:
    """The same, or a recent one with which no third key frame is shared."""
    unlinked = other.number < key.number and other not in key.links
    return _may_have_drifted(key, other) or (unlinked and key.links.keys().isdisjoint(other.links))
