"""Errors of lengths and areas on the phantom, and how well their intervals hold the truth."""

import tempfile
from dataclasses import replace
from pathlib import Path

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.phantom.scope import Phantom, ring
from Testing.support.measuring import lens_for, summary, trials
from Testing.support.scans import scanned

from .timing import print_table

_PIVOT = Phantom(seed=7, frames=200, port=(0, 350, 700), extent=(1700, 1300), path=lambda i: ring(1.3 * i), barrel=0.12)
_ORGAN = replace(_PIVOT, curvature=1 / 700, port=(0, 500, 700))
SCANS = {
    "organ": _ORGAN,
    "abdominal wall": replace(_PIVOT, curvature=-1 / 900),
    "organ, deep breaths": replace(_ORGAN, breathing=14),
    "organ, uneven breaths": replace(_ORGAN, breathing=8, unevenness=1.0),
    "organ, one lane": replace(_ORGAN, frames=120, path=lambda index: complex(6 * index - 360, 0)),
    "organ, short pan": replace(_ORGAN, frames=40, path=lambda index: complex(5 * index - 100, 0)),
    "organ, fixed scope": replace(_ORGAN, frames=40, path=lambda index: 100j),
    "gliding scope": Phantom(seed=7, frames=200, tilt=0.2, rim=True, path=lambda index: ring(1.3 * index)),
}
_TRIALS = 200
_TABLES = "The error that nine in ten stay under", "Intervals that hold the truth", "Their median half-width"


def figures(scan, phantom, quantity="length"):
    return summary(trials(scan, phantom, quantity, _TRIALS))


def measure(phantom):
    bare = scanned(phantom)
    with tempfile.TemporaryDirectory() as folder:
        bare.save(path := Path(folder, "live.nrmscan"))
        calibrated = Mosaicker.load(path)
    live, calibrated.lens = figures(bare, phantom), lens_for(phantom)
    bare.refine()
    calibrated.refine()
    return [live, figures(bare, phantom), figures(calibrated, phantom), figures(calibrated, phantom, "area")]


def main():
    results = {}
    for name, phantom in SCANS.items():
        print(f"Scanning {name}, {phantom.frames} frames", flush=True)
        results[name] = measure(phantom)
    columns = ["Scan", "Length, live", "Length, refined", "Length, with lens", "Area, with lens"]
    for at, caption in enumerate(_TABLES):
        rows = [[name, *(f"{each[at]:.0f}" for each in found)] for name, found in results.items()]
        print_table(f"{caption}, in %", columns, rows)
