"""Regions through time as an SVG plot. A curve is faint where its region was not recognised."""

import math
from collections.abc import Callable, Sequence
from html import escape

import numpy as np

from ....results import Visibility
from ....timeline.clock import Clock
from .tracks import Region

_WIDTH, _LEFT, _RIGHT, _PANEL, _BETWEEN, _LINE = 900, 64, 20, 130, 52, 20
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"  # all can tell these apart
_CHANNELS = "#d55e00", "#009e73", "#0072b2"
_TICKS = 5

Curve = tuple[np.ndarray, str, Region]


def plot_of(clock: Clock, regions: Sequence[Region]) -> str:
    colours = {region: _COLOURS[at % len(_COLOURS)] for at, region in enumerate(regions)}
    units = " or ".join(dict.fromkeys(region.unit for region in regions))

    def of_each(values: Callable[[Region], np.ndarray]) -> list[Curve]:
        return [(values(region), colours[region], region) for region in regions]

    panels = [
        ("Brightness, 0 to 255", of_each(lambda region: region.track.brightness)),
        *(
            (f"Red, green and blue: {region.name}", [*zip(region.track.rgb.T, _CHANNELS, [region] * 3, strict=True)])
            for region in regions
        ),
        (f"Area, square {units}", of_each(lambda region: region.area)),
        (f"The tissue's own motion, {units}", of_each(lambda region: np.hypot(*region.motion.T))),
        ("Confidence that it is the marked tissue", of_each(lambda region: region.track.confidence)),
    ]
    top = _LINE * (len(colours) + 1) + _BETWEEN
    parts = [_text(_LEFT, _LINE * row, _heading(each), fill=colours[each]) for row, each in enumerate(regions, 1)]
    note = f"Time in {clock.unit}. A faint curve is of a place where the region was hidden or not recognised."
    parts.append(_text(_LEFT, _LINE * (len(colours) + 1), note))
    for number, (title, curves) in enumerate(panels):
        parts += _panel(title, clock.times - clock.zero, curves, top + number * (_PANEL + _BETWEEN))
    height = top + len(panels) * (_PANEL + _BETWEEN)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" font-family="sans-serif" '
        f'font-size="13"><rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>'
    )


def _heading(region: Region) -> str:
    return region.name + f": its scale is no surer than its area when marked, {region.basis}" * bool(region.basis)


def _panel(title: str, times: np.ndarray, curves: list[Curve], top: int) -> list[str]:
    known = np.concatenate([[0.0], *(values[np.isfinite(values)] for values, *_ in curves)])
    xs, ys = _ticks(times[0], times[-1]), _ticks(0.0, known.max())
    across, down = (xs[[0, -1]], (_LEFT, _WIDTH - _RIGHT)), (ys[[0, -1]], (top + _PANEL, top))
    parts = [_text(_LEFT, top - 10, title)]
    for value, y in zip(ys, np.interp(ys, *down), strict=True):
        parts.append(f'<path d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}" stroke="#ddd"/>')
        parts.append(_text(_LEFT - 6, y + 4, f"{value:g}", "end"))
    for value, x in zip(xs, np.interp(xs, *across), strict=True):
        parts.append(_text(x, top + _PANEL + 16, f"{value:g}", "middle"))
    for values, colour, region in curves:
        checked = region.track.visibility != Visibility.UNCHECKED
        x, y = np.interp(times[checked], *across), np.interp(values[checked], *down)
        for opacity, shown in (
            (0.25, y),
            (1, np.where(region.track.visibility[checked] == Visibility.VISIBLE, y, np.nan)),
        ):
            style = (
                f'fill="none" stroke="{colour}" stroke-opacity="{opacity}" stroke-width="1.5" stroke-linecap="round"'
            )
            parts.append(f'<path d="{_path(x, shown)}" {style}/>')
    return parts


def _path(xs: np.ndarray, ys: np.ndarray) -> str:
    """With gaps for NaN. A point by itself shows as a dot."""
    goes_on = np.r_[False, np.isfinite(ys[:-1])]
    points = (each for each in zip(xs, ys, goes_on, strict=False) if np.isfinite(each[1]))
    return "".join(f"L{x:.1f} {y:.1f}" if joined else f"M{x:.1f} {y:.1f}h0" for x, y, joined in points)


def _ticks(low: float, high: float) -> np.ndarray:
    """Round numbers that span both."""
    rough = (high - low or 1.0) / _TICKS
    step = next(size for factor in (1, 2, 5, 10) if (size := factor * 10.0 ** math.floor(math.log10(rough))) >= rough)
    first = math.floor(low / step)
    return step * np.arange(first, max(math.ceil(high / step), first + 1) + 1)


def _text(x: float, y: float, text: str, anchor: str = "start", fill: str = "#222") -> str:
    text = escape("".join(letter if letter.isprintable() else " " for letter in text))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{fill}">{text}</text>'
