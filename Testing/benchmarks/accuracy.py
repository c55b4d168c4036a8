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
ENGINES = "live", "refined", "paper", "chain"
_ALL, _OURS = ("live", "refined", "chain"), ("live", "refined")
# Each table has a measure or two, with its format, of these engines.
_TABLES = {
    "Median error, in pixels": ({"median": ""}, ".2f", ENGINES),
    "The worst errors, in pixels": ({"p95": "95%, ", "revisit": "Revisit, "}, ".2f", _ALL),
    "Fidelity": ({"fidelity": ""}, ".2f", _ALL),
    "The flat picture's errors, in %": ({"shape": "Shape, ", "length": "Length, "}, ".1f", _ALL),
    "Uncertainty against the actual error": ({"rank": "Rank, ", "ratio": "Ratio, "}, ".2f", _OURS),
}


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


def main():
    results = {}
    for name, phantom in SCANS.items():
        print(f"Scanning {name}, {phantom.frames} frames", flush=True)
        results[name] = measure(phantom)
    for caption, (measures, form, engines) in _TABLES.items():
        columns = {
            (title + engine).capitalize(): (engine, name) for name, title in measures.items() for engine in engines
        }
        rows = [
            [scan, *(format(scores[engine][name], form).replace("nan", "–") for engine, name in columns.values())]
            for scan, scores in results.items()
        ]
        print_table(caption, ["Scan", *columns], rows)
