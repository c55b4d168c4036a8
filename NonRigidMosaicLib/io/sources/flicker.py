"""The bands that a pulsed lamp draws through a rolling shutter: a periodic gain on whole rows."""

import cv2
import numpy as np

_ROWS, _COLUMNS, _STRIPS = 270, 96, 4
_LEAST_LIT = 16  # grey levels
_STEEPEST = 0.12  # in log brightness from one row to the next; what is steeper is an edge or a glint
_CYCLES = 2.0, 40.0  # in a frame; fewer pass for shading
_HARMONICS = 5
_LEAST_SHARED = 0.35  # of each strip's change from row to row
_LEAST_DEPTH, _MOST_DEPTH = 0.03, 0.7  # in log brightness, from crest to trough


def band_gains(rgb: np.ndarray) -> np.ndarray | None:
    """For each row, the factor that takes the bands out. None if there are none.

    Tissue differs from one upright strip of the frame to the next, and bands do not.
    """
    step = max(1, len(rgb) // _ROWS)
    grey = rgb[::step, :: max(1, rgb.shape[1] // _COLUMNS)].sum(axis=2, dtype=np.float32) / 3
    is_lit = (grey[1:] > _LEAST_LIT) & (grey[:-1] > _LEAST_LIT)
    changes = np.diff(cv2.log(grey + 1), axis=0).clip(-_STEEPEST, _STEEPEST) * is_lit
    bounds = np.searchsorted(np.cumsum(is_lit.sum(axis=0)), np.arange(_STRIPS) * is_lit.sum() / _STRIPS)
    counts = np.add.reduceat(is_lit, bounds, axis=1, dtype=np.float32)
    strips = np.add.reduceat(changes, bounds, axis=1) / np.maximum(counts, 1)
    common = strips.mean(axis=1)
    if common.var() <= (_LEAST_SHARED + 1 / _STRIPS) * strips.var(axis=0).mean():
        return None
    common = changes.sum(axis=1) / np.maximum(is_lit.sum(axis=1), 1)
    rows, rate = np.arange(len(grey)), _strongest_rate(common)
    design = np.diff(_waves(rows, rate), axis=0) * is_lit.any(axis=1)[:, None]
    amplitudes = np.linalg.lstsq(design, common - common.mean(), rcond=1e-3)[0]
    left_over = (strips - (design @ amplitudes)[:, None] * (counts > 0)).var(axis=0)
    bands = _waves(np.arange(len(rgb)) / step, rate) @ amplitudes
    is_everywhere = (left_over < (1 - _LEAST_SHARED) * strips.var(axis=0)).all()
    return np.exp(-bands).astype(np.float32) if is_everywhere and _LEAST_DEPTH < np.ptp(bands) < _MOST_DEPTH else None


def with_gains(rgb: np.ndarray, gains: np.ndarray) -> np.ndarray:
    return cv2.convertScaleAbs(rgb * gains[:, None, None])


def _strongest_rate(changes: np.ndarray) -> float:
    """In cycles a row. It is that of the brightness itself, in which a wave's overtones are weaker than it."""
    padded = 64 * len(changes)
    rates, spectrum = np.fft.rfftfreq(padded), np.abs(np.fft.rfft(changes - changes.mean(), padded))
    is_possible = (rates * len(changes) >= _CYCLES[0]) & (rates * len(changes) <= _CYCLES[1])
    return float(rates[is_possible][(spectrum[is_possible] / rates[is_possible] ** 0.5).argmax()])


def _waves(rows: np.ndarray, rate: float) -> np.ndarray:
    phases = 2 * np.pi * rows[:, None] * [n * rate for n in range(1, _HARMONICS + 1) if n == 1 or n * rate < 0.45]
    return np.hstack([np.sin(phases), np.cos(phases)])
