"""Matching every key frame of a patch again with those that the map puts under it."""

from collections.abc import Iterator

import numpy as np

from ...compute.threads import spread
from ...imaging.matching.patches import Matches, PatchMatcher
from ..map.atlas import Atlas
from ..map.key_frames import CONSISTENT_GAP, LEAST_SHARED, KeyFrame, connect
from ..registration import register
from .wide_search import loose_blocks, search_widely

_MOST_PARTNERS = 10
_KEYS_A_STEP = 16
_LEVELS = (2, 1, 0)
_LEAST_SHARE, _WHOLE_SHARE = 0.15, 0.9  # of the patches tried, for a link; and for one that cannot be bettered
_LEAST_OVERLAP = 0.15
_WIDE_SEARCHES = 3  # a key frame
_FEW_MATCHES = 80

Pair = tuple[KeyFrame, KeyFrame]


class Relinker:
    """A later pass starts from a better map. It leaves out the pairs that already match all over."""

    def __init__(self, atlas: Atlas, keys: list[KeyFrame]) -> None:
        self._atlas, self._keys = atlas, keys
        self._whole: set[Pair] = set()

    def relink(self) -> Iterator[float]:
        """One pass. It yields the share done."""
        for start in range(0, len(self._keys), _KEYS_A_STEP):
            some = self._keys[start : start + _KEYS_A_STEP]
            for key, found in zip(some, spread(self._match_overlaps, some), strict=True):
                for other, matches in found.items():
                    if other not in key.links or len(matches) > 0.8 * len(key.links[other].matches):
                        connect(key, other, matches)
            yield (start + len(some)) / len(self._keys)

    def _match_overlaps(self, key: KeyFrame) -> dict[KeyFrame, Matches]:
        matcher, found, loose = PatchMatcher(key.detail), {}, []
        for other in _partners(self._atlas, key):
            if (key, other) in self._whole:
                continue
            guess, is_close = key.mesh.into(other.mesh), other in key.links and key.links[other].gap < CONSISTENT_GAP
            proof = register(matcher, other.detail, guess, _LEVELS[is_close:])
            if len(proof.evidence) >= max(2 * LEAST_SHARED, _LEAST_SHARE * len(proof.matches)):
                found[other] = proof.evidence
            if other in found and proof.holds(2 * LEAST_SHARED, _WHOLE_SHARE):
                self._whole.add((key, other))
            held = found[other].here if other in found else np.empty(0, complex)
            loose.append((other, guess, loose_blocks(guess, held)))
        # The more of an overlap is loose, the likelier it is to be misplaced and not merely changed.
        loose.sort(key=lambda entry: -len(entry[2]) / (len(found.get(entry[0], ())) + _FEW_MATCHES))
        for other, guess, blocks in [entry for entry in loose if len(entry[2])][:_WIDE_SEARCHES]:
            if (matches := search_widely(matcher, other.detail, guess, blocks)) is not None:
                found[other] = found[other] + matches if other in found else matches
        return found


def _partners(atlas: Atlas, key: KeyFrame) -> list[KeyFrame]:
    """Earlier key frames that overlap this one, spread evenly over time."""
    others = [other for other in atlas.around(key.mesh) if other.number < key.number]
    closeness = np.array([max(key.mesh.scale / other.mesh.scale, 1) for other in others])
    overlap = atlas.compare(key.mesh, others)[1].mean(axis=1) * closeness**2  # of the closer view
    others = [other for other, share in zip(others, overlap, strict=True) if share > _LEAST_OVERLAP]
    return [others[i] for i in np.linspace(len(others) - 1, 0, min(len(others), _MOST_PARTNERS)).round().astype(int)]
