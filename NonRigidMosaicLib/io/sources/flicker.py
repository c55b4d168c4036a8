"""The bands that a pulsed lamp draws through a rolling shutter: a periodic gain on whole rows."""

from typing import NamedTuple

import cv2
import numpy as np

_ROWS, _COLUMNS, _STRIPS = 270, 96, 4
_LEAST_LIT, _RIM = 16, 9  # grey levels; and the rows over which a rim fades
_NOISE, _STEEP = 0.002, 0.03  # in log brightness from one row to the next
_CYCLES, _NEARBY = (2.5, 40.0), 6.0  # in a frame; fewer pass for shading
_HARMONICS, _PADDED = 3, 8192
_LEAST_AMPLITUDE, _LEAST_SHARE = 0.015, 0.4  # in log brightness; and of that, in each strip
_SURE, _LIKELY = 5.0, 2.0  # times the amplitude at nearby rates
_SAME_CYCLES = 0.4
_LOOK_EVERY, _MEMORY = 5, 30  # frames


class Bands(NamedTuple):
    """`log_gains` are the rows'. `strength` is over that of the tissue's own waves of about as many `cycles`."""

    cycles: float
    strength: float
    log_gains: np.ndarray


class Flicker:
    """A lamp keeps its rate, so bands that were plain once need less evidence in the next frames."""

    def __init__(self) -> None:
        self._count, self._found_at, self._cycles = -1, -_MEMORY, 0.0

    def evened(self, rgb: np.ndarray) -> np.ndarray | None:
        """None if it shows no bands."""
        self._count += 1
        is_known = self._count - self._found_at < _MEMORY
        if not (is_known or self._count % _LOOK_EVERY == 0) or (bands := find_bands(rgb)) is None:
            return None
        if bands.strength < (_LIKELY if is_known and abs(bands.cycles - self._cycles) < _SAME_CYCLES else _SURE):
            return None
        self._found_at, self._cycles = self._count, bands.cycles
        return cv2.convertScaleAbs(rgb * np.exp(-bands.log_gains, dtype=np.float32)[:, None, None])


def find_bands(rgb: np.ndarray) -> Bands | None:
    """The strongest wave, if every upright strip of the frame has it in step. Tissue differs from strip to strip."""
    step = max(1, len(rgb) // _ROWS)
    strips, common, weights = _row_changes(rgb[::step, :: max(1, rgb.shape[1] // _COLUMNS), 0].astype(np.float32))
    rows, spectrum = len(common), np.fft.rfft(common, _PADDED)
    cycles = np.fft.rfftfreq(_PADDED) * rows
    possible = np.flatnonzero((cycles > _CYCLES[0]) & (cycles < _CYCLES[1]))
    peak = possible[np.argmax(np.abs(spectrum[possible]) / cycles[possible] ** 0.25)]  # so not an overtone
    if abs(spectrum[peak]) / (np.pi * cycles[peak]) < _LEAST_AMPLITUDE:
        return None
    rate = peak / _PADDED
    if (np.exp(-2j * np.pi * rate * np.arange(rows)) @ strips / spectrum[peak]).real.min() < _LEAST_SHARE:
        return None
    design = np.diff(_waves(np.arange(rows + 1), rate), axis=0)
    amplitudes = np.linalg.lstsq(design * weights[:, None], common * weights, rcond=1e-3)[0]
    left_over = np.fft.rfft(common - design @ amplitudes * (weights > 0), _PADDED)
    noise = np.sqrt(np.mean(np.abs(left_over[(np.abs(cycles - cycles[peak]) < _NEARBY) & (cycles > 1)]) ** 2))
    log_gains = _waves(np.arange(len(rgb)) / step, rate) @ amplitudes
    return Bands(float(cycles[peak]), float(abs(spectrum[peak]) / (noise + 1e-9)), log_gains)


def _row_changes(red: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of log brightness, from each row to the next: in each strip, in all, and the weight of that.

    Smooth tissue counts most, and edges and glints hardly at all.
    """
    is_lit = cv2.erode((red > _LEAST_LIT).view(np.uint8), np.ones((_RIM, 3), np.uint8))[1:]
    changes = np.diff(cv2.log(red + 1), axis=0)
    roughness = cv2.blur(np.abs(changes - cv2.blur(changes, (9, 1))), (3, 15)) + _NOISE
    weights = is_lit / roughness**2 / (1 + np.square(np.square(changes / (_STEEP + 2 * roughness))))
    lit = np.cumsum(is_lit.sum(axis=0))
    bounds = np.searchsorted(lit, np.arange(_STRIPS) * lit[-1] / _STRIPS)
    sums, totals = (np.add.reduceat(each, bounds, axis=1) for each in (changes * weights, weights))
    strips, common = sums / (totals + _STEEP**-2), sums.sum(axis=1) / (totals.sum(axis=1) + _STEEP**-2)
    return strips - strips.mean(axis=0), common - common.mean(), np.sqrt(is_lit.sum(axis=1))


def _waves(rows: np.ndarray, rate: float) -> np.ndarray:
    phases = 2 * np.pi * rows[:, None] * [n * rate for n in range(1, _HARMONICS + 1) if n == 1 or n * rate < 0.45]
    return np.hstack([np.sin(phases), np.cos(phases)])
