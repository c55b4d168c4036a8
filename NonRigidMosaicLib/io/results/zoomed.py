"""The results that keep the detail of close-ups."""

from pathlib import Path
from typing import Any, Literal

from ...errors import InputError
from ...picture.reading.close_ups import LEAST_CLOSE_UP, closest_view
from ...picture.reading.mosaics import box_of, check_size, largest_zoom
from ...results import Mosaic
from ...scan import Scan
from . import exports
from .pyramid import write_pyramid

PYRAMID, CLOSE_UP = "mosaic-zoom.tif", "close-up.png"


def check_fits(scan: Scan, zoom: float | Literal["auto"] | None) -> None:
    if zoom is not None and not isinstance(zoom, str):
        check_size(scan.extent(), zoom, scan.settings.painting.memory_limit_mb)


def write_zoomed(
    folder: Path,
    scan: Scan,
    mosaic: Mosaic,
    zoom: float | Literal["auto"] | None,
    spacing: float | None,
) -> tuple[list[dict[str, Any]], list[str]]:
    """The report's entry for each file written, and warnings."""
    close_up, limit = closest_view(scan.state, mosaic), scan.settings.painting.memory_limit_mb
    wanted, entries, warnings = {}, [], []
    if close_up.zoom >= LEAST_CLOSE_UP:
        wanted[CLOSE_UP] = close_up.region, close_up.zoom
    if zoom == "auto":
        zoom = min(close_up.zoom, largest_zoom(box_of(mosaic), limit))
        if zoom < close_up.zoom:
            warnings.append(f"painting.memory_limit_mb allows {PYRAMID} a zoom of {zoom:g}, not {close_up.zoom:g}")
    if zoom is not None:
        wanted[PYRAMID] = box_of(mosaic), zoom
    for name, (region, factor) in wanted.items():
        try:
            part = scan.mosaic(region, factor)
        except InputError as error:  # only known now, and no reason to withhold the mosaic
            warnings.append(f"{name} was not written: {error}")
            continue
        if name == PYRAMID:
            write_pyramid(folder / name, part, spacing)
        else:
            exports.write_png(folder / name, exports.rgba(part))
        entries.append({"file": name, "origin": part.origin, "zoom": part.zoom, "size": part.covered.shape[::-1]})
    return entries, warnings
