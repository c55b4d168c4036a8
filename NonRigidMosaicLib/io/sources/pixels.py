"""Bringing any reader's pixels to the one form that the engine takes."""

import cv2
import numpy as np

from ...errors import InputError

_OVERSHOOT = 1.5  # of white; filters leave real numbers a little over it
_BLUER, _TEXTURE = 1.25, 2  # a ratio of blue to red, and grey levels between pixels, that blue tissue has


class EightBit:
    """Scales deeper pixels by the fewest bits that have held them so far: 16-bit files often hold only 10 or 12."""

    def __init__(self, brightest: float = 0.0) -> None:
        self._brightest = brightest

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        """Grey, grey with alpha, RGB or RGBA, to RGB. Transparent pixels become black, which the engine ignores."""
        pixels = pixels[..., None] if pixels.ndim == 2 else pixels
        if pixels.ndim != 3 or not 1 <= pixels.shape[2] <= 4 or pixels.dtype.kind not in "uifb":
            raise InputError(f"pixels of shape {pixels.shape} and type {pixels.dtype} are not a grey or colour image")
        channels = pixels.shape[2]
        colour = pixels[..., : 3 if channels >= 3 else 1]
        if colour.dtype != np.uint8:
            colour = np.nan_to_num(colour.astype(np.float32), posinf=0, neginf=0)
            self._brightest = max(self._brightest, float(colour.max()))
            is_real = pixels.dtype.kind in "fb"
            whites = [1.0] * is_real + [2.0**bits - 1 for bits in (8, 10, 12, 14, 16)]
            leeway = _OVERSHOOT if is_real else 1
            white = next((white for white in whites if self._brightest <= leeway * white), self._brightest)
            colour = (np.clip(colour, 0, white) * (255 / white) + 0.5).astype(np.uint8)
        if channels in (2, 4) and pixels[..., -1].any():  # an alpha of all zeros is padding
            colour = colour * (pixels[..., -1:] > 0)
        return np.ascontiguousarray(colour) if colour.shape[2] == 3 else np.repeat(colour, 3, axis=2)


def fit_into(rgb: np.ndarray, width: int, height: int) -> np.ndarray:
    """Scale to the given size without distortion, padding with black."""
    if rgb.shape[:2] == (height, width):
        return rgb
    scale = min(width / rgb.shape[1], height / rgb.shape[0])
    inner = max(1, round(rgb.shape[1] * scale)), max(1, round(rgb.shape[0] * scale))
    left, top = (width - inner[0]) // 2, (height - inner[1]) // 2
    fitted = np.zeros((height, width, *rgb.shape[2:]), np.uint8)
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    fitted[top : top + inner[1], left : left + inner[0]] = cv2.resize(rgb, inner, interpolation=method)
    return fitted


def is_combed(rgb: np.ndarray) -> bool:
    """Whether neighbouring rows differ more than alternate ones do, as in interlaced video of motion."""
    green = rgb[:, ::16, 1].astype(np.int16)
    return bool(np.abs(green[1:] - green[:-1]).mean() > 1.15 * np.abs(green[2:] - green[:-2]).mean() + 0.3)


def looks_blue(rgb: np.ndarray) -> bool:
    """Whether most of what is lit and textured is blue. A tower's panel may be blue too, but is flat."""
    step = max(2, len(rgb) // 64)
    pairs = np.array([rgb[:-step:step, :-step:step], rgb[step::step, step::step]], np.int16)
    is_tissue = (np.abs(pairs[0] - pairs[1]).max(axis=2) >= _TEXTURE) & (pairs.max(axis=(0, 3)) > 25)
    red, green, blue = pairs[:, is_tissue].T
    is_blue = ((blue > _BLUER * red + 5) & (blue > green)).all(axis=1)
    return bool(is_tissue.mean() > 0.03 and is_blue.mean() > 0.4)


def one_field(image: np.ndarray, first: int = 0) -> np.ndarray:
    """Every second row from row `first`, with the others filled in between them."""
    rows = np.arange(1 - first, len(image), 2)
    above, below = np.abs(rows - 1), np.where(rows + 1 < len(image), rows + 1, rows - 1)
    single = image.copy()
    single[rows] = cv2.addWeighted(image[above], 0.5, image[below], 0.5, 0).reshape(single[rows].shape)
    return single
