"""When a frame is worth keeping as a key frame."""

from typing import NamedTuple

import cv2
import numpy as np

from ..imaging.patches import Matches
from ..settings import Settings
from .atlas import Atlas
from .fix import Fix, Placed
from .key_frames import KeyFrame

_LINGER = 10  # frames between key frames while the scope lingers, to average out noise, glare and instruments
_CROWD, _CROWD_WHEN_CHANGED = 4, 32
_WEAK_SUPPORT, _FAIR_SUPPORT = 0.35, 0.7
_LEAST_NOVELTY = 0.012
_COVERING = 6
_SWERVE = 0.15


class Survey(NamedTuple):
    """The key frames around a frame, nearest first, and how many are within the key-frame distance."""

    nearest: list[KeyFrame]
    crowd: int


class KeyPolicy:
    def __init__(self, settings: Settings, atlas: Atlas) -> None:
        self._distance, self._atlas = settings.loops.key_frame_distance, atlas
        self._aligned = settings.tracking.align_to_map
        self._age = 0
        self._course = 0j

    def survey(self, fix: Fix) -> Survey:
        # Where frames are aligned to the map, a key frame counts only once it is known to agree with this one.
        keys = fix.neighbourhood if self._aligned else self._atlas.around(fix.mesh)
        distance, _ = self._atlas.compare(fix.mesh, keys)
        return Survey([keys[i] for i in np.argsort(distance, kind="stable")], int((distance < self._distance).sum()))

    def wants(self, fix: Fix, crowd: int, clear: bool) -> bool:
        self._age += 1
        if crowd == 0:
            return True
        if not self._aligned:
            return False
        if fix.support < _WEAK_SUPPORT:
            return self._age >= 3 and crowd < _CROWD_WHEN_CHANGED
        if fix.support < _FAIR_SUPPORT:
            return clear and self._age >= 6 and crowd < _CROWD_WHEN_CHANGED
        return clear and self._age >= _LINGER and crowd < _CROWD

    def turned_back(self, before: Placed, now: Placed, survey: Survey) -> bool:
        """Whether the frame before showed more unkept tissue than this one, which a repaint would lose."""
        step = (now.fix.mesh.centre - before.fix.mesh.centre) / now.fix.mesh.scale
        on_course = abs(step - self._course) < _SWERVE * abs(step)
        self._course += 0.3 * (step - self._course)
        if on_course or not self._aligned or not before.can_be_kept:
            return False
        painted = [key for key in survey.nearest if key.source is not None][:_COVERING]
        lost = _novelty(before, painted)
        return lost > _LEAST_NOVELTY * max(1, survey.crowd - 2) and _novelty(now, painted) < lost

    def anchors(self, fix: Fix, survey: Survey) -> dict[KeyFrame, Matches | None]:
        """The key frames that a frame should follow when the map is corrected."""
        return fix.references if self._aligned else dict.fromkeys(survey.nearest[:1])

    def note_key(self) -> None:
        self._age = 0


def _novelty(placed: Placed, keys: list[KeyFrame]) -> float:
    """The share of the view that no key frame shows, from how far its outline lies outside theirs."""
    view, mesh = placed.view, placed.fix.mesh
    if view is None:
        return 0.0
    outlines, _ = cv2.findContours(
        np.ascontiguousarray(view.visible[::4, ::4]), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE
    )
    outline = 4 * (max(outlines, key=len)[::4, 0] @ np.array([1, 1j]))
    inward = (mesh.grid.centre - outline) / (np.abs(mesh.grid.centre - outline) + 1e-9)
    unseen = mesh((outline + np.array([2, 6, 10, 14, 18, 22])[:, None] * inward).ravel())
    for key in keys:
        if not len(unseen):
            break
        assert key.source is not None
        pixels = key.mesh.inverse(unseen)
        inside = mesh.grid.inset(pixels) > 0.5
        inside[inside] = (
            key.source.doubt[pixels[inside].imag.astype(int) // 2, pixels[inside].real.astype(int) // 2] < 255
        )
        unseen = unseen[~inside]
    return len(unseen) * 16 * 4 / cv2.countNonZero(view.visible)  # samples are 16 pixels apart, in rings 4 apart
