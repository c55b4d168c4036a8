"""From the user's choice of input to the worker's task."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..io.openigtlink.client import ScopeClient
from ..io.recordings.file_source import FileSource, Selection
from ..io.sources.preparation import Framing
from ..io.sources.sample import SampleSource
from ..io.sources.source import Source
from . import volumes
from .inputs import ChangingNode, Connector, SceneInput, WholeSequence
from .outputs import ROLES
from .parameters import Options, Parameters
from .worker import Worker


def open_input(parameters: Parameters) -> tuple[SceneInput | None, Callable[[Worker], str]]:
    """The input's part in the scene, if it has one, and the task."""
    options = parameters.options
    if options.input == "sample":  # the sample is neither flipped nor masked
        options = Options(input="sample")
    mask = None if options.input == "sample" else _mask(parameters)
    framing = Framing(
        eye=options.eye or None,
        flip_horizontal=options.flip_horizontal,
        flip_vertical=options.flip_vertical,
        swap_red_blue=options.swap_red_blue,
        region=options.region,
    )
    scene_input, recording = _scene_input(parameters, options)
    name = recording and hashlib.sha256(recording.encode("utf-8", "replace")).hexdigest()[:16]  # it may be a patient's
    return scene_input, lambda worker: worker.map(lambda: scene_input or _outside_source(options), name, framing, mask)


def _outside_source(options: Options) -> Source:
    """On the worker's thread, since opening a file can be slow."""
    if options.input == "file":
        return FileSource(Path(options.path), Selection())
    if options.input == "scope":
        return ScopeClient(options.host, options.port, device=options.device)
    return SampleSource()


def _scene_input(parameters: Parameters, options: Options) -> tuple[SceneInput | None, str]:
    """Also gives a name for a recording, or nothing for a live input."""
    if options.input == "node":
        node = parameters["InputVolume"]
        if node is None or not node.IsA("vtkMRMLVolumeNode") or node in [parameters[role] for role in ROLES]:
            raise InputError("choose the volume that shows the scope's video, not one of this module's outputs")
        return ChangingNode(node), ""
    if options.input == "sequence":
        if (sequence := parameters["InputSequence"]) is None:
            raise InputError("choose a sequence of video frames")
        return WholeSequence(sequence), f"sequence {sequence.GetID()} {sequence.GetName()}"
    if options.input == "scope":
        if not options.host.strip():
            raise InputError("enter the host name or address of the scope's server")
        return Connector(parameters.scene, options) if Connector.is_available() else None, ""
    if options.input == "file" and not options.path:
        raise InputError("choose a video file or a folder of frames")
    return None, f"file {options.path}" if options.input == "file" else "sample"


def _mask(parameters: Parameters) -> np.ndarray | None:
    if (node := parameters["Mask"]) is None:
        return None
    if not volumes.has_pixels(node) or len(volumes.pixels_of(node)) != 1:
        raise InputError(f"the mask {node.GetName()} must be a single slice")
    return volumes.pixels_of(node)[0].any(axis=2)
