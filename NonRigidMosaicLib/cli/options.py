"""The command line's grammar. Nothing heavy is imported here, so that --help is instant."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError
from . import values

_SOURCE = (
    "a video, a folder or quoted pattern of frames or chapters, a TIFF, a Slicer or PLUS sequence, or a DICOM file"
)
_POINTS = (
    'POINTS are "[NAME=]X,Y X,Y[@WHERE]", in the pixels of WHERE: a frame\'s index (default: 0), a time such as 75.5s '
    "or 1:15.5, mosaic, or panorama-N."
)


class _CommandParser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a later flag must not break a script that abbreviates

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    parser = _CommandParser(
        prog="nonrigid-mosaic", description="Non-rigid mosaics of laparoscopy video. Not a medical device."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    demo = commands.add_parser("demo", help="mosaic the built-in phantom")
    demo.add_argument("--rig", action="store_true", help="through a tracked stereo scope, for millimetres")
    _add_output(demo, Path("demo"))
    _add_engine(demo)

    phantom = commands.add_parser("phantom", help="write a tracked stereo recording of the phantom, and its volume")
    phantom.add_argument(
        "-o", "--output", type=Path, default=Path("phantom"), metavar="DIR", help="the folder (default: phantom)"
    )
    phantom.add_argument("--overwrite", action="store_true", help="replace its files")

    run = commands.add_parser("run", help="mosaic a recording or a live scope")
    run.add_argument("source", metavar="SOURCE", help=f"{_SOURCE}; or igtl://HOST:PORT")
    _add_output(run)
    run.add_argument("--resume", action="store_true", help="go on with the scan in DIR")
    _add_reading(run)
    _add_stereo(run).add_argument("--right-device", metavar="DEVICE", help="the OpenIGTLink device of the right eye")
    _add_tracking(run)
    _add_engine(run)
    live = run.add_argument_group("live scope")
    live.add_argument("--device", help="the OpenIGTLink device to follow (default: the first that sends an image)")
    live.add_argument(
        "--wait",
        type=values.positive,
        default=10.0,
        metavar="SECONDS",
        help="end after so long without a frame (default: 10)",
    )

    batch = commands.add_parser("batch", help="mosaic many recordings")
    batch.add_argument("sources", nargs="+", metavar="SOURCE", help=_SOURCE)
    _add_output(batch)
    batch.add_argument(
        "--workers", type=values.whole(1), metavar="N", help="recordings at once (default: one for every two cores)"
    )
    batch.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler, whose workers see the same files"
    )
    _add_reading(batch)
    _add_stereo(batch, with_files=False)
    _add_tracking(batch, with_files=False)
    _add_engine(batch)

    export = commands.add_parser("export", help="write results from a saved scan")
    export.add_argument("scan", type=Path, metavar="SCAN", help="a .nrmscan file")
    _add_output(export)
    times = export.add_argument_group("earlier times, in seconds or [H:]M:S")
    times.add_argument(
        "--at",
        type=values.time,
        action="append",
        default=[],
        metavar="TIME",
        help="also write the mosaic as it was known then; may be repeated",
    )
    times.add_argument(
        "--compare",
        type=values.time,
        nargs=2,
        metavar="TIME",
        help="also write those two in register, and as a figure with the marks",
    )
    _add_marks(export)
    export.add_argument(
        "--recording", metavar="SOURCE", help="what was scanned, to check --track and --outline in every frame"
    )
    _add_reading(export)

    measure = commands.add_parser("measure", help="give lengths and areas from a saved scan")
    measure.add_argument("scan", type=Path, metavar="SCAN", help="a .nrmscan file")
    _add_marks(measure)
    measure.add_argument(
        "--mm-per-pixel",
        type=values.positive,
        metavar="MM",
        help="of the mosaic that markups were drawn on (default: the report's)",
    )
    measure.add_argument(
        "-o",
        "--output",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="write the table (.csv) or the marks (.mrk.json); may be repeated",
    )
    measure.add_argument("--overwrite", action="store_true", help="replace that file")

    stream = commands.add_parser("stream", help="play a recording as an OpenIGTLink scope")
    stream.add_argument("source", metavar="SOURCE", help=_SOURCE)
    stream.add_argument(
        "--port", type=values.whole(0), default=18944, metavar="P", help="0 takes any free port (default: 18944)"
    )
    stream.add_argument(
        "--host", default="127.0.0.1", help="the address to listen on; there is no encryption (default: loopback)"
    )
    stream.add_argument("--device", default="Image_Reference", help="the device name to send")
    stream.add_argument("--fps", type=values.positive, help="frames a second (default: the recording's own times)")
    stream.add_argument(
        "--codec", choices=("vp9", "h264", "i420", "rv24"), help="send VIDEO messages (default: IMAGE messages)"
    )
    stream.add_argument("--loop", action="store_true", help="start again at the end")
    _add_reading(stream, with_mask=False)
    _add_stereo(stream).add_argument(
        "--right-device", metavar="DEVICE", help="the name to send the right eye under (default: Right_Reference)"
    )
    _add_tracking(stream, with_hand_eye=False)

    calibrate = commands.add_parser("calibrate", help="make a lens file from a clip of a chessboard or ChArUco board")
    calibrate.add_argument("source", metavar="VIDEO", help=_SOURCE)
    calibrate.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("lens.yaml"),
        metavar="FILE",
        help="the lens file (default: lens.yaml)",
    )
    calibrate.add_argument("--overwrite", action="store_true", help="replace that file")
    calibrate.add_argument(
        "--square", type=values.positive, metavar="MM", help="the side of the board's squares, for stereo or poses"
    )
    _add_reading(calibrate, with_mask=False)
    _add_stereo(calibrate)
    _add_tracking(calibrate, with_hand_eye=False)

    commands.add_parser("doctor", help="show versions and back ends, and time a scan on each")
    return parser


def _add_output(parser: argparse.ArgumentParser, default: Path | None = None) -> None:
    group = parser.add_argument_group("output")
    where = "the folder for the results" + (f" (default: {default})" if default else "")
    group.add_argument("-o", "--output", type=Path, default=default, required=not default, metavar="DIR", help=where)
    group.add_argument("--overwrite", action="store_true", help="replace earlier results")
    group.add_argument("--scene", action="store_true", help="also write scene.mrb for Slicer (needs slicer-core)")
    group.add_argument("--tiff", action="store_true", help="also write mosaic.tif, tiled")
    group.add_argument(
        "--zoom",
        type=values.zoom,
        metavar="N|auto",
        help="also write mosaic-zoom.tif, pyramidal, at N times the scale or at that of the closest view",
    )
    group.add_argument(
        "--mm-per-pixel", type=values.positive, metavar="MM", help="the size of a mosaic pixel, if known"
    )
    group.add_argument(
        "--track",
        type=values.one_point,
        action="append",
        default=[],
        metavar="X,Y[@WHERE]",
        help="follow this point in tracks.csv; may be repeated",
    )
    group.add_argument(
        "--outline",
        type=values.points("outline"),
        action="append",
        default=[],
        metavar="POINTS",
        help=f"follow this region in regions.csv and regions.svg; may be repeated. {_POINTS}",
    )
    group.add_argument(
        "--panoramas", type=values.whole(0), default=5, metavar="N", help="write so many at most (default: 5)"
    )
    group.add_argument("--html", action="store_true", help="also write mosaic.html, one file to share")
    group.add_argument("--title", default="", metavar="TEXT", help="that page's heading; it implies --html")
    group.add_argument(
        "--warp",
        type=values.whole(0),
        action="append",
        default=[],
        metavar="FRAME",
        help="write this frame's grid transform; may be repeated",
    )


def _add_marks(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("measuring", _POINTS)
    each: dict[str, Any] = {"action": "append", "default": [], "dest": "marks", "metavar": "POINTS"}
    group.add_argument("--length", type=values.points("line"), help="measure along these; may be repeated", **each)
    group.add_argument("--area", type=values.points("outline"), help="measure within these; may be repeated", **each)
    group.add_argument(
        "--markups",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="the marks in this .mrk.json file; may be repeated",
    )
    group.add_argument(
        "--known",
        nargs=2,
        metavar=("POINTS", "MM"),
        help="a line, or its file, and its true length, such as across a 5 mm shaft",
    )
    group.add_argument(
        "--known-on-tissue", action="store_true", help="that line lies on the tissue, and not on an instrument above it"
    )


def _add_reading(parser: argparse.ArgumentParser, with_mask: bool = True) -> None:
    group = parser.add_argument_group("reading")
    group.add_argument("--start", type=values.time, metavar="TIME", help="seconds, or [H:]M:S, from the first frame")
    group.add_argument("--end", type=values.time, metavar="TIME", help="likewise")
    group.add_argument("--stride", type=values.whole(1), default=1, metavar="N", help="take every N-th frame")
    group.add_argument("--frame-rate", type=values.positive, metavar="FPS", help="gives times to frames that have none")
    group.add_argument(
        "--join", action="store_true", help="take a folder's or pattern's files for one recording, without evidence"
    )
    group = parser.add_argument_group("framing, in this order")
    group.add_argument("--eye", choices=("left", "right", "top", "bottom"), help="the half of a stereo frame to use")
    group.add_argument("--flip-horizontal", action="store_true", help="mirror each frame left to right")
    group.add_argument("--flip-vertical", action="store_true", help="for a source that sends the bottom row first")
    group.add_argument("--swap-red-blue", action="store_true", help="for BGR video, in which tissue looks blue")
    group.add_argument(
        "--region",
        type=values.region,
        default=(0, 0, 0, 0),
        metavar="X,Y,WIDTH,HEIGHT",
        help="the part of the frame to use; a width or height of 0 reaches to the edge",
    )
    if with_mask:
        group.add_argument(
            "--mask",
            type=Path,
            metavar="PATH",
            help="not black on pixels to ignore: an image, or a video, folder or pattern with one for each frame",
        )


def _add_stereo(parser: argparse.ArgumentParser, with_files: bool = True) -> Any:
    group = parser.add_argument_group("stereo; each of these implies the first")
    group.add_argument("--stereo", action="store_true", help="use both eyes")
    group.add_argument(
        "--layout",
        choices=("side-by-side", "top-bottom", "rows"),
        help="how they share a frame (default: as the file states, or as it looks)",
    )
    group.add_argument("--swap-eyes", action="store_true", help="the right eye comes first")
    if with_files:
        group.add_argument("--right", metavar="SOURCE", help="the right eye, if it has a source of its own")
    parser.set_defaults(right=None)
    return group


def _add_tracking(parser: argparse.ArgumentParser, with_files: bool = True, with_hand_eye: bool = True) -> None:
    group = parser.add_argument_group("tracking")
    group.add_argument("--transform", metavar="NAME", help="the scope's, such as ScopeToReference")
    if with_files:
        group.add_argument(
            "--poses", metavar="SOURCE", help="a CSV, TUM or PLUS file, or igtl://HOST:PORT (default: the video's own)"
        )
        group.add_argument("--pose-clock", type=values.positive, metavar="N", help="that file's times count N a second")
    group.add_argument("--pose-unit", choices=("mm", "cm", "m", "in"), help="(default: m for TUM, and else mm)")
    group.add_argument("--invert-poses", action="store_true", help="they lead from the tracker to the scope")
    if with_hand_eye:
        group.add_argument(
            "--hand-eye",
            type=Path,
            metavar="FILE",
            help="from the camera to its marker (default: any in the lens file)",
        )
    parser.set_defaults(poses=None, pose_clock=None)


def _add_engine(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("mosaicking")
    group.add_argument(
        "--paper", action="store_true", help="the paper's stages and values only; uses SURF, which is patented"
    )
    group.add_argument("--settings", type=Path, metavar="FILE", help="a TOML or JSON file of settings")
    group.add_argument("--lens", type=Path, metavar="FILE", help="the scope's calibration, for a truer surface")
    group.add_argument(
        "--lens-eye",
        choices=("left", "right"),
        help="which eye of that file, if it has two (default: as --eye, or left)",
    )
    group.add_argument("--backend", choices=("auto", "cpu", "cuda"), help="where to paint (default: auto)")
    group.add_argument("--frames", type=values.whole(1), metavar="N", help="stop after N frames")
    group.add_argument("--no-refine", action="store_true", help="leave out the global adjustment at the end")
    group.add_argument("--video", action="store_true", help="also write growth.mp4, the mosaic growing")
    group.add_argument(
        "--checkpoint",
        type=values.positive,
        default=30.0,
        metavar="SECONDS",
        help="how often to save progress (default: 30)",
    )
