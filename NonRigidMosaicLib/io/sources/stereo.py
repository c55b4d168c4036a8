"""Stereo recordings: noticing when both eyes are in the frame, and taking one."""

import cv2
import numpy as np

from ...errors import InputError
from .likeness import is_blank, likeness, outline_of
from .pixels import is_combed, one_field
from .source import Warn

EYES, SECOND_EYES = ("left", "right", "top", "bottom"), ("right", "bottom")
_SIDE_BY_SIDE, _TOP_BOTTOM = "side-by-side", "top-bottom"
_USUAL_ASPECTS = (1.0, 2.0)
_SIZE, _ROWS_APART, _SAME_VIEW = (256, 192), 4, 0.3  # the halves of one view stay under 0.2
_PATIENCE = 30  # frames; one that is blurred may not show that its halves are alike


def check_eye(eye: str | None) -> None:
    if eye not in (None, *EYES):
        raise InputError(f"the eye must be one of {', '.join(EYES)}, not {eye!r}")


class EyeTaker:
    """Takes the same part of every frame. The first that shows anything tells whether the eyes have alternate rows."""

    def __init__(self, eye: str, warn: Warn) -> None:
        self._eye, self._warn = eye, warn
        self._layout = _SIDE_BY_SIDE if eye in ("left", "right") else _TOP_BOTTOM
        self.has_rows = self._is_sure = False
        self._looks = 0

    def look_at(self, rgb: np.ndarray) -> None:
        if self._is_sure or is_blank(outline := outline_of(rgb, _SIZE)):
            return
        layout, self._looks = _layout_in(outline), self._looks + 1
        self.has_rows = self._looks == 1 and layout is None and is_combed(rgb)
        self._is_sure = self.has_rows or layout is not None or self._looks >= _PATIENCE
        if self.has_rows:
            self._warn(f"the eyes seem to have alternate rows, so all the rows of the {self._eye} one are used")
        elif layout not in (None, self._layout):
            self._warn(f"this looks like {layout} stereo, so its {self._eye} half is no eye")
        elif layout is None and self._looks == 1:
            self._warn(
                f"the {self._eye} half may be no eye, since the other does not show the same view; is it stereo?"
            )

    def __call__(self, image: np.ndarray) -> np.ndarray:
        """An eye that was squeezed to share one ordinary frame is stretched back."""
        (height, width), is_second = image.shape[:2], self._eye in SECOND_EYES
        if self.has_rows:
            return one_field(image, int(is_second))
        if self._layout == _SIDE_BY_SIDE:
            half = image[:, width - width // 2 :] if is_second else image[:, : width // 2]
            is_squeezed = half.shape[1] / height < _USUAL_ASPECTS[0]
        else:
            half = image[height - height // 2 :] if is_second else image[: height // 2]
            is_squeezed = width / len(half) > _USUAL_ASPECTS[1]
        if is_squeezed:
            return cv2.resize(half, (width, height), interpolation=cv2.INTER_CUBIC)
        return np.ascontiguousarray(half)


def stereo_layout(rgb: np.ndarray) -> str | None:
    """Names the layout if one half of the frame shows the same detail as the other, shifted sideways."""
    return _layout_in(outline_of(rgb, _SIZE))


def _layout_in(outline: np.ndarray) -> str | None:
    for name, (first, second) in ((_SIDE_BY_SIDE, np.hsplit(outline, 2)), (_TOP_BOTTOM, np.vsplit(outline, 2))):
        if likeness(first, second, _ROWS_APART) > _SAME_VIEW:
            return name
    return None
