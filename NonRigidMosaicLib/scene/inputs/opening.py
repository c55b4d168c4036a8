"""From the user's choice of input to what the worker reads."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ...errors import InputError
from ...io.openigtlink.client import RightEye, ScopeClient, is_address, parse_address
from ...io.recordings.file_source import Selection
from ...io.recordings.recording import open_recording
from ...io.sources.poses import PoseChoice
from ...io.sources.preparation import Framing
from ...io.sources.sample import RigSampleSource, SampleSource
from ...io.sources.stereo import ANY_LAYOUT
from ...phantom.rig import RIG_SAMPLE
from ..background.worker import Equipment, Feed
from ..mrml import roles
from ..mrml.parameters import Options, Parameters
from ..persistence.provenance import recording_name
from .sequences import name_of
from .sources import ChangingNode, SceneInput, WholeSequence


class ChosenInput(NamedTuple):
    """`in_scene` is the feed's source if that lives in the scene, where the main thread must serve it."""

    feed: Feed
    in_scene: SceneInput | None = None

    def uncropped(self) -> "ChosenInput":
        return self._replace(feed=self.feed._replace(framing=replace(self.feed.framing, region=(0, 0, 0, 0))))


SAMPLES = {  # they are neither flipped nor masked
    "sample": ChosenInput(Feed(SampleSource, recording_name("sample"), Framing())),
    "rig sample": ChosenInput(Feed(RigSampleSource, recording_name("rig sample"), Framing(stereo=ANY_LAYOUT))),
}


def equipment_of(parameters: Parameters, poses: PoseChoice | None) -> Equipment:
    options, lens, second = parameters.options, parameters.lens, parameters.second_eye
    if options.is_sample:
        return Equipment(RIG_SAMPLE.left.optics, RIG_SAMPLE.second_eye, poses) if poses else Equipment()
    if options.stereo and second is None:
        raise InputError("stereo needs a lens file with both eyes and the pose between them; choose one under Measure")
    if options.stereo and second is not None:
        second.check()
    if poses and lens is None:
        raise InputError("poses need the scope's lens file; choose one under Measure")
    if is_address(options.poses) and options.input != "scope":
        raise InputError("a tracker's server needs a live scope as the input")
    return Equipment(lens, second, poses)


def open_input(parameters: Parameters) -> ChosenInput:
    options = parameters.options
    if options.input == "node":
        node = parameters["InputVolume"]
        if node is None or not node.IsA("vtkMRMLVolumeNode") or node in [parameters[role] for role in roles.OUTPUTS]:
            raise InputError("choose the volume that shows the scope's video, not one of this module's outputs")
        framing, source = _framing(options), ChangingNode(node, _right_node(parameters))
        return ChosenInput(Feed(lambda: source, "", framing), source)
    if options.input == "sequence":
        if (sequence := parameters["InputSequence"]) is None:
            raise InputError("choose a sequence of video frames")
        return open_sequence(sequence, parameters)
    if options.input == "scope":
        if not options.host.strip():
            raise InputError("enter the host name or address of the scope's server")
        # Never through OpenIGTLinkIF, whose connector cannot be stopped while a host does not answer.
        return ChosenInput(Feed(partial(_connect, options), "", _framing(options)))
    return open_file(options) if options.input == "file" else SAMPLES[options.input]


def _connect(options: Options) -> ScopeClient:
    own, right, tracker = (options.host, options.port), None, None
    if options.stereo and options.right:
        right = RightEye(parse_address(options.right)) if is_address(options.right) else RightEye(own, options.right)
    if is_address(options.poses) or (options.transform and not options.poses):
        tracker = parse_address(options.poses) if options.poses else own
    return ScopeClient(*own, device=options.device, right=right, tracker=tracker)


def open_sequence(sequence: Any, parameters: Parameters) -> ChosenInput:
    options, source = parameters.options, WholeSequence(sequence, _right_node(parameters))
    return ChosenInput(Feed(lambda: source, name_of(sequence), _framing(options)), source)


def open_file(options: Options, start: float | None = None) -> ChosenInput:
    if not options.path:
        raise InputError("choose a video file or a folder of frames")
    name, right = recording_name(f"file {options.path}"), options.right if options.stereo else None
    return ChosenInput(
        Feed(partial(open_recording, options.path, right, Selection(start=start)), name, _framing(options))
    )


def _right_node(parameters: Parameters) -> Any:
    return parameters["InputRight"] if parameters.options.stereo else None


def _framing(options: Options) -> Framing:
    return Framing(
        eye=options.eye or None,
        flip_horizontal=options.flip_horizontal,
        flip_vertical=options.flip_vertical,
        swap_red_blue=options.swap_red_blue,
        region=options.region,
        stereo=options.stereo or None,
        swap_eyes=options.swap_eyes,
    )
