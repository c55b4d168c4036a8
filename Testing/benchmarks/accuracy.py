"""Errors on the phantom, live and refined, beside the paper's settings and a rigid chain."""

from dataclasses import replace

import numpy as np

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.phantom.scope import Oval, Phantom, ring
from Testing.support.scans import lanes

from .chain import LucasKanadeChain
from .scoring import Landmarks, score
from .timing import print_table

_BASE = Phantom(seed=7, tilt=0.3)  # tissue that no test uses
_SWEEP = replace(_BASE, frames=120, path=lambda index: complex(-360 + 6 * index, 40 * np.sin(index / 25)))
SCANS = {
    "sweep": _SWEEP,
    "loop": replace(_BASE, rim=True),
    "raster": replace(_BASE, frames=300, path=lambda index: lanes(index, length=700, speed=8) + 850j),
    "deep breaths": replace(_BASE, frames=180, breathing=18, path=lambda index: 0.4 * ring(1.5 * index)),
    "close-up": replace(
        _BASE, frames=150, density=2, path=lambda index: 0.2 * ring(index), zoom=lambda i: 2.5 ** np.sin(i / 48) ** 2
    ),
    "sliding lobe": replace(_BASE, frames=180, lobe=Oval(-120 + 0j, (150, 260)), path=lambda i: 0.4 * ring(1.5 * i)),
    "pivot": replace(_BASE, frames=200, port=(0, 620, 700), extent=(1700, 1300), path=lambda i: ring(1.3 * i)),
    "1080p": replace(_SWEEP, size=(1920, 1080)),
}
ENGINES = {"live": "Live", "refined": "Refined", "paper": "Paper", "chain": "Chain"}
# Each column is a measure, with its format, of one engine or of several.
_ERRORS = [(title, "median", ".2f", [engine]) for engine, title in ENGINES.items()]
_ERRORS += [
    (title, name, ".2f", ["live", "refined", "chain"]) for title, name in (("95%", "p95"), ("Revisit", "revisit"))
]
_PICTURE = [
    ("Fidelity", "fidelity", ".2f", ["live", "refined", "chain"]),
    ("Shape, %", "shape", ".1f", ["live", "refined", "chain"]),
    ("Length, %", "length", ".0f", ["live", "refined", "chain"]),
    ("Uncertainty: rank", "rank", ".2f", ["live", "refined"]),
    ("Uncertainty: ratio", "ratio", ".2f", ["live", "refined"]),
]


def measure(phantom):
    chain = LucasKanadeChain(*phantom.size, views=15 if phantom.port else 5)  # under a pivot, it fans out far
    scans = {"live": Mosaicker(), "paper": Mosaicker(Settings.paper()), "chain": chain}
    for frame in phantom:
        for scan in scans.values():
            scan.add_frame(frame)
    landmarks = Landmarks(phantom)
    scores = {engine: score(scan, landmarks) for engine, scan in scans.items()}
    scans["live"].refine()
    return scores | {"refined": score(scans["live"], landmarks)}


def cell(scores, name, form, engines):
    values = [scores[engine][name] for engine in engines]
    return "–" if np.isnan(values).all() else " / ".join(format(value, form) for value in values)


def main():
    results = {}
    for name, phantom in SCANS.items():
        print(f"Scanning {name}, {phantom.frames} frames", flush=True)
        results[name] = measure(phantom)
    for caption, columns in (("Errors in pixels", _ERRORS), ("The picture", _PICTURE)):
        rows = [[name, *(cell(scores, *column[1:]) for column in columns)] for name, scores in results.items()]
        print_table(f"{caption}; live / refined / chain", ["Scan", *(column[0] for column in columns)], rows)
