"""Shading-free detail at several scales: band-passed log brightness that masked pixels do not leak into."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..compute import kernel

LEVELS = 4
MASKED = -128
_BORDER = 3
_SHADING_SIGMA = 1.3  # in the pixels of the next level
_LEAST_CONTRAST = 5e-4
_KNEE = 4  # times the typical size


@dataclass(frozen=True, eq=False)
class Detail:
    """int8 images; pixel (x, y) of level l lies at (x, y)·2^l. `contrast` is each level's typical size in log units."""

    levels: tuple[np.ndarray, ...]
    contrast: tuple[float, ...]

    def without(self, mask: np.ndarray) -> "Detail":
        levels = [np.where(mask[:: 2**i, :: 2**i], np.int8(MASKED), level) for i, level in enumerate(self.levels)]
        return Detail(tuple(levels), self.contrast)

    def sizes_at(self, points: np.ndarray) -> np.ndarray:
        """The finest detail's size in log units, as it was before squashing; NaN where there is none."""
        finest = self.levels[0]
        rows, columns = np.rint([points.imag, points.real]).astype(int)
        values = finest[rows.clip(0, finest.shape[0] - 1), columns.clip(0, finest.shape[1] - 1)]  # borders are masked
        squashed = np.where(values == MASKED, np.nan, np.abs(values / 127.5))
        return _KNEE * self.contrast[0] * squashed / np.sqrt(1 - squashed**2)

    def picture(self, level: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """An 8-bit image for feature detectors, and the mask of its usable pixels."""
        fine, middle = (np.where(each == MASKED, np.int8(0), each).astype(np.int16) for each in self.levels[level:][:2])
        mixed = fine + cv2.pyrUp(middle, dstsize=fine.shape[::-1])
        return (mixed // 2 + 128).astype(np.uint8), (self.levels[level] != MASKED).view(np.uint8)


def find_detail(log: np.ndarray, usable: np.ndarray) -> Detail:
    """`usable` is 255 on the pixels to use."""
    weights = [np.multiply(usable, np.float32(1 / 255), dtype=np.float32)]
    # Filters mirror the border, and mirrored tissue moves backward, which would squeeze the map along the sweep.
    weights[0][:_BORDER] = weights[0][-_BORDER:] = weights[0][:, :_BORDER] = weights[0][:, -_BORDER:] = 0
    sums = [log * weights[0]]
    for _ in range(LEVELS):
        sums.append(halve(sums[-1]))
        weights.append(halve(weights[-1]))
    levels, contrast = [], []
    for level in range(LEVELS):
        wide_sum, wide_weight = (
            cv2.GaussianBlur(image[level + 1], (7, 7), _SHADING_SIGMA) for image in (sums, weights)
        )
        shading = cv2.pyrUp(_centred_mean(wide_sum, wide_weight), dstsize=sums[level].shape[::-1])
        total, weight = sums[level], weights[level]
        if level == 0:
            total, weight = (cv2.GaussianBlur(image, (5, 5), 0.8) for image in (total, weight))
        least_weight = np.float32(0.9 if level == 0 else 0.6)
        typical = max(_typical_size(total, weight, shading, least_weight), _LEAST_CONTRAST)
        levels.append(_squash(total, weight, shading, least_weight, np.float32(_KNEE * typical)))
        contrast.append(typical)
    return Detail(tuple(levels), tuple(contrast))


@kernel
def _centred_mean(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Beside a mask, a local mean belongs to a point some way off. Left so, it would shift the detail there."""
    mean = total / (weight + np.float32(1e-9))
    centred, reach = mean.copy(), np.float32((_SHADING_SIGMA**2 + 0.25) / 4)  # halving blurs too; differences span 2
    for row in range(1, len(mean) - 1):
        for column in range(1, mean.shape[1] - 1):
            left, right = weight[row, column - 1], weight[row, column + 1]
            above, below = weight[row - 1, column], weight[row + 1, column]
            lean = (right - left) * (mean[row, column + 1] - mean[row, column - 1])
            lean += (below - above) * (mean[row + 1, column] - mean[row - 1, column])
            known = min(min(left, right), min(above, below)) > np.float32(1e-3)
            centred[row, column] -= reach * lean / weight[row, column] if known else np.float32(0)
    return centred


@kernel
def _typical_size(total: np.ndarray, weight: np.ndarray, shading: np.ndarray, least_weight: float) -> float:
    """The squared mean root of the detail's size: near the median, and as little moved by a few strong edges."""
    roots, count = 0.0, 1e-9
    for row in range(0, total.shape[0], 3):
        for column in range(0, total.shape[1], 3):
            if weight[row, column] > least_weight:
                roots += np.sqrt(abs(total[row, column] / weight[row, column] - shading[row, column]))
                count += 1
    return (roots / count) ** 2


@kernel
def _squash(total: np.ndarray, weight: np.ndarray, shading: np.ndarray, least_weight: float, knee: float) -> np.ndarray:
    """Limits strong edges softly, so that an instrument's outline cannot outvote faint vessels."""
    squashed = np.empty(total.shape, np.int8)
    for row in range(total.shape[0]):
        for column in range(total.shape[1]):
            detail = total[row, column] / max(weight[row, column], least_weight) - shading[row, column]
            value = np.rint(np.float32(127) * detail / np.sqrt(detail * detail + knee * knee))
            squashed[row, column] = np.int8(value if weight[row, column] > least_weight else np.float32(MASKED))
    return squashed


@kernel
def halve(image: np.ndarray) -> np.ndarray:
    """As cv2.pyrDown, which would wake OpenCV's threads even for the smallest level and leave them spinning."""
    rows, columns = image.shape
    small, line = np.empty(((rows + 1) // 2, (columns + 1) // 2), np.float32), np.empty(columns + 5, np.float32)
    four, six, norm, middle = np.float32(4), np.float32(6), np.float32(1 / 256), line[2:]
    for row in range(len(small)):
        at, last = 2 * row, rows - 1
        a, b, c = image[min(abs(at - 2), last)], image[abs(at - 1)], image[at]
        d, e = image[last - abs(last - at - 1)], image[max(last - abs(last - at - 2), 0)]
        for i in range(columns):
            middle[i] = a[i] + e[i] + four * (b[i] + d[i]) + six * c[i]
        line[1], line[0], middle[columns], middle[columns + 1] = line[3], line[4], line[columns], line[columns - 1]
        out = small[row]
        for i in range(len(out)):
            k, one = np.uint64(2 * i), np.uint64(1)
            outer = line[k] + line[k + np.uint64(4)]
            out[i] = (outer + four * (line[k + one] + line[k + np.uint64(3)]) + six * line[k + np.uint64(2)]) * norm
    return small
