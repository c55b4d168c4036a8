"""Scoring a scan of the phantom against its truth. docs/accuracy.md defines the measures."""

from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial import KDTree
from scipy.stats import spearmanr

from NonRigidMosaicLib.geometry.points import as_complex, as_xy, lattice
from Testing.support.scans import likeness, similarity_misfit

# Lengths are in the surface's units, which are about pixels at 480 x 270.
_LANDMARK_SPACING = 24
_MARGIN = 12  # inside the frame's edge
_RIM = 200  # from the frame's centre
_MOST_ERROR = 100
_FRAME_STEP = 3
_ABSENCE = 30  # frames out of view that make a revisit
_SPAN = 96  # a fifth of a view
_PICTURES = 8


class Landmarks:
    """Points of the tissue, and where they truly are in every third frame: `pixels` is (frames, points), or NaN."""

    def __init__(self, phantom):
        self.phantom, self.frames = phantom, np.arange(0, phantom.frames, _FRAME_STEP)
        self.unit = phantom.size[0] / 480
        samples = lattice(*(np.arange(0, side, 8 * self.unit) for side in phantom.size)).ravel()
        shown = [phantom.truth(index, as_xy(samples)) for index in self.frames]
        tissue = _LANDMARK_SPACING * np.unique(np.round(np.concatenate(shown) / _LANDMARK_SPACING))
        pixels = np.array([self._find(i, tissue, samples, each) for i, each in zip(self.frames, shown, strict=True)])
        is_used = np.isfinite(pixels).sum(axis=0) >= 2
        self.tissue, self.pixels = tissue[is_used], pixels[:, is_used]

    def _find(self, index, tissue, samples, shown):
        """Invert the truth by Newton's method, from the nearest sample."""

        def truth(pixels):
            return self.phantom.truth(index, as_xy(pixels))

        pixels, (width, height) = samples[KDTree(as_xy(shown)).query(as_xy(tissue))[1]], self.phantom.size
        for _ in range(4):
            at = truth(pixels)
            miss, across, down = tissue - at, truth(pixels + 1) - at, truth(pixels + 1j) - at
            step = ((miss.conj() * down).imag + 1j * (across.conj() * miss).imag) / (across.conj() * down).imag
            pixels = pixels + step / np.maximum(np.abs(step) / (8 * self.unit), 1)
        offsets = pixels - complex(width - 1, height - 1) / 2
        inset = np.minimum(width / 2 - np.abs(offsets.real), height / 2 - np.abs(offsets.imag))
        is_seen = (np.abs(truth(pixels) - tissue) < 0.02) & (inset > _MARGIN * self.unit)
        if self.phantom.rim:
            is_seen &= np.abs(offsets) < _RIM * self.unit
        return np.where(is_seen, pixels, np.nan)


def score(scan, landmarks):
    """A frame that has no place counts with the largest error."""
    homes, errors = _transfer(scan, landmarks)
    is_seen, mosaic = np.isfinite(landmarks.pixels), scan.mosaic()
    revisits = errors[_are_revisits(is_seen)]
    on_surface = np.isfinite(homes) & (np.abs(landmarks.tissue) < max(landmarks.phantom.extent))  # not on a lobe
    return {
        "median": np.nanmedian(errors),
        "p95": np.nanpercentile(errors, 95),
        "revisit": np.median(revisits) if len(revisits) else np.nan,
        "shape": 100 * similarity_misfit(homes[on_surface], landmarks.tissue[on_surface]),
        "length": _length_error(homes[on_surface], landmarks.tissue[on_surface]),
        "fidelity": _fidelity(scan, mosaic, landmarks.phantom),
    } | ({} if mosaic.uncertainty is None else _uncertainty(mosaic, homes, landmarks.unit * errors))


def _transfer(scan, landmarks):
    """Where each landmark's first sighting lies in the mosaic, and its error in each later one, or else NaN."""
    homes, errors = np.full(len(landmarks.tissue), np.nan, complex), np.full(landmarks.pixels.shape, np.nan)
    is_known = np.zeros(len(homes), bool)
    for index, pixels, frame_errors in zip(landmarks.frames, landmarks.pixels, errors, strict=True):
        again, first = np.isfinite(pixels) & is_known, np.isfinite(pixels) & ~is_known
        if again.any():
            misses = np.abs(as_complex(scan.to_frame(index, as_xy(homes[again]))) - pixels[again])
            frame_errors[again] = np.fmin(misses / landmarks.unit, _MOST_ERROR)
        if first.any():
            homes[first] = as_complex(scan.to_mosaic(index, as_xy(pixels[first])))
        is_known |= first
    return homes, errors


def _are_revisits(is_seen):
    """Sightings from the first return after an absence on."""
    times = _FRAME_STEP * np.arange(len(is_seen), dtype=float)[:, None]
    last_seen = np.fmax.accumulate(np.where(is_seen, times, np.nan))
    returns = is_seen[1:] & (times[1:] - last_seen[:-1] > _ABSENCE)
    return is_seen & np.logical_or.accumulate(np.pad(returns, ((1, 0), (0, 0))))


def _length_error(found, true):
    first, second = KDTree(as_xy(true)).query_pairs(1.1 * _SPAN, output_type="ndarray").T
    lengths = np.abs(true[first] - true[second])
    scales = (np.abs(found[first] - found[second]) / lengths)[lengths > 0.9 * _SPAN]
    return 100 * np.percentile(np.abs(scales / np.median(scales) - 1), 90)


def _fidelity(scan, mosaic, phantom):
    clean, (width, height) = replace(phantom, glare=False), phantom.size
    pixels = as_xy(lattice(np.arange(width), np.arange(height)).ravel())
    middle = np.s_[25:-25, 80:-80]  # inside any rim
    likenesses = []
    for index in np.linspace(0, phantom.frames - 1, _PICTURES).astype(int):
        at = np.nan_to_num(scan.to_mosaic(index, pixels) - mosaic.origin, nan=-1e3).reshape(height, width, 2)
        pair = cv2.remap(mosaic.rgb, np.float32(at), None, cv2.INTER_CUBIC), clean.frame(index)
        likenesses.append(
            likeness(*(cv2.resize(rgb, (480, 270), interpolation=cv2.INTER_AREA) for rgb in pair), middle)
        )
    return np.nan_to_num(likenesses).mean()


def _uncertainty(mosaic, homes, errors):
    at = np.float32(np.nan_to_num(as_xy(homes) - mosaic.origin, nan=-1e3))[None]
    claimed = cv2.remap(mosaic.uncertainty, at, None, cv2.INTER_NEAREST, borderValue=np.nan)[0]
    actual, is_shown = np.sqrt(np.nanmean(errors**2, axis=0)), np.isfinite(claimed)
    claimed, actual = claimed[is_shown], actual[is_shown]
    return {"rank": spearmanr(claimed, actual).statistic, "ratio": np.median(claimed / actual)}
