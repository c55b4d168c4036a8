"""Lines and outlines on a phantom scan, with their true sizes in space."""

from typing import NamedTuple

import numpy as np

from NonRigidMosaicLib.geometry.points import as_xy
from NonRigidMosaicLib.io.lenses.lens import lens_of
from NonRigidMosaicLib.phantom.scope import Phantom

SPAN = 96  # pixels at 480 x 270: a fifth of a view


def there_and_back(index):
    return complex(250 - abs(16 * index - 500), 5 * index - 150)


ORGAN = Phantom(
    frames=60, port=(0, 400, 700), extent=(1700, 1300), path=there_and_back, curvature=1 / 700, barrel=0.15, breathing=4
)


class Shape(NamedTuple):
    xy: np.ndarray
    size: float


def lens_for(phantom):
    return lens_of(phantom.optics)


def line(scan, phantom, index, middle, heading=0.0):
    """Straight in that frame."""
    pixels = as_xy(middle + SPAN * np.exp(1j * heading) * np.linspace(-0.5, 0.5, 9))
    points = phantom.in_space(phantom.truth(index, pixels))
    return Shape(scan.to_mosaic(index, pixels), np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def disc(scan, phantom, index, middle):
    """Round in that frame."""
    rings = middle + SPAN / 2 * np.linspace(0, 1, 6)[:, None] * np.exp(2j * np.pi * np.arange(24) / 24)
    points = phantom.in_space(phantom.truth(index, as_xy(rings.ravel()))).reshape(*rings.shape, 3)
    beside = np.roll(points, 1, axis=1)
    area = np.linalg.norm(np.cross(points[1:] - beside[:-1], beside[1:] - points[:-1]), axis=2).sum() / 2
    return Shape(scan.to_mosaic(index, as_xy(rings[-1])), area)


def trials(scan, phantom, quantity="length", count=60):
    """(count, 3): the low end, the value and the high end over the truth, each calibrated on another random line."""
    random, found = np.random.default_rng(0), []

    def anywhere(shape, *more):
        while True:
            middle = complex(random.uniform(90, 390), random.uniform(60, 210))
            drawn = shape(scan, phantom, int(random.integers(phantom.frames)), middle, *more)
            if drawn.size < 10 * SPAN ** (2 if shape is disc else 1):  # else it crosses a lobe's edge
                return drawn

    for _ in range(count):
        known = anywhere(line, random.uniform(0, np.pi))
        shape = anywhere(disc) if quantity == "area" else anywhere(line, random.uniform(0, np.pi))
        size = getattr(scan, quantity)(shape.xy, known=known)
        found.append(np.array([size.low, size.value, size.high]) / shape.size)
    return np.array(found)


def summary(found):
    """In percent: the error that nine in ten stay under, the intervals that hold the truth, and their half width."""
    low, value, high = found.T
    return 100 * np.array(
        [np.percentile(np.abs(value - 1), 90), ((low <= 1) & (high >= 1)).mean(), np.median(high - low) / 2]
    )
