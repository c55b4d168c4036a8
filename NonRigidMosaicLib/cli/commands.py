"""What each command does with its options."""

import itertools
import sys
from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..compute.threads import thread_count
from ..errors import InputError, cause_of
from ..io.lenses.lens_file import read_lens
from ..io.openigtlink.client import is_address
from ..io.openigtlink.server import RIGHT_DEVICE, ScopeServer
from ..io.recordings.file_source import Selection
from ..io.recordings.mask_file import read_mask
from ..io.recordings.recording import Recording, open_recording
from ..io.results.operation.writing import ThroughTime
from ..io.results.phantom_files import FILES, write_phantom
from ..io.results.results_folder import refuse_to_replace
from ..io.results.writing import Extras
from ..io.sources.frame_masks import MaskSeries
from ..io.sources.poses import PoseChoice
from ..io.sources.preparation import Framing
from ..io.sources.stereo import ANY_LAYOUT
from ..io.storage.settings_file import read_settings
from ..phantom.rig import RIG_SAMPLE
from ..picture.reading.mosaics import check_zoom
from ..settings import Settings
from .batch.planning import plan
from .batch.running import on_cluster, on_processes, run_batch
from .batch.summary import Row, Summary
from .calibrating import calibrate_scope
from .export import export_scan
from .inputs import PHANTOM, Input
from .measure import marking_of, measure_scan
from .progress_bar import compile_aloud
from .request import Request
from .rig import RigInput, pose_choice, rig_input, second_eye, stereo_layout, with_chosen_poses
from .run import run as run_request

Choices = TypeVar("Choices", Selection, Framing)
_WORTH_OPENING = {
    "panoramas.png": "Its best panoramas",
    "comparison.png": "Before and after",
    "mosaic.html": "To share",
}


def demo(options: Namespace) -> int:
    request = replace(_request(options, PHANTOM), may_repeat=True)
    if options.rig:
        rigged = replace(request.input, framing=Framing(stereo=ANY_LAYOUT), rig=RigInput(poses=PoseChoice()))
        request = replace(request, input=rigged, lens=RIG_SAMPLE.left.optics, second_eye=RIG_SAMPLE.second_eye)
    return _summarise(run_request(request), options.output)


def phantom(options: Namespace) -> int:
    if not options.overwrite:
        refuse_to_replace([path for name in FILES if (path := options.output / name).exists()], "pass --overwrite")
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {options.output}: {cause_of(error)}") from error
    write_phantom(options.output, RIG_SAMPLE)
    print(f"Wrote {', '.join(FILES)} in {options.output}")
    return 0


def run(options: Namespace) -> int:
    if options.resume and options.overwrite:
        raise InputError("--resume keeps the earlier scan and --overwrite replaces it; give one of them")
    return _summarise(run_request(replace(_request(options, options.source), resume=options.resume)), options.output)


