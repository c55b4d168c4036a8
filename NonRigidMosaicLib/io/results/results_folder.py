"""The folder that a run leaves behind."""

import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ... import __version__
from ...errors import InputError, MosaicError, cause_of
from ...gauge import Known
from ...results import IN_A_TUBE
from ...scan import Scan
from ..atomic import write_bytes
from ..storage.scan_file import SUFFIX
from . import exports
from .overview import draw_overview
from .report_file import report_text
from .surface_mesh import MATERIAL, MESH, mesh_scale, surface_mesh, write_mesh
from .verdict import verdict_on
from .zoomed import write_zoomed

SCAN, CHECKPOINT, REPORT = f"scan{SUFFIX}", f"checkpoint{SUFFIX}", "report.json"
REPORT_VERSION = 2
_ALWAYS = "mosaic.png", "mosaic.nrrd", "uncertainty.nrrd", "last-seen.nrrd", "suspect.nrrd", "overview.png"
_LARGE = 8192  # beyond this many pixels a side, viewers do better with tiles
_OURS = re.compile(
    r"mosaic\.(png|nrrd|tif)|uncertainty\.nrrd|overview\.png|report\.json|scene\.mrb|tracks\.csv|growth\.mp4|scan\.nrmscan"
    r"|(last-seen|suspect)\.nrrd|mosaic-zoom\.tif|close-up\.png|patch-\d+\.png|warp-\d+\.nrrd|surface\.(obj|mtl)"
)


@dataclass(frozen=True)
class Extras:
    """What to write beyond the usual files."""

    spacing: float | None = None
    tiff: bool = False
    tracks: tuple[exports.Seed, ...] = ()
    warps: tuple[int, ...] = ()
    zoom: float | Literal["auto"] | None = None
    known: Known | None = None


def existing_results(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if _OURS.fullmatch(path.name)) if folder.is_dir() else []


def read_report(folder: Path) -> dict[str, Any] | None:
    try:
        report = json.loads((folder / REPORT).read_bytes())
    except (OSError, ValueError):
        return None
    return report if isinstance(report, dict) else None


def prepare(folder: Path, overwrite: bool, advice: str = "pass --overwrite") -> None:
    if not overwrite and (found := existing_results(folder)):
        raise InputError(f"{folder} already holds results ({found[0].name}); choose another folder or {advice}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_bytes(probe := folder / ".writable", b"")
        probe.unlink()
    except (OSError, MosaicError) as error:
        raise InputError(f"{folder}: cannot write results there: {cause_of(error.__cause__ or error)}") from error


def write_results(folder: Path, scan: Scan, extras: Extras) -> dict[str, Any]:
    """Writes the pictures and gives the report, whose "files" lists them."""
    patches, files, warnings = scan.patches(), list(_ALWAYS), []
    if not patches:
        raise InputError("the scan has no placed frame, so there is no mosaic")
    mosaic, names = patches[0], ["mosaic.png", *(f"patch-{number}.png" for number in range(2, len(patches) + 1))]
    for name, patch in zip(names, patches, strict=True):
        exports.write_png(folder / name, exports.rgba(patch))
    exports.write_nrrd(folder / "mosaic.nrrd", mosaic.rgb, mosaic.origin, extras.spacing)
    exports.write_nrrd(folder / "uncertainty.nrrd", mosaic.uncertainty, mosaic.origin, extras.spacing)
    exports.write_nrrd(folder / "last-seen.nrrd", mosaic.last_seen, mosaic.origin, extras.spacing)
    exports.write_nrrd(folder / "suspect.nrrd", mosaic.suspect.view(np.uint8), mosaic.origin, extras.spacing)
    verdict = verdict_on(scan, mosaic)
    exports.write_png(folder / "overview.png", draw_overview(scan, mosaic, verdict.text))
    if extras.tiff or max(mosaic.covered.shape) > _LARGE:
        exports.write_tiff(folder / "mosaic.tif", mosaic, extras.spacing)
        files.append("mosaic.tif")
    if (mesh := surface_mesh(gauge := scan.gauge(), mosaic.covered, mosaic.origin)) is not None:
        texture = mesh.texture_coordinates(mosaic.origin, mosaic.covered.shape[::-1])
        write_mesh(folder, mesh, texture, mesh_scale(gauge, extras.known, extras.spacing))
        files += MESH, MATERIAL
    for index in (*extras.warps, *([None] if extras.tracks else [])):
        name = "tracks.csv" if index is None else f"warp-{index}.nrrd"
        try:
            if index is None:
                exports.write_tracks(folder / name, scan, extras.tracks)
            else:
                exports.write_grid_transform(folder / name, scan, index, extras.spacing)
            files.append(name)
        except InputError as error:  # only known now, and no reason to withhold the mosaic
            warnings.append(f"{name} was not written: {error}")
    frames, (backend, backend_note) = scan.frames, scan.backend
    zoomed, refusal = write_zoomed(folder, scan, mosaic, extras.zoom, extras.spacing)
    warnings += refusal
    if in_tube := sum(frame.reason == IN_A_TUBE for frame in frames):
        warnings.append(f"{in_tube} frames were left out, since {IN_A_TUBE}")
    if len(patches) > 1:
        warnings.append(
            f"{len(patches)} patches never joined; mosaic.png is the largest, and patch-N.png are the others"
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
                "origin": patch.origin,
                "size": patch.covered.shape[::-1],
                "pixels": int(patch.covered.sum()),
            }
            for name, patch in zip(names, patches, strict=True)
        ],
        "zoomed": zoomed,
        "mm_per_pixel": extras.spacing,
        "lens": scan.lens and asdict(scan.lens),
        "backend": backend,
        "backend_note": backend_note,
        "files": files + names[1:] + [entry["file"] for entry in zoomed],
        "settings": scan.settings.to_dict(),
    }


def write_report(folder: Path, scan: Scan, report: dict[str, Any]) -> None:
    """Last of all, so that a report means that the folder is complete. Older results that were not replaced go."""
    for path in existing_results(folder):
        if path.name not in (*report["files"], REPORT, SCAN):
            path.unlink()
    write_bytes(folder / REPORT, report_text(report, scan.frames).encode())
