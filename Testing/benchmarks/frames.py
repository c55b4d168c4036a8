"""Time a frame at three sizes, by stage, beside the simplest thing that makes a mosaic."""

import time
from collections import Counter

import cv2
import numpy as np

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.scans import engine_of

from .timing import milliseconds_each, warm


class Baseline:
    """Lucas-Kanade tracks at 480 pixels wide, a chain of homographies, and every second frame summed into a canvas."""

    def __init__(self, width, height):
        self._zoom = np.diag([width / 480, width / 480, 1])
        self._pose, self._last, self._count = np.array([[1.0, 0, width], [0, 1, 2 * height], [0, 0, 1]]), None, 0
        self._canvas = np.zeros((5 * height, 5 * width, 3), np.float32)

    def add_frame(self, rgb):
        grey = cv2.resize(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), (480, 270), interpolation=cv2.INTER_AREA)
        if self._last is not None:
            here = cv2.goodFeaturesToTrack(grey, 400, 0.003, 10)
            there, found, _ = cv2.calcOpticalFlowPyrLK(grey, self._last, here, None)
            step, _ = cv2.findHomography(here[found == 1], there[found == 1], cv2.RANSAC, 3)
            self._pose = self._pose @ self._zoom @ step @ np.linalg.inv(self._zoom)
        self._last, self._count = grey, self._count + 1
        if self._count % 2:
            corners = np.float32([[[0, 0], [1, 0], [0, 1], [1, 1]]]) * np.float32(rgb.shape[1::-1])
            x, y, width, height = cv2.boundingRect(cv2.perspectiveTransform(corners, self._pose).clip(0))
            window = self._canvas[y : y + height, x : x + width]
            if window.size:
                window += cv2.warpPerspective(
                    rgb, np.array([[1, 0, -x], [0, 1, -y], [0, 0, 1]]) @ self._pose, window.shape[1::-1]
                )


def time_stages(engine, totals):
    def timed(name, function):
        def call(*arguments):
            began = time.perf_counter()
            result = function(*arguments)
            totals[name] += time.perf_counter() - began
            return result

        return call

    for name, owner, method in (
        ("prepare", engine, "look"),
        ("track", engine.locator, "measure"),
        ("close loops", engine.mapper.loop_closer, "step"),
        ("align", engine.locator, "locate"),
        ("keep", engine.mapper, "add"),
        ("paint", engine.painter, "step"),
    ):
        setattr(owner, method, timed(name, getattr(owner, method)))


def main():
    for settings in (Settings(), Settings.paper()):
        warm(settings)
    for size in ((480, 270), (1280, 720), (1920, 1080)):
        frames, scan, totals = list(Phantom(size=size)), Mosaicker(), Counter()
        scan.add_frame(frames[0])
        time_stages(engine_of(scan), totals)
        ours = milliseconds_each(scan.add_frame, frames[1:])
        stages = ", ".join(f"{name} {1e3 * seconds / len(ours):.1f}" for name, seconds in totals.items())
        (refine,) = milliseconds_each(Mosaicker.refine, [scan])
        baseline, paper = (
            milliseconds_each(other.add_frame, frames).mean()
            for other in (Baseline(*size), Mosaicker(Settings.paper()))
        )
        print(f"{size[0]} x {size[1]}: {ours.mean():.1f} ms a frame, 99th percentile {np.percentile(ours, 99):.1f}")
        print(f"  baseline {baseline:.1f}; paper's settings {paper:.1f}; refine {refine / 1e3:.1f} s in all")
        print(f"  {stages}", flush=True)
