"""From the user's choice of input to what the worker reads."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...io.openigtlink.client import ScopeClient
from ...io.recordings.file_source import FileSource, Selection
from ...io.sources.preparation import Framing
from ...io.sources.sample import SampleSource
from ..background.worker import Feed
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


SAMPLE = ChosenInput(Feed(SampleSource, recording_name("sample"), Framing()))  # it is neither flipped nor masked


def open_input(parameters: Parameters) -> ChosenInput:
    options = parameters.options
    if options.input == "node":
        node = parameters["InputVolume"]
        if node is None or not node.IsA("vtkMRMLVolumeNode") or node in [parameters[role] for role in roles.OUTPUTS]:
            raise InputError("choose the volume that shows the scope's video, not one of this module's outputs")
        framing, source = _framing(options), ChangingNode(node)
        return ChosenInput(Feed(lambda: source, "", framing), source)
    if options.input == "sequence":
        if (sequence := parameters["InputSequence"]) is None:
            raise InputError("choose a sequence of video frames")
        return open_sequence(sequence, options)
    if options.input == "scope":
        if not options.host.strip():
            raise InputError("enter the host name or address of the scope's server")
        # Never through OpenIGTLinkIF, whose connector cannot be stopped while a host does not answer.
        return ChosenInput(
            Feed(lambda: ScopeClient(options.host, options.port, device=options.device), "", _framing(options))
        )
    return open_file(options) if options.input == "file" else SAMPLE


def open_sequence(sequence: Any, options: Options) -> ChosenInput:
    source = WholeSequence(sequence)
    return ChosenInput(Feed(lambda: source, name_of(sequence), _framing(options)), source)


def open_file(options: Options, start: float | None = None) -> ChosenInput:
    if not options.path:
        raise InputError("choose a video file or a folder of frames")
    name = recording_name(f"file {options.path}")
    return ChosenInput(Feed(lambda: FileSource(Path(options.path), Selection(start=start)), name, _framing(options)))


def _framing(options: Options) -> Framing:
    return Framing(
        eye=options.eye or None,
        flip_horizontal=options.flip_horizontal,
        flip_vertical=options.flip_vertical,
        swap_red_blue=options.swap_red_blue,
        region=options.region,
    )
