"""A decoded video frame as the RGB that an ordinary screen would show."""

from functools import cache
from typing import Any

import cv2
import numpy as np

# Numbers of ITU-T H.273, which FFmpeg uses.
_UNSPECIFIED, _BT709, _PQ, _HLG = 2, 1, 16, 18
_WHITE_NITS, _HLG_NITS = 203.0, 1000.0  # ITU-R BT.2408: the white of a sheet of paper, and an HLG screen's peak
_BT2020_TO_709 = np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]])
_BT2020_LUMINANCE = np.array([[0.2627, 0.6780, 0.0593]])
_WHITE = 2**13  # in 16-bit light, which leaves room for highlights
_KNEE = 0.75  # of white; what is brighter is compressed, so that highlights keep some shape
_GAMMA = 2.4


def to_rgb(frame: Any, reformatter: Any, codec_tag: str) -> np.ndarray:
    if codec_tag == "RV24":  # PLUS and Slicer store RGB under this tag, which FFmpeg takes for BGR
        return reformatter.reformat(frame, format="bgr24").to_ndarray()
    is_hdr, is_hd = frame.color_trc in (_PQ, _HLG), frame.width >= 1280 or frame.height > 576
    is_untagged = frame.colorspace == _UNSPECIFIED and not frame.format.is_rgb
    assumed = ("BT2020" if is_hdr else "ITU709" if is_hd else None) if is_untagged else None
    if not is_hdr:
        return reformatter.reformat(frame, format="rgb24", src_colorspace=assumed).to_ndarray()
    # Planar, since PyAV 17 garbles the colours on the way from 4:2:0 to rgb48.
    codes = reformatter.reformat(frame, format="gbrp16le", src_colorspace=assumed).to_ndarray()
    light = _light_of(frame.color_trc)[codes]
    if frame.color_trc == _HLG:
        gain = _hlg_gains()[cv2.transform(light, _BT2020_LUMINANCE)]
        light = cv2.multiply(light, cv2.merge([gain] * 3), dtype=cv2.CV_16U)
    if frame.color_primaries != _BT709:
        light = cv2.transform(light, _BT2020_TO_709)
    return _tone_curve()[light]


@cache
def _light_of(transfer: int) -> np.ndarray:
    """For each 16-bit code, its light. The formulae are those of ITU-R BT.2100."""
    code = np.linspace(0, 1, 2**16)
    if transfer == _PQ:
        root = code ** (32 / 2523)
        nits = 10_000 * (np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)) ** (8192 / 1305)
    else:
        scene = np.where(code <= 0.5, code**2 / 3, (np.exp((code - 0.55991073) / 0.17883277) + 0.28466892) / 12)
        nits = _HLG_NITS * scene
    return np.rint(np.minimum(nits / _WHITE_NITS * _WHITE, 2**16 - 1)).astype(np.uint16)


@cache
def _hlg_gains() -> np.ndarray:
    """HLG codes the scene's light, which a screen shows with a gamma of 1.2 on its luminance."""
    return ((np.arange(2**16) / _WHITE * _WHITE_NITS / _HLG_NITS) ** 0.2).astype(np.float32)


@cache
def _tone_curve() -> np.ndarray:
    light = np.arange(2**16) / _WHITE
    shown = np.minimum(light, _KNEE) + (1 - _KNEE) * np.tanh(np.maximum(light - _KNEE, 0) / (1 - _KNEE))
    return np.rint(255 * shown ** (1 / _GAMMA)).astype(np.uint8)
