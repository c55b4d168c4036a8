"""The phantom as other scopes and towers would deliver it."""

import cv2
import numpy as np

from Testing.support.scans import probes


def through_circle(frame, centre, size=(1280, 720), surround=(2, 2, 2), zoom=1.0):
    """The middle of a 480 x 270 frame, as a round picture about `centre`."""
    matrix = np.array([[zoom, 0, centre[0] - 240 * zoom], [0, zoom, centre[1] - 135 * zoom]], float)
    picture = cv2.warpAffine(frame, matrix, size, flags=cv2.INTER_CUBIC)
    x, y = np.ogrid[: size[0], : size[1]]
    share = np.clip((130 * zoom - np.hypot(x - centre[0], y - centre[1]).T) / 2, 0, 1)[..., None]
    return np.uint8(picture * share + np.array(surround) * (1 - share))


def on_tower(frame, still, index, panel=(20, 60, 70)):
    """At (300, 90) of an 800 x 450 screen, beside a still, a clock and a title bar."""
    screen = np.full((450, 800, 3), panel, np.uint8)
    screen[:30] = 90
    cv2.putText(screen, f"12:00:{index:02}", (20, 120), cv2.FONT_HERSHEY_SIMPLEX, 1.0, (255, 255, 255), 2)
    screen[230:365, 20:260], screen[90:360, 300:780] = cv2.resize(still, (240, 135)), frame
    return screen


def colour_bars(noise=0.0):
    colours = np.array([[bit >> 1 & 1, bit >> 2 & 1, bit & 1] for bit in range(7, 0, -1)]) * 170 + 12
    bars = cv2.resize(np.float32(colours[None]), (480, 270), interpolation=cv2.INTER_NEAREST)
    bars[200:] = np.linspace(0, 255, 480)[:, None]
    return np.uint8(np.clip(bars + np.random.default_rng(0).normal(0, noise, bars.shape), 0, 255))


def errors_in_circle(scan, phantom, first, second, place):
    """As `transfer_errors`, for frames whose pixels `place(index)` puts elsewhere: it gives a centre and a zoom."""
    (centre, zoom), (later_centre, later_zoom), middle = place(first), place(second), np.array([240, 135])
    start = probes(phantom.size)
    end = (scan.to_frame(second, scan.to_mosaic(first, centre + zoom * (start - middle))) - later_centre) / later_zoom
    inside = np.maximum(np.hypot(*(start - middle).T), np.hypot(*end.T)) < 115
    assert inside.sum() >= 8, f"frames {first} and {second} do not overlap in the mosaic"
    return np.abs(phantom.truth(second, end[inside] + middle) - phantom.truth(first, start[inside]))