def batch(options: Namespace) -> int:
    def tell(row: Row) -> None:
        print(f"{row['outcome']:8} {row['message'] if row['source'] in row['message'] else row['source']}", flush=True)

    if any(is_address(name) for name in options.sources):
        raise InputError("batch takes recordings; use run for a live scope")
    requests = plan(_request(options, ""), options.sources)
    if len(requests) > 1 and requests[0].input.masks.each is not None:
        raise InputError("masks for each frame belong to one recording; use run for each, or one image as the --mask")
    if not options.scheduler:
        compile_aloud()  # once, and not in each worker
    summary = Summary(options.output, _warn)
    if options.scheduler:
        outcomes = on_cluster(requests, options.scheduler, lambda line: print(line, file=sys.stderr, flush=True))
    else:
        outcomes = on_processes(requests, options.workers or max(1, thread_count() // 2))
    rows = run_batch(requests, outcomes, summary, tell)
    finished = sum(row["outcome"] in ("done", "skipped") for row in rows)
    print(f"{finished} of {len(rows)} recordings have a mosaic; see {summary.path}")
    return 0 if finished == len(rows) else 1


def export(options: Namespace) -> int:
    recording = options.recording and Input(
        options.recording, _chosen(Selection, options), _chosen(Framing, options), _mask(options)
    )
    extras = _extras(
        options, at=tuple(options.at), compare=options.compare and tuple(options.compare), marking=marking_of(options)
    )
    report = export_scan(options.scan, options.output, extras, options.scene, options.overwrite, recording)
    return _summarise(report, options.output)


def measure(options: Namespace) -> int:
    print("\n".join(measure_scan(options)))
    return 0


def calibrate(options: Namespace) -> int:
    if options.output.is_dir():
        raise InputError(f"{options.output} is a folder; -o names the lens file")
    if options.output.exists() and not options.overwrite:
        raise InputError(f"{options.output} exists; choose another name with -o, or pass --overwrite")
    choice = _recorded_poses(options)
    if (choice or stereo_layout(options)) and not options.square:
        raise InputError("millimetres need the side of the board's squares; give it with --square")
    lines = calibrate_scope(_recording(options), options.output, options.square or 1.0, choice, _warn)
    print("\n".join(lines))
    return 0


def stream(options: Namespace) -> int:
    recording, choice = _recording(options), _recorded_poses(options)
    frames = with_chosen_poses(recording, choice, _warn)
    frames = itertools.chain([next(frames)], frames)  # a bad file is refused before the port opens
    server = ScopeServer(
        options.host, options.port, options.device, options.codec, options.right_device or RIGHT_DEVICE
    )
    print(f"Playing at igtl://{options.host}:{server.port} once a client connects. Ctrl-C stops.", flush=True)
    try:
        server.play(frames, options.fps)
        while options.loop:
            server.play(with_chosen_poses(_recording(options), choice, _warn), options.fps)
    except KeyboardInterrupt:
        pass
    finally:
        server.close()
    _warn(*recording.warnings)
    return 0


def _recorded_poses(options: Namespace) -> PoseChoice | None:
    if is_address(options.poses or ""):
        raise InputError(f"{options.command} takes poses from a file, and not from a live tracker")
    return pose_choice(options)


def _recording(options: Namespace) -> Recording:
    return Recording(open_recording(options.source, options.right, _chosen(Selection, options)), _framing(options))


def _framing(options: Namespace) -> Framing:
    return _chosen(Framing, Namespace(**vars(options) | {"stereo": stereo_layout(options)}))


def _chosen(kind: type[Choices], options: Namespace) -> Choices:
    """From the options with the names of its fields, where the command has them."""
    return kind(**{entry.name: getattr(options, entry.name) for entry in fields(kind) if entry.name in options})


def _input(options: Namespace, name: str) -> Input:
    live = {"device": options.device, "wait": options.wait} if "wait" in options else {}
    return Input(name, _chosen(Selection, options), _framing(options), _mask(options), rig=rig_input(options), **live)


def _mask(options: Namespace) -> np.ndarray | MaskSeries | None:
    return read_mask(options.mask) if getattr(options, "mask", None) else None


def _extras(options: Namespace, **of_a_saved_scan: Any) -> Extras:
    if options.zoom not in (None, "auto"):
        check_zoom(options.zoom)
    through_time = ThroughTime(
        panoramas=options.panoramas,
        tracks=tuple(options.track),
        outlines=tuple(options.outline),
        html=options.html or bool(options.title),
        title=options.title,
        **of_a_saved_scan,
    )
    return Extras(options.mm_per_pixel, options.tiff, tuple(options.warp), options.zoom, through_time=through_time)


def _request(options: Namespace, name: str) -> Request:
    settings = Settings.paper() if options.paper else Settings()
    if options.settings:
        settings = read_settings(options.settings, settings)
    if options.backend:
        settings = settings.updated({"painting": {"backend": options.backend}})
    return Request(
        input=_input(options, name),
        output=options.output,
        settings=settings,
        extras=_extras(options),
        lens=options.lens and read_lens(options.lens, options.lens_eye or options.eye),
        second_eye=second_eye(options),
        most_frames=options.frames,
        refine=settings.loops.correct_map and not options.no_refine,
        scene=options.scene,
        video=options.video,
        overwrite=options.overwrite,
        checkpoint_seconds=options.checkpoint,
    )


def _warn(*warnings: str) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _summarise(report: dict[str, Any], folder: Path) -> int:
    _warn(*report["warnings"])
    if report.get("resumed_at"):
        print(f"Resumed at frame {report['resumed_at']}.")
    if report.get("kept") and report.get("resumed_at"):
        print(f"Kept as they were, and not brought up to date: {', '.join(report['kept'])}")
    if report.get("interrupted"):
        print("Stopped as asked; the same command with --resume goes on from here.")
    width, height = report["patches"][0]["size"]
    placed = f"{report['placed']} of {report['frames']} frames"
    print(f"Placed {placed} in a {width} x {height} mosaic: {folder / 'mosaic.png'}")
    for name, what in _WORTH_OPENING.items():
        if name in report["files"]:
            print(f"{what}: {folder / name}")
    print(report["verdict"])
    return 0
