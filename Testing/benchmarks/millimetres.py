"""Errors in millimetres on fresh tissues through a second eye, a tracker or both, and what a second eye costs."""

import time
from dataclasses import replace

import numpy as np

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.geometry.rigid import turned_and_shifted
from NonRigidMosaicLib.phantom.rig import RIG_SAMPLE
from Testing.support.measuring import summary
from Testing.support.rig import pairs_of, place_error, rigged, shape_error, stereo_lens, trials
from Testing.support.scans import live_then_refined, state_of

from .timing import milliseconds_each, print_table, warm

_SCENES = {"curvature": 1 / 900}, {"curvature": -1 / 900}, {"breathing": 12}, {"breathing": 8, "unevenness": 1.0}
_TISSUES = 8
_MODES = {"Stereo": (True, False), "Tracked": (False, True), "Both": (True, True)}
_SIZES, _FRAMES_AT_A_TIME = ((480, 270), (1920, 1080)), 10


def miscalibrated(rig, random):
    """The lens, and the poses. Each eye is off by 0.3% and a third of a pixel, and the camera by 1 mm and 0.5°."""

    def nearly(eye):
        focal_lengths = np.multiply(eye.focal_lengths, 1 + random.normal(0, 0.003))
        return replace(eye, focal_lengths=focal_lengths, centre=eye.centre + random.normal(0, 0.33, 2))

    lens, hand_eye = stereo_lens(rig), turned_and_shifted(random.normal(0, np.repeat([0.0087, 1], 3) / 3**0.5))
    return replace(nearly(lens), right=nearly(lens.right)), [
        (seconds, pose @ hand_eye) for seconds, pose in rig.poses()
    ]


def errors_of(seed):
    left = replace(RIG_SAMPLE.left, size=(480, 270), seed=100 + seed, **_SCENES[seed % len(_SCENES)])
    lens, poses = miscalibrated(rig := replace(RIG_SAMPLE, left=left), np.random.default_rng(seed))
    for stereo, tracked in _MODES.values():
        scan = rigged(rig, poses=poses * tracked, stereo=stereo, lens=lens)
        for _ in live_then_refined(scan):
            if scan.warnings:
                yield [np.nan] * 6
                continue
            (length, held, _), area = summary(trials(scan, rig)), summary(trials(scan, rig, "area"))[0]
            place, lag = (place_error(scan, rig), 1e3 * abs(scan.tracker_lag - rig.lag)) if tracked else (np.nan,) * 2
            yield length, area, held, shape_error(scan, rig), place, lag


def cost_at(size):
    """The two scans take turns, so that whatever else loads the machine slows them alike."""
    rig = replace(RIG_SAMPLE, left=replace(RIG_SAMPLE.left, size=size))
    one, two, times = Mosaicker(), Mosaicker(lens=stereo_lens(rig)), ([], [])
    for start in range(0, rig.left.frames, _FRAMES_AT_A_TIME):
        pairs = [(rig.left.frame(index), rig.right.frame(index)) for index in range(start, start + _FRAMES_AT_A_TIME)]
        times[0].extend(milliseconds_each(lambda pair: one.add_frame(pair[0]), pairs))
        times[1].extend(milliseconds_each(lambda pair: two.add_frame(pair[0], right=pair[1]), pairs))
    began = time.perf_counter()
    assert not two.warnings
    (mono, stereo), survey = np.mean(times, axis=1), time.perf_counter() - began
    return [f"{mono:.1f}", f"{stereo:.1f}", f"{stereo / mono:.2f}", str(len(state_of(two).atlas.keys)), f"{survey:.1f}"]


def main():
    warm(Settings())
    found = np.array([list(errors_of(seed)) for seed in range(_TISSUES)])
    pairs_of.cache_clear()
    names = [f"{mode}, {stage}" for mode in _MODES for stage in ("live", "refined")]
    rows = [
        [name, str(np.isfinite(own[:, 0]).sum()), *(_spread(column) for column in own.T)]
        for name, own in zip(names, found.swapaxes(0, 1), strict=True)
    ]
    titles = ["Scan", "With mm", "Length, %", "Area, %", "Intervals that hold, %", "Shape, mm", "Place, mm", "Lag, ms"]
    print_table("The least, the median and the most", titles, rows)
    titles = ["Each eye", "One eye, ms", "Two, ms", "Ratio", "Key frames", "A survey, s"]
    print_table("A frame's mean time", titles, [["{} x {}".format(*size), *cost_at(size)] for size in _SIZES])


def _spread(values):
    values = values[np.isfinite(values)]
    return (
        " / ".join(f"{each:.{int(each < 20)}f}" for each in np.percentile(values, [0, 50, 100])) if len(values) else ""
    )
