"""From a point of the mosaic back to the frame that it was taken from."""

from contextlib import suppress
from typing import Any, NamedTuple

from ...canvas.tiles import Box
from ...errors import InputError
from ...io.sources.source import Origin
from ...scan import Scan
from ..mrml.nodes import nodes_of
from ..mrml.parameters import Parameters
from ..persistence.provenance import LIVE, Provenance
from .opening import SAMPLES, ChosenInput, open_file, open_sequence
from .sequences import name_of, select_item

_NEARBY = (0, -1, 1, -2, 2, -3, 3)  # Sequences records a live stream at a rate of its own


class SourceFrame(NamedTuple):
    """The scan's `frame` is the input's first after `done`. `last_time` is as in `Source.frames`."""

    frame: int
    input: ChosenInput
    done: int
    last_time: float | None = None


def find_source_frame(parameters: Parameters, scan: Scan, provenance: Provenance, point: complex) -> SourceFrame:
    """`point` is in mosaic pixels. A sequence's browsers go to the frame."""
    if (index := int(scan.mosaic(Box(round(point.real), round(point.imag), 1, 1)).last_seen[0, 0])) < 0:
        raise InputError("the mosaic shows no tissue at that point")
    if provenance.origin_of(index) is None:
        return _in_chosen_input(parameters, scan, index)
    for nearby in (index + offset for offset in _NEARBY if 0 <= index + offset < len(scan.frames)):
        if (origin := provenance.origin_of(nearby)) is not None and origin != LIVE:
            return _in_recording(parameters, scan, nearby, origin)
    raise InputError(
        f"that point is from frame {index}, which came from a live scope and was not recorded in Sequences"
    )


def whole_recording(parameters: Parameters, scan: Scan, provenance: Provenance) -> ChosenInput | None:
    """The input whose frames are the scan's, one for one, if that is still at hand."""
    first, last = (provenance.origin_of(index) for index in (0, len(scan.frames) - 1))
    with suppress(InputError):
        if first is None:
            return _in_chosen_input(parameters, scan, 0).input
        if first != LIVE and last == Origin(first.recording, len(scan.frames) - 1):
            return _in_recording(parameters, scan, 0, first).input
    return None


def _in_recording(parameters: Parameters, scan: Scan, index: int, origin: Origin) -> SourceFrame:
    options = parameters.options
    for sequence in nodes_of(parameters.scene, "vtkMRMLSequenceNode"):
        if name_of(sequence) == origin.recording:
            return _in_sequence(parameters, sequence, index, origin.position)
    for candidate in (*SAMPLES.values(), *([open_file(options)] if options.path else [])):
        if candidate.feed.recording == origin.recording:
            return SourceFrame(
                index, candidate, origin.position, scan.frames[index - 1].timestamp if origin.position else None
            )
    raise InputError(
        f"that point is from frame {origin.position} of a recording that is no longer chosen; "
        "enter the same path as the input, or load the sequence under the same name"
    )


def _in_chosen_input(parameters: Parameters, scan: Scan, index: int) -> SourceFrame:
    """A scan from the command line does not name its recording. The frame's time allows for a start and a stride."""
    options, seconds = parameters.options, scan.frames[index].timestamp
    if options.input == "sequence" and (sequence := parameters["InputSequence"]) is not None:
        return _in_sequence(parameters, sequence, index, index)
    if options.input == "file":
        return SourceFrame(index, open_file(options, seconds), index if seconds is None else 0)
    raise InputError(f"that point is from frame {index}; choose the file or sequence that was scanned as the input")


def _in_sequence(parameters: Parameters, sequence: Any, index: int, item: int) -> SourceFrame:
    if item < sequence.GetNumberOfDataNodes():
        select_item(sequence, item)
    return SourceFrame(index, open_sequence(sequence, parameters), item)
