"""Results from a saved scan."""

from pathlib import Path

from ..io.results.results_folder import CHECKPOINT, SCAN, SCENE, Report, existing_work, locked_folder, refuse_to_replace
from ..io.results.writing import Extras, write_results
from ..io.results.zoomed import check_fits
from ..io.scan_file import load_with_notes
from ..scene.standalone import require_slicer_core, write_scene
from .inputs import Input

_OF_A_RUN = "interrupted", "refined", "resumed_at", "dropped", "asked", "timings"


def export_scan(
    path: Path, output: Path, extras: Extras, scene: bool, overwrite: bool, recording: Input | None
) -> Report:
    """Into the scan's own folder, it adds to what its run has left."""
    if scene:
        require_slicer_core()
    with locked_folder(output) as folder:
        scan, notes = load_with_notes(path)
        check_fits(scan, extras.zoom)
        is_at_home, is_checkpoint = (_is_file(path, output / name) for name in (SCAN, CHECKPOINT))
        if not overwrite:
            refuse_to_replace([each for each in existing_work(output) if not _is_file(path, each)], "pass --overwrite")
        report = write_results(folder.draft, scan, extras, recording.replayed(scan) if recording else None)
        report |= {name: notes.get(name) for name in ("input", "live_scan")}
        if scene:
            write_scene(folder.draft / SCENE, scan, extras.spacing)
        of_run: Report = folder.earlier if is_at_home else {}
        warnings = list(dict.fromkeys(of_run.get("warnings", []) + report["warnings"]))
        whole = report | {name: of_run[name] for name in _OF_A_RUN if name in of_run} | {"warnings": warnings}
        is_foreign = not (is_at_home or is_checkpoint)
        published = folder.publish(whole, scan.frames, is_same_scan=is_at_home, displaces_checkpoint=is_foreign)
        return report | {name: published[name] for name in ("warnings", "files")}


def _is_file(path: Path, other: Path) -> bool:
    return other.exists() and path.samefile(other)
