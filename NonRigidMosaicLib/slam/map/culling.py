"""Retiring key frames that others replace, so that the map grows with the tissue seen and not with the time."""

from dataclasses import replace

import numpy as np

from ...imaging.matching.patches import Matches
from ...model.atlas import Atlas, KeyFrame, Keys, Link
from ...model.lookups import mesh_of, placement_of
from .finding import around, compare, newest, overlaps
from .links import CONSISTENT_GAP, LEAST_SHARED, connect, disconnect, gap
from .placing import Followers, tie

_FEW_KEYS = 80  # cost little, and refining mends a frame best where its own key frames remain
_MOST_RIVALS = 32  # key frames that show much the same as one
_RIVAL_OVERLAP, _RIVAL_ZOOM = 0.45, 1.7  # a much closer or farther view shows other detail
_NEWEST = 4  # are still being placed against
_FARTHEST_HEIR = 90.0  # working pixels
_SAME_TIME = 30  # frames
_MOST_ANCHORS = 3  # each is read whenever the frame is
_ENOUGH_LINKS = 8  # more would only slow corrections
_MANY_FOLLOWERS = 100  # frames; beyond so many, the work of tying them anew counts against retiring
_NEAR = 10.0  # working pixels; among heirs so near, time decides
_SECOND_HAND = 0.5  # of a match's information is left once it is handed on


def is_busy(atlas: Atlas, number: int) -> bool:
    return number in atlas.unlinked or (atlas.last is not None and number in atlas.last.estimate.references)


def choose_redundant(atlas: Atlas, followers: Followers) -> tuple[int, int] | None:
    """Around the newest key frame, the one that would be missed least, and the heir that takes its place.

    Views thin out with age, but the oldest stays: it holds the map against drift, and closes the longest loops.
    So do those that many frames follow.
    """
    if len(keys := atlas.keys) <= _FEW_KEYS:
        return None
    latest = newest(keys)
    others = around(keys, latest.mesh)
    zoom = np.abs(np.log([key.mesh.scale / latest.mesh.scale for key in others]))
    is_rival = (overlaps(latest.mesh, others) > _RIVAL_OVERLAP) & (zoom < np.log(_RIVAL_ZOOM))
    if len(rivals := [others[i] for i in np.flatnonzero(is_rival)]) <= _MOST_RIVALS:
        return None
    choices = []
    for key in rivals[1:-_NEWEST]:
        heirs = [keys[other] for other in key.links if keys[other].clear >= key.clear]
        if heirs and key.parents and not is_busy(atlas, key.number):
            distance, _ = compare(key.mesh, heirs)
            apart = np.abs([heir.frame - key.frame for heir in heirs]) / abs(latest.frame - key.frame)
            missed = (distance + _NEAR) * (0.3 + np.minimum(apart, 1)) * (1 if key.clear else 0.3)
            missed *= max(1, len(followers[key.number]) / _MANY_FOLLOWERS)
            choices += [(missed[i], key.number, heirs[i].number) for i in np.flatnonzero(distance < _FARTHEST_HEIR)]
    return min(choices, key=lambda choice: choice[0])[1:] if choices else None


def release(atlas: Atlas, frame: int, number: int) -> Atlas:
    """Tie a frame to others than this key frame, without moving it.

    Those of about the same time come first, since they shared its errors. The oldest come next, since they last:
    tied to whatever is nearest in time, every frame of a long scan would need tying again and again.
    """
    keys, mesh = atlas.keys, mesh_of(atlas, frame)
    candidates = {*keys[number].links, *dict(placement_of(atlas, frame).anchors)} - {number}
    numbers = sorted(candidates, key=lambda other: (min(abs(keys[other].frame - frame), _SAME_TIME), other))
    shows, chosen = compare(mesh, (keys[other] for other in numbers))[1], list[int]()
    while len(chosen) < _MOST_ANCHORS and (gain := (shows & ~shows[chosen].any(axis=0)).sum(axis=1)).any():
        chosen.append(int(np.argmax(gain >= gain.max() / 2)))
    return tie(atlas, frame, mesh, [numbers[i] for i in chosen or [0]])


def retire(atlas: Atlas, number: int, heir: int) -> Atlas:
    """A key frame that no frame follows any longer."""
    keys = dict(_hand_over_links(atlas.keys, number, heir))
    del keys[number]
    for child in [key for key in keys.values() if number in key.parents]:
        parents = dict.fromkeys(heir if parent == number else parent for parent in child.parents)
        keys[child.number] = replace(child, parents=tuple(parents))
    inconsistent = tuple(link for link in atlas.inconsistent if number not in (link.first, link.second))
    return replace(atlas, keys=keys, inconsistent=inconsistent)


def _hand_over_links(keys: Keys, number: int, heir: int) -> Keys:
    """Whatever hung on the key frame alone now hangs on its heir, as does whatever is well tied but has few links."""
    links = sorted(keys[number].links.items(), key=lambda item: -len(item[1].matches))
    for _, link in links:
        keys = disconnect(keys, link)
    for other, link in links:
        own, heirs = keys[other].links, keys[heir].links
        if other != heir and other not in heirs:
            is_useful = min(len(own), len(heirs)) < _ENOUGH_LINKS and gap(link, keys) < CONSISTENT_GAP
            if is_useful or own.keys().isdisjoint(heirs):
                keys = connect(keys, Link(other, heir, _handed_on(link, keys[number], keys[heir])))
    return keys


def _handed_on(link: Link, key: KeyFrame, heir: KeyFrame) -> Matches:
    matches = link.matches
    own, others = (matches.here, matches.there) if link.first == key.number else (matches.there, matches.here)
    in_heir = heir.mesh.inverse(key.mesh(own))
    depth = heir.mesh.grid.inset(in_heir)
    handed = Matches(others, in_heir, _SECOND_HAND * matches.information, matches.correlation)
    return handed[depth >= min(0.0, np.sort(depth)[-min(LEAST_SHARED, len(depth))])]
