"""Stereo recordings: noticing when both eyes are in the frame, and taking one or both."""

import cv2
import numpy as np

from ...errors import InputError
from .likeness import is_blank, likeness, outline_of
from .pixels import is_combed, one_field
from .source import Packing, Warn

EYES, SECOND_EYES = ("left", "right", "top", "bottom"), ("right", "bottom")
LAYOUTS = _SIDE_BY_SIDE, _TOP_BOTTOM, _ROWS = "side-by-side", "top-bottom", "rows"
ANY_LAYOUT = "auto"
_TWO_WIDE = 2.2  # an aspect that no single picture has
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
        return _eye_of(image, _ROWS if self.has_rows else self._layout, self._eye in SECOND_EYES)


class EyeSplitter:
    """Takes both eyes. Unless the user or the container gives their layout, the first frame that tells it does."""

    def __init__(self, layout: str, stated: Packing | None, is_swapped: bool, warn: Warn) -> None:
        self._layout = layout if layout != ANY_LAYOUT else stated and stated.layout
        self._is_right_first, self._warn = is_swapped != bool(stated and stated.is_right_first), warn

    @property
    def has_rows(self) -> bool:
        return self._layout == _ROWS

    def look_at(self, rgb: np.ndarray) -> None:
        if self._layout:
            return
        aspect, outline = rgb.shape[1] / len(rgb), outline_of(rgb, _SIZE)
        by_shape = _SIDE_BY_SIDE if aspect > _TWO_WIDE else _TOP_BOTTOM if aspect < _USUAL_ASPECTS[0] else None
        self._layout = _layout_in(outline) or by_shape or (_ROWS if is_combed(rgb) else None)
        if not (self._layout or is_blank(outline)):
            self._warn(
                "frames were left out, since no two eyes could be told in them; if this is stereo, give its layout"
            )

    def __call__(self, image: np.ndarray, is_right: bool = False) -> np.ndarray:
        """Black until the layout is known."""
        return _eye_of(image, self._layout, is_right != self._is_right_first) if self._layout else np.zeros_like(image)


def _eye_of(image: np.ndarray, layout: str, is_second: bool) -> np.ndarray:
    """One that was squeezed to share an ordinary frame is stretched back."""
    height, width = image.shape[:2]
    if layout == _ROWS:
        return one_field(image, int(is_second))
    if layout == _SIDE_BY_SIDE:
        half = image[:, width - width // 2 :] if is_second else image[:, : width // 2]
        is_squeezed = half.shape[1] / height < _USUAL_ASPECTS[0]
    else:
        half = image[height - height // 2 :] if is_second else image[: height // 2]
        is_squeezed = width / len(half) > _USUAL_ASPECTS[1]
    return (
        cv2.resize(half, (width, height), interpolation=cv2.INTER_CUBIC) if is_squeezed else np.ascontiguousarray(half)
    )


def stereo_layout(rgb: np.ndarray) -> str | None:
    """Names the layout if one half of the frame shows the same detail as the other, shifted sideways."""
    return _layout_in(outline_of(rgb, _SIZE))


def _layout_in(outline: np.ndarray) -> str | None:
    for name, (first, second) in ((_SIDE_BY_SIDE, np.hsplit(outline, 2)), (_TOP_BOTTOM, np.vsplit(outline, 2))):
        if likeness(first, second, _ROWS_APART) > _SAME_VIEW:
            return name
    return None
