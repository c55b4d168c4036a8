"""One-octave SURF (Bay, Tuytelaars and Van Gool, 2006), the paper's features.

SURF is covered by US patent 8,165,401, whose expiry we have not verified. The default settings never use it.
"""

import cv2
import numpy as np

from ...compute.kernels import allocating_kernel, inline
from ...compute.threads import spread, thread_count

_FILTER_SIZES = (9, 15, 21, 27)
_MARGIN = 64  # holds the largest descriptor window, so that the kernels need no bounds checks
_LEAST_RESPONSE = 2.0


def surf(picture: np.ndarray, usable: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The strongest points of an 8-bit image where `usable` is not zero, and their 64 unit-length values."""
    integral = cv2.integral(cv2.copyMakeBorder(picture, *(_MARGIN,) * 4, cv2.BORDER_REFLECT))
    responses = np.stack(spread(lambda size: hessian_response(integral, size), _FILTER_SIZES))
    peaks = _peaks(responses, usable)
    peaks = peaks[np.argsort(-peaks[:, 3], kind="stable")[:most]]
    descriptors = spread(lambda part: _describe(integral, part), np.array_split(peaks, thread_count()))
    return peaks[:, 0] + 1j * peaks[:, 1], np.concatenate(descriptors)


@inline
def _box(flat: np.ndarray, width: int, at: int, left: int, top: int, right: int, bottom: int) -> np.float32:
    """The sum over a box, ends included, given relative to the pixel at flat index `at`."""
    upper, lower = at + top * width, at + (bottom + 1) * width
    total = flat[np.uint64(lower + right + 1)] - flat[np.uint64(lower + left)]
    return np.float32(np.int32(total - flat[np.uint64(upper + right + 1)] + flat[np.uint64(upper + left)]))


@allocating_kernel
def hessian_response(integral: np.ndarray, size: int) -> np.ndarray:
    """The determinant of the box-filter Hessian at every pixel."""
    flat, width = integral.reshape(-1), integral.shape[1]
    response = np.empty((integral.shape[0] - 1 - 2 * _MARGIN, width - 1 - 2 * _MARGIN), np.float32)
    lobe, half = size // 3, size // 2
    side, middle, norm, three = lobe - 1, lobe // 2, np.float32(1 / size**4), np.float32(3)
    xx, yy = np.empty(response.shape[1], np.float32), np.empty(response.shape[1], np.float32)
    for row in range(response.shape[0]):
        start = (row + _MARGIN) * width + _MARGIN
        for column in range(response.shape[1]):
            at = start + column
            xx[column] = _box(flat, width, at, -half, -side, half, side)
            xx[column] -= three * _box(flat, width, at, -middle, -side, middle, side)
        for column in range(response.shape[1]):
            at = start + column
            yy[column] = _box(flat, width, at, -side, -half, side, half)
            yy[column] -= three * _box(flat, width, at, -side, -middle, side, middle)
        for column in range(response.shape[1]):
            at = start + column
            xy = _box(flat, width, at, 1, 1, lobe, lobe) + _box(flat, width, at, -lobe, -lobe, -1, -1)
            xy -= _box(flat, width, at, 1, -lobe, lobe, -1) + _box(flat, width, at, -lobe, 1, -1, lobe)
            response[row, column] = (xx[column] * yy[column] - np.float32(0.81) * xy * xy) * norm
    return response


@inline
def _vertex(before: float, peak: float, after: float) -> float:
    return 0.5 * (after - before) / (2 * peak - before - after)


@inline
def _is_peak(responses: np.ndarray, layer: int, row: int, column: int) -> bool:
    value, rivals = responses[layer, row, column], 0
    for k in range(layer - 1, layer + 2):
        for r in range(row - 1, row + 2):
            for c in range(column - 1, column + 2):
                rivals += responses[k, r, c] >= value
    return rivals == 1


@allocating_kernel
def _peaks(responses: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Rows of x, y, scale and response."""
    _, rows, columns = responses.shape
    peaks, count = np.empty((rows * columns // 2, 4)), 0
    for layer in range(1, 3):
        plane = responses[layer]
        for row in range(3, rows - 3):
            for column in range(3, columns - 3):
                value = plane[row, column]
                left, right = plane[row, column - 1], plane[row, column + 1]
                above, below = plane[row - 1, column], plane[row + 1, column]
                likely = (
                    (value > _LEAST_RESPONSE) & (value > left) & (value > right) & (value > above) & (value > below)
                )
                if likely and usable[row, column] and _is_peak(responses, layer, row, column):
                    between = _vertex(responses[layer - 1, row, column], value, responses[layer + 1, row, column])
                    peaks[count, 0] = column + _vertex(left, value, right)
                    peaks[count, 1] = row + _vertex(above, value, below)
                    peaks[count, 2], peaks[count, 3] = 1.2 / 9 * (9 + 6 * (layer + between)), value
                    count += 1
    return peaks[:count]


@inline
def _haar(flat: np.ndarray, width: int, point: complex, half: int) -> complex:
    at = int(point.imag + _MARGIN + 1) * width + int(point.real + _MARGIN + 1)
    whole = _box(flat, width, at, -half, -half, half - 1, half - 1)
    right, lower = (
        _box(flat, width, at, 0, -half, half - 1, half - 1),
        _box(flat, width, at, -half, 0, half - 1, half - 1),
    )
    return complex(2 * right - whole, 2 * lower - whole)


@inline
def _orientation(
    flat: np.ndarray, width: int, point: complex, scale: float, fade: np.ndarray, sectors: np.ndarray
) -> complex:
    """The direction of the 60° sector whose Haar responses add up to the most."""
    for i in range(-5, 6):
        for j in range(-5, 6):
            if i * i + j * j < 36:
                slope = fade[i + 5] * fade[j + 5] * _haar(flat, width, point + scale * complex(j, i), round(2 * scale))
                sectors[int((np.arctan2(slope.imag, slope.real) / (2 * np.pi) + 1) * 36) % 36] += slope
    best = 1e-9 + 0j
    for first in range(36):
        total = 0j
        for k in range(6):
            total += sectors[(first + k) % 36]
        if total.real**2 + total.imag**2 > best.real**2 + best.imag**2:
            best = total
    return best / abs(best)


@allocating_kernel
def _describe(integral: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    flat, width = integral.reshape(-1), integral.shape[1]
    descriptors = np.zeros((len(peaks), 64), np.float32)
    near_fade = np.exp(-(np.arange(-5.0, 6.0) ** 2) / (2 * 2.5**2))
    far_fade = np.exp(-((np.arange(20.0) - 9.5) ** 2) / (2 * 3.3**2))
    for p in range(len(peaks)):
        point, scale, values = complex(peaks[p, 0], peaks[p, 1]), peaks[p, 2], descriptors[p]
        heading, half = _orientation(flat, width, point, scale, near_fade, np.zeros(36, np.complex128)), round(scale)
        for i in range(20):
            for j in range(20):
                slope = _haar(flat, width, point + scale * heading * complex(j - 9.5, i - 9.5), half)
                slope *= far_fade[i] * far_fade[j] * heading.conjugate()
                cell = 4 * (4 * (i // 5) + j // 5)
                values[cell] += slope.real
                values[cell + 1] += slope.imag
                values[cell + 2] += abs(slope.real)
                values[cell + 3] += abs(slope.imag)
        values /= np.sqrt((values * values).sum()) + np.float32(1e-9)
    return descriptors
