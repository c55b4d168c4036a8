"""What a saved scan keeps of single frames and of the screen: templates, pixels, windows and the fixed pattern."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry.meshes.mesh import Grid
from ...imaging.matching.detail import LEVELS, Detail
from ...imaging.matching.template import THUMBNAIL_STEP, Template
from ...imaging.resolution import Resolution, Window, check_frame_size
from ...imaging.source_image import SourceImage
from ...model.lookups import mosaic_resolution, resolution_of
from ...model.screen import Aperture, Cropping, Screen, blank_screen
from ...model.state import ScanState
from .scan_archive import ArchiveReader, ArchiveWriter, bounded, raw, require


def detail_shapes(grid: Grid) -> list[tuple[int, int]]:
    """Each level's. A penalty has the second."""
    return [(-(-grid.height // 2**level), -(-grid.width // 2**level)) for level in range(LEVELS)]


def write_template(archive: ArchiveWriter, name: str, template: Template) -> dict[str, Any]:
    archive.put(f"{name}/thumbnail", template.thumbnail, "f4")
    for level, image in enumerate(template.detail.levels):
        archive.put_image(f"{name}/detail{level}", image, "i1")
    return {"contrast": template.detail.contrast}


def read_template(archive: ArchiveReader, name: str, entry: dict[str, Any], state: ScanState) -> Template:
    shapes = detail_shapes(mosaic_resolution(state).grid)
    levels = tuple(archive.get_image(f"{name}/detail{level}", "i1", *shape) for level, shape in enumerate(shapes))
    contrast = tuple(float(value) for value in entry["contrast"])
    require(len(contrast) == LEVELS and all(0 < value < 10 for value in contrast), "a contrast is impossible")
    thumbnail = archive.get(f"{name}/thumbnail", "f4", *(side // THUMBNAIL_STEP for side in shapes[0]), limit=None)
    return Template(Detail(levels, contrast), thumbnail, state.settings.tracking.features)


def write_image(archive: ArchiveWriter, name: str, image: SourceImage) -> None:
    archive.put_derived(f"{name}/picture.jpg", image.penalty, lambda: image.jpeg)  # the penalty outlasts compressing
    archive.put_image(f"{name}/doubt", image.penalty, "u1")


def read_image(archive: ArchiveReader, folder: str, frame: int, state: ScanState) -> SourceImage:
    resolution = resolution_of(state.screen.cropping, frame)
    penalty = archive.get_image(f"{folder}/{frame}/doubt", "u1", *detail_shapes(resolution.grid)[1])
    image = SourceImage(archive.get_bytes(f"{folder}/{frame}/picture.jpg"), penalty, resolution.grid)
    require(image.size == resolution.window[2:], "a frame's picture has the wrong size")
    return image


def write_screen(archive: ArchiveWriter, state: ScanState) -> dict[str, Any]:
    cropping, pattern, grid = state.screen.cropping, state.screen.pattern, mosaic_resolution(state).grid
    archive.put("windows", np.array([(first, *window) for first, window in cropping.windows]), "i8")
    if state.atlas.keys:
        archive.put_derived("pattern", pattern.mean, lambda: raw([pattern.mean, pattern.energy], "f4"))
    aperture = cropping.aperture and {"bounds": cropping.aperture.bounds, "surround": cropping.aperture.surround}
    return {
        "size": cropping.size,
        "grid": (grid.width, grid.height, grid.columns, grid.rows),
        "viewfinder": {"windows": len(cropping.windows), "aperture": aperture, "small_for": cropping.small_for},
        "pattern_samples": pattern.samples,
    }


def read_grid(document: dict[str, Any]) -> Grid:
    width, height = (int(side) for side in document["size"])
    check_frame_size(width, height)
    grid = Resolution.whole(width, height).grid
    require(document["grid"] == [grid.width, grid.height, grid.columns, grid.rows], "the mesh does not fit the frames")
    return grid


def read_screen(archive: ArchiveReader, document: dict[str, Any]) -> Screen:
    grid, (width, height) = read_grid(document), map(int, document["size"])
    screen = replace(
        blank_screen(width, height), cropping=_read_cropping(archive, document["viewfinder"], width, height)
    )
    if "map" not in document:
        return screen
    mean, energy = archive.get("pattern", "f4", 2, 2, grid.height, grid.width, limit=100)
    samples = max(0, int(document["pattern_samples"]))
    return replace(screen, pattern=replace(screen.pattern, mean=mean, energy=energy, samples=samples))


def _read_cropping(archive: ArchiveReader, entry: dict[str, Any], width: int, height: int) -> Cropping:
    table = archive.get("windows", "i8", entry["windows"], 5)
    firsts, corners, sizes = table[:, 0], table[:, 1:3], table[:, 3:]
    is_inside = (corners >= 0).all() and (sizes >= 8).all() and (sizes <= (width, height) - corners).all()
    require(is_inside and firsts[0] == 0 and (np.diff(firsts) > 0).all(), "a window is impossible")
    windows, aperture = tuple((first, Window(*window)) for first, *window in table.tolist()), None
    if entry["aperture"]:
        bounds = tuple(bounded(value, 0, max(width, height) + 1) for value in entry["aperture"]["bounds"])
        surround = tuple(int(bounded(level, 0, 255)) for level in entry["aperture"]["surround"])
        is_box = len(bounds) == 4 and bounds[0] < bounds[2] and bounds[1] < bounds[3]
        require(is_box and len(surround) == 3, "the scope's picture is impossible")
        aperture = Aperture(bounds, surround)
    return Cropping((width, height), windows, aperture, int(entry["small_for"]))
