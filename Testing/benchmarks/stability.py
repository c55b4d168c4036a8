"""Whether a map depends on luck: many tissues and shapes of scan, with noise and with a save and load."""

import multiprocessing
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.phantom.scope import Phantom, ring
from Testing.support.measuring import ORGAN, lens_for, summary, trials
from Testing.support.scans import LOOP, PIVOTING, error_between_lanes, lanes, scanned, worst_place

from .timing import print_table

_FIRST_SEED, _SEEDS_A_SHAPE, _SEEDS_OF_LANES = 2000, 8, 48  # no constant was tuned on these
_DISTURBED_SEEDS = 3  # of each shape's, which are scanned twice more
_RELOADED_BEFORE_END = 3  # frames, so that a correction is often in hand
SHAPES = {
    "loop": LOOP,
    "raster": Phantom(frames=190, extent=(1700, 2600), path=lambda index: lanes(index, 700, speed=13) + 850j),
    "oblique lanes": PIVOTING,
    "organ": ORGAN,
    "dome": replace(ORGAN, frames=130, port=(0, 250, 700), path=lambda index: ring(2 * index), breathing=6),
    "short pan": replace(ORGAN, frames=30, path=lambda index: complex(7 * index - 100, 50), breathing=5),
}


def with_noise(frames):
    random = np.random.default_rng(0)
    return (np.uint8(np.clip(frame + random.integers(-1, 2, frame.shape, np.int16), 0, 255)) for frame in frames)


def reloaded_midway(frames):
    with tempfile.TemporaryDirectory() as folder:
        scanned(frames[:-_RELOADED_BEFORE_END]).save(path := Path(folder, "scan.nrmscan"))
        scan = Mosaicker.load(path)
    for frame in frames[-_RELOADED_BEFORE_END:]:
        scan.add_frame(frame)
    return scan


def lengths_once_refined(scan, phantom):
    scan.lens = lens_for(phantom)
    scan.refine()
    return trials(scan, phantom)


def figures(phantom, is_disturbed):
    """In percent: the worst error refined over live, the lengths' error, their intervals, and what moves them."""
    frames = tuple(phantom)
    live = worst_place(scan := scanned(frames), phantom)
    lengths = lengths_once_refined(scan, phantom)
    scans = (scanned(with_noise(frames)), reloaded_midway(frames)) if is_disturbed else ()
    ratios = [lengths_once_refined(each, phantom)[:, 1] / lengths[:, 1] for each in scans]
    moves = [100 * np.percentile(np.abs(each - 1), 90) for each in ratios] or [np.nan, np.nan]
    return 100 * worst_place(scan, phantom) / live, *summary(lengths)[:2], *moves


def live_lanes(seed):
    return error_between_lanes(replace(PIVOTING, seed=seed))


def spread(values, digits):
    return " / ".join(f"{value:.{digits}f}" for value in np.nanpercentile(values, [0, 50, 100]))


def main():
    rows = []
    with multiprocessing.get_context("spawn").Pool() as pool:
        errors = np.array(pool.map(live_lanes, range(_FIRST_SEED, _FIRST_SEED + _SEEDS_OF_LANES)))
        counts = [str(count) for count in (len(errors), np.isfinite(errors).sum(), (errors < 1.5).sum())]
        titles = ["Tissues", "Tied", "To 1.5 pixels", "Worst, pixels"]
        print_table("Oblique lanes, live", titles, [[*counts, f"{errors.max():.1f}"]])
        for count, name in enumerate(SHAPES):
            first = _FIRST_SEED + _SEEDS_A_SHAPE * count
            cases = [(name, first + i, i < _DISTURBED_SEEDS) for i in range(_SEEDS_A_SHAPE)]
            found = np.array(pool.starmap(figures_of, cases, chunksize=1))
            rows.append([name, *map(spread, found.T, (0, 1, 0, 1, 1))])
            print(f"Scanned {name}", *rows[-1][1:], sep=" | ", flush=True)
    titles = ["Scan", "Worst place, refined over live", "Length error", "Intervals that hold", "Noise", "Save and load"]
    print_table("The least, the median and the most, in %", titles, rows)


def figures_of(name, seed, is_disturbed):
    """By name, since a path cannot be sent to another process."""
    return figures(replace(SHAPES[name], seed=seed), is_disturbed)
