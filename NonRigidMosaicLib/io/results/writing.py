"""Writing a scan's pictures and other results, and making their report."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ... import __version__
from ...errors import InputError
from ...following.sights import Video
from ...measuring.gauge import Known
from ...results import A_PANEL, IN_A_TUBE, PANEL_WARNING, TOO_WIDE
from ...scan import Scan
from ...timeline.review import Review
from . import exports
from .operation.writing import ThroughTime, write_operation
from .overview import draw_overview
from .surface_mesh import mesh_scale, surface_mesh, write_mesh
from .verdict import verdict_on
from .zoomed import write_zoomed

REPORT_VERSION = 5
_LARGE = 8192  # beyond this many pixels a side, viewers do better with tiles
_SPACINGS = 1e-6, 1e6  # millimetres; TIFF can state little more


@dataclass(frozen=True)
class Extras:
    """What to write beyond the usual files."""

    spacing: float | None = None
    tiff: bool = False
    warps: tuple[int, ...] = ()
    zoom: float | Literal["auto"] | None = None
    known: Known | None = None
    through_time: ThroughTime = field(default_factory=ThroughTime)

    def __post_init__(self) -> None:
        if self.spacing is not None and not _SPACINGS[0] <= self.spacing <= _SPACINGS[1]:
            raise InputError(
                f"a pixel of {self.spacing:g} mm is impossible; it must be from a nanometre to a kilometre"
            )


def write_results(folder: Path, scan: Scan, extras: Extras, video: Video | None = None) -> dict[str, Any]:
    """Gives the report. Marks are followed through the `video`."""
    scan.survey()
    submaps, warnings = scan.submaps(), list[str]()
    if not submaps:
        raise InputError("the scan has no placed frame, so there is no mosaic")
    mosaic, names = submaps[0], ["mosaic.png", *(f"patch-{number}.png" for number in range(2, len(submaps) + 1))]
    for name, submap in zip(names, submaps, strict=True):
        exports.write_png(folder / name, exports.rgba(submap))
    exports.write_nrrd(folder / "mosaic.nrrd", mosaic.rgb, mosaic.origin, extras.spacing)
    exports.write_nrrd(folder / "uncertainty.nrrd", mosaic.uncertainty, mosaic.origin, extras.spacing)
    exports.write_nrrd(folder / "last-seen.nrrd", mosaic.last_seen, mosaic.origin, extras.spacing)
    exports.write_nrrd(folder / "suspect.nrrd", mosaic.suspect.view(np.uint8), mosaic.origin, extras.spacing)
    verdict = verdict_on(scan, mosaic)
    exports.write_png(folder / "overview.png", draw_overview(scan, mosaic, verdict.text))
    if extras.tiff or max(mosaic.covered.shape) > _LARGE:
        exports.write_tiff(folder / "mosaic.tif", mosaic, extras.spacing)
    if (mesh := surface_mesh(gauge := scan.gauge(), mosaic.covered, mosaic.origin)) is not None:
        texture = mesh.texture_coordinates(mosaic.origin, mosaic.covered.shape[::-1])
        write_mesh(folder, mesh, texture, 1.0 if mesh.space else mesh_scale(gauge, extras.known, extras.spacing))
    warnings += gauge.unused
    for index in extras.warps:
        try:
            exports.write_grid_transform(folder / f"warp-{index}.nrrd", scan, index, extras.spacing)
        except InputError as error:  # only known now, and no reason to withhold the mosaic
            warnings.append(f"warp-{index}.nrrd was not written: {error}")
    panoramas, doubts = write_operation(folder, Review(scan), extras.through_time, extras.spacing, video)
    warnings += doubts
    frames, (backend, backend_note) = scan.frames, scan.backend
    zoomed, refusal = write_zoomed(folder, scan, mosaic, extras.zoom, extras.spacing)
    warnings += refusal
    if in_tube := sum(IN_A_TUBE in frame.reason for frame in frames):
        warnings.append(f"{in_tube} frames were left out, since {IN_A_TUBE}")
    reasons = "; ".join({frame.reason for frame in frames})
    warnings += [PANEL_WARNING] * (A_PANEL in reasons) + [TOO_WIDE] * (TOO_WIDE in reasons)
    if len(submaps) > 1:
        warnings.append(
            f"{len(submaps)} patches never joined; mosaic.png is the largest, and patch-N.png are the others"
        )
    if scan.is_canvas_full:
        warnings.append("the canvas reached painting.memory_limit_mb, so some tissue is not painted")
    return verdict.to_dict() | {
        "warnings": warnings,
        "version": REPORT_VERSION,
        "software": __version__,
        "frames": len(frames),
        "placed": sum(frame.placed for frame in frames),
        "patches": [
            {
                "file": name,
                "origin": submap.origin,
                "size": submap.covered.shape[::-1],
                "pixels": int(submap.covered.sum()),
            }
            for name, submap in zip(names, submaps, strict=True)
        ],
        "panoramas": panoramas,
        "zoomed": zoomed,
        "mm_per_pixel": extras.spacing,
        "lens": scan.lens and asdict(scan.lens),
        "second_eye": scan.state.second_eye and asdict(scan.state.second_eye),
        "tracker_lag": gauge.tracker_lag,
        "backend": backend,
        "backend_note": backend_note,
        "settings": scan.settings.to_dict(),
    }
