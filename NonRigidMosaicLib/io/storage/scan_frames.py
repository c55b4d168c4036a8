"""What a saved scan keeps of single frames: templates, pixels, the window on each, and the frames that were lost."""

from typing import Any

import numpy as np

from ...engine import Engine
from ...imaging.matching.detail import LEVELS, Detail
from ...imaging.resolution import Resolution, Window
from ...imaging.source_image import SourceImage
from ...preprocessing.aperture import Aperture
from ...preprocessing.view import THUMBNAIL_STEP, Template
from ...preprocessing.viewfinder import Viewfinder
from ...slam.map.lost_frames import MOST_LOST_FRAMES, LostFrame
from .scan_archive import ArchiveReader, ArchiveWriter, bounded, require


def write_template(archive: ArchiveWriter, name: str, template: Template, thumbnail: np.ndarray) -> dict[str, Any]:
    archive.put(f"{name}/thumbnail", thumbnail, "f4")
    for level, image in enumerate(template.detail.levels):
        archive.put_image(f"{name}/detail{level}", image, "i1")
    return {"contrast": template.detail.contrast}


def read_template(
    engine: Engine, archive: ArchiveReader, name: str, entry: dict[str, Any]
) -> tuple[Template, np.ndarray]:
    """And its thumbnail."""
    grid = engine.resolution.grid
    shapes = [(-(-grid.height // 2**level), -(-grid.width // 2**level)) for level in range(LEVELS)]
    levels = tuple(archive.get_image(f"{name}/detail{level}", "i1", *shape) for level, shape in enumerate(shapes))
    contrast = tuple(float(value) for value in entry["contrast"])
    require(len(contrast) == LEVELS and all(0 < value < 10 for value in contrast), "a contrast is impossible")
    thumbnail = archive.get(
        f"{name}/thumbnail", "f4", grid.height // THUMBNAIL_STEP, grid.width // THUMBNAIL_STEP, limit=None
    )
    return Template(Detail(levels, contrast), engine.settings.tracking.features), thumbnail


def write_source(archive: ArchiveWriter, name: str, source: SourceImage) -> None:
    archive.put_derived(f"{name}/picture.jpg", source, source.jpeg)
    archive.put_image(f"{name}/doubt", source.penalty, "u1")


def read_source(archive: ArchiveReader, name: str, resolution: Resolution) -> SourceImage:
    grid = resolution.grid
    penalty = archive.get_image(f"{name}/doubt", "u1", -(-grid.height // 2), -(-grid.width // 2))
    source = SourceImage(archive.get_bytes(f"{name}/picture.jpg"), penalty)
    require(source.size == resolution.window[2:], "a frame's picture has the wrong size")
    return source


def write_strays(engine: Engine, archive: ArchiveWriter) -> dict[str, Any]:
    finder, entries = engine.mapper.stray_finder, []
    for stray in finder.strays:
        write_source(archive, name := f"strays/{stray.frame}", stray.source)
        entries.append({"frame": stray.frame} | write_template(archive, name, stray.template, stray.thumbnail))
    return {"frames": entries, "next_key": finder.next_key}


def read_strays(engine: Engine, viewfinder: Viewfinder, archive: ArchiveReader, document: dict[str, Any]) -> None:
    finder, frames = engine.mapper.stray_finder, [entry["frame"] for entry in document["frames"]]
    require(len(frames) <= MOST_LOST_FRAMES and frames == sorted(set(map(int, frames))), "lost frames are out of order")
    for frame, entry in zip(frames, document["frames"], strict=True):
        source = read_source(archive, name := f"strays/{frame}", viewfinder.resolution_of(frame))
        finder.strays.append(LostFrame(frame, *read_template(engine, archive, name, entry), source))
    finder.next_key = int(document["next_key"])


def write_viewfinder(viewfinder: Viewfinder, archive: ArchiveWriter) -> dict[str, Any]:
    archive.put("windows", np.array([(first, *window) for first, window in viewfinder.windows]), "i8")
    aperture = viewfinder.aperture and {"bounds": viewfinder.aperture.bounds, "surround": viewfinder.aperture.surround}
    return {"windows": len(viewfinder.windows), "aperture": aperture, "small_for": viewfinder.small_for}


def read_viewfinder(width: int, height: int, archive: ArchiveReader, document: dict[str, Any]) -> Viewfinder:
    """Before version 4, every frame's window was all of it."""
    viewfinder = Viewfinder(width, height)
    if archive.version < 4:
        return viewfinder
    entry = document["viewfinder"]
    table = archive.get("windows", "i8", entry["windows"], 5)
    firsts, corners, sizes = table[:, 0], table[:, 1:3], table[:, 3:]
    is_inside = (corners >= 0).all() and (sizes >= 8).all() and (sizes <= (width, height) - corners).all()
    require(is_inside and firsts[0] == 0 and (np.diff(firsts) > 0).all(), "a window is impossible")
    viewfinder.windows = [(first, Window(*window)) for first, *window in table.tolist()]
    viewfinder.small_for = int(entry["small_for"])
    if aperture := entry["aperture"]:
        bounds = tuple(bounded(value, 0, max(width, height) + 1) for value in aperture["bounds"])
        surround = tuple(int(bounded(level, 0, 255)) for level in aperture["surround"])
        is_box = len(bounds) == 4 and bounds[0] < bounds[2] and bounds[1] < bounds[3]
        require(is_box and len(surround) == 3, "the scope's picture is impossible")
        viewfinder.aperture = Aperture(bounds, surround)
    return viewfinder
