"""Matching every key frame of a submap again with those that the map puts under it."""

from collections.abc import Generator
from functools import partial

import numpy as np

from ...compute.threads import spread
from ...imaging.matching.patches import Matches, PatchMatcher
from ...model.atlas import KeyFrame, Keys, Link
from ..loops.wide_search import loose_blocks, search_widely
from ..map.finding import around, overlaps
from ..map.links import CONSISTENT_GAP, LEAST_SHARED, connect, gap
from ..registration import register

_MOST_PARTNERS = 10  # so that the cost grows only in step with the key frames
_KEYS_A_STEP = 16  # enough to share among cores, and few enough to cancel soon
_LEVELS = (2, 1, 0)  # the first is left out where the link holds already
_LEAST_SHARE, _WHOLE_SHARE = 0.15, 0.9  # of the patches tried, for a link; and for one that cannot be bettered
_LEAST_OVERLAP = 0.15  # of the closer view; less seldom has the patches for a link
_WIDE_SEARCHES = 3  # a key frame
_FEW_MATCHES = 80  # so that pairs with next to none do not always come first


def relink(keys: Keys, whole: set[tuple[int, int]]) -> Generator[float, None, Keys]:
    """It yields the share done. Pairs that match all over are added to `whole`, and left out of a later pass."""
    numbers = list(keys)
    for start in range(0, len(numbers), _KEYS_A_STEP):
        some = numbers[start : start + _KEYS_A_STEP]
        for number, found in zip(some, spread(partial(_match_overlaps, keys, whole), some), strict=True):
            for other, matches in found.items():
                if (known := keys[number].links.get(other)) is None or len(matches) > 0.8 * len(known.matches):
                    keys = connect(keys, Link(number, other, matches))
        yield (start + len(some)) / len(numbers)
    return keys


def _match_overlaps(keys: Keys, whole: set[tuple[int, int]], number: int) -> dict[int, Matches]:
    key = keys[number]
    matcher, found, loose = PatchMatcher(key.template.detail), {}, []
    for other in (partner.number for partner in _partners(keys, key) if (number, partner.number) not in whole):
        guess = key.mesh.into(keys[other].mesh)
        is_close = other in key.links and gap(key.links[other], keys) < CONSISTENT_GAP
        proof = register(matcher, keys[other].template.detail, guess, _LEVELS[is_close:])
        if len(proof.evidence) >= max(2 * LEAST_SHARED, _LEAST_SHARE * len(proof.matches)):
            found[other] = proof.evidence
        if other in found and proof.holds(2 * LEAST_SHARED, _WHOLE_SHARE):
            whole.add((number, other))
        held = found[other].here if other in found else np.empty(0, complex)
        loose.append((other, guess, loose_blocks(guess, held)))
    # The more of an overlap is loose, the likelier it is to be misplaced and not merely changed.
    loose.sort(key=lambda entry: -len(entry[2]) / (len(found.get(entry[0], ())) + _FEW_MATCHES))
    for other, guess, blocks in [entry for entry in loose if len(entry[2])][:_WIDE_SEARCHES]:
        if (matches := search_widely(matcher, keys[other].template.detail, guess, blocks)) is not None:
            found[other] = found[other] + matches if other in found else matches
    return found


def _partners(keys: Keys, key: KeyFrame) -> list[KeyFrame]:
    """Earlier key frames that overlap this one, spread evenly over time."""
    others = [other for other in around(keys, key.mesh) if other.number < key.number]
    closeness = np.array([max(key.mesh.scale / other.mesh.scale, 1) for other in others])
    overlap = overlaps(key.mesh, others) * closeness**2  # of the closer view
    others = [other for other, share in zip(others, overlap, strict=True) if share > _LEAST_OVERLAP]
    return [others[i] for i in np.linspace(len(others) - 1, 0, min(len(others), _MOST_PARTNERS)).round().astype(int)]
