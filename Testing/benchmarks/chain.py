"""The simplest thing that makes a mosaic, as a yardstick. It answers the same calls as a `Mosaicker`."""

from types import SimpleNamespace

import cv2
import numpy as np


class LucasKanadeChain:
    """Tracks at 480 x 270, a chain of homographies, and every second frame summed into a canvas."""

    def __init__(self, width, height, views=5):
        """The canvas is `views` frames across and down, with the first in its middle."""
        self._size, self._zoom = (width, height), np.diag([width / 480, width / 480, 1])
        self._start = np.array([[1.0, 0, views // 2 * width], [0, 1, views // 2 * height], [0, 0, 1]])
        self._poses, self._last = [], None
        self._sums = np.zeros((views * height, views * width, 3), np.float32)

    def add_frame(self, rgb):
        grey = cv2.resize(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), (480, 270), interpolation=cv2.INTER_AREA)
        pose = self._start
        if self._last is not None:
            here = cv2.goodFeaturesToTrack(grey, 400, 0.003, 10)
            there, found, _ = cv2.calcOpticalFlowPyrLK(grey, self._last, here, None)
            step, _ = cv2.findHomography(here[found == 1], there[found == 1], cv2.RANSAC, 3)
            pose = self._poses[-1] @ self._zoom @ step @ np.linalg.inv(self._zoom)
        if len(self._poses) % 2 == 0:
            self._add_into(self._sums, rgb, pose)
        self._poses.append(pose)
        self._last = grey

    def to_mosaic(self, index, xy):
        return cv2.perspectiveTransform(np.float64([xy]), self._poses[index])[0]

    def to_frame(self, index, xy):
        return cv2.perspectiveTransform(np.float64([xy]), np.linalg.inv(self._poses[index]))[0]

    def mosaic(self):
        counts, whole = np.zeros(self._sums.shape[:2], np.float32), np.ones(self._size[::-1], np.float32)
        for pose in self._poses[::2]:
            self._add_into(counts, whole, pose)
        rgb = cv2.convertScaleAbs(self._sums / np.maximum(counts, 1e-3)[..., None])
        return SimpleNamespace(rgb=rgb, origin=(0, 0), uncertainty=None)

    def _add_into(self, canvas, image, pose):
        corners = np.float32([[[0, 0], [1, 0], [0, 1], [1, 1]]]) * np.float32(self._size)
        x, y, width, height = cv2.boundingRect(cv2.perspectiveTransform(corners, pose).clip(0))
        window = canvas[y : y + height, x : x + width]
        if window.size:
            into_window = np.array([[1, 0, -x], [0, 1, -y], [0, 0, 1]]) @ pose
            window += cv2.warpPerspective(image, into_window, window.shape[1::-1])
