"""Retiring key frames that others replace, so that the map grows with the tissue seen and not with the time."""

from collections.abc import Collection

import numpy as np

from ...geometry.meshes.mesh import Mesh
from ...imaging.matching.patches import Matches
from .atlas import Atlas
from .key_frames import CONSISTENT_GAP, LEAST_SHARED, KeyFrame, Link, connect, disconnect

_FEW_KEYS = 80  # cost little, and refining mends a frame best where its own key frames remain
_MOST_RIVALS = 32  # key frames that show much the same as one
_RIVAL_OVERLAP, _RIVAL_ZOOM = 0.45, 1.7
_NEWEST = 4  # are still being placed against
_FARTHEST_HEIR = 90.0  # working pixels
_MOST_ANCHORS = 3
_ENOUGH_LINKS = 8
_NEAR = 10.0
_SECOND_HAND = 0.5  # of a match's information is left once it is handed on


def choose_redundant(atlas: Atlas, busy: Collection[KeyFrame]) -> tuple[KeyFrame, KeyFrame] | None:
    """Around the newest key frame, the one that would be missed least, and the heir that takes its place.

    Views thin out with age, but the oldest stays: it holds the map against drift, and closes the longest loops.
    """
    if len(atlas.keys) <= _FEW_KEYS:
        return None
    newest = atlas.keys[-1]
    others = atlas.around(newest.mesh)
    overlap = atlas.compare(newest.mesh, others)[1].mean(axis=1)
    zoom = np.abs(np.log([key.mesh.scale / newest.mesh.scale for key in others]))
    rivals = [others[i] for i in np.flatnonzero((overlap > _RIVAL_OVERLAP) & (zoom < np.log(_RIVAL_ZOOM)))]
    if len(rivals) <= _MOST_RIVALS:
        return None
    choices = []
    for key in rivals[1:-_NEWEST]:
        if key not in busy and key not in atlas.founders and (heirs := [o for o in key.links if o.clear >= key.clear]):
            distance, _ = atlas.compare(key.mesh, heirs)
            apart = np.abs([heir.frame - key.frame for heir in heirs]) / abs(newest.frame - key.frame)
            missed = (distance + _NEAR) * (0.3 + np.minimum(apart, 1)) * (1 if key.clear else 0.3)
            choices += [(missed[i], key, heirs[i]) for i in np.flatnonzero(distance < _FARTHEST_HEIR)]
    return min(choices, key=lambda choice: choice[0])[1:] if choices else None


def choose_anchors(atlas: Atlas, frame: int, mesh: Mesh, candidates: set[KeyFrame]) -> list[KeyFrame]:
    """The key frame nearest in time, which shared the frame's errors, and a few that show what that one does not."""
    keys = sorted(candidates, key=lambda key: (abs(key.frame - frame), key.number))
    shows = atlas.compare(mesh, keys)[1]
    chosen = [int(np.argmax(shows.mean(axis=1) > _RIVAL_OVERLAP))]
    while len(chosen) < _MOST_ANCHORS and (gain := (shows & ~shows[chosen].any(axis=0)).sum(axis=1)).any():
        chosen.append(int(np.argmax(gain)))
    return [keys[i] for i in chosen]


def hand_over_links(key: KeyFrame, heir: KeyFrame) -> None:
    """Whatever hung on the key frame alone now hangs on its heir, as does whatever is well tied but has few links."""
    links = sorted(key.links.items(), key=lambda item: -len(item[1].matches))
    for _, link in links:
        disconnect(link)
    for other, link in links:
        if other is not heir and other not in heir.links:
            is_useful = min(len(other.links), len(heir.links)) < _ENOUGH_LINKS and link.gap < CONSISTENT_GAP
            if is_useful or other.links.keys().isdisjoint(heir.links):
                connect(other, heir, _handed_on(link, key, heir))


def _handed_on(link: Link, key: KeyFrame, heir: KeyFrame) -> Matches:
    matches = link.matches
    own, others = (matches.here, matches.there) if link.first is key else (matches.there, matches.here)
    in_heir = heir.mesh.inverse(key.mesh(own))
    depth = heir.mesh.grid.inset(in_heir)
    handed = Matches(others, in_heir, _SECOND_HAND * matches.information, matches.correlation)
    return handed[depth >= min(0.0, np.sort(depth)[-min(LEAST_SHARED, len(depth))])]
