"""The mosaic at earlier times, as a sequence that lies where the mosaic does."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
import slicer

from ...picture.reading.close_ups import finest_zoom
from ...results import Mosaic
from ...still_images import hatched
from ...timeline.review import Review
from ..mrml import belonging, nodes, volumes
from ..mrml.parameters import Parameters

ROLES = BROWSER, PROXY, SEQUENCE = "HistoryBrowser", "Then", "History"
_MOST_STEPS, _MOST_PIXELS, _MOST_ZOOM = 60, 100e6, 3.0


class Steps(NamedTuple):
    """`times` are in seconds, or else are frames. All `pictures` lie as the `last` mosaic does."""

    times: list[float]
    has_seconds: bool
    pictures: list[np.ndarray]
    last: Mosaic
    warnings: list[str]


def make_steps(review: Review, hatches: bool) -> Generator[float, None, Steps]:
    """Hatching goes into the pixels, since each time has its own."""
    frames, box = review.past.step_frames(_MOST_STEPS), review.scan.extent()
    fitting = (_MOST_PIXELS / len(frames) / box.width / box.height) ** 0.5
    zoom = min(max(1, round(finest_zoom(review.scan.state, box))), _MOST_ZOOM, fitting)
    pictures, warnings = list[np.ndarray](), list[str]()
    for frame in frames:
        yield len(pictures) / len(frames)
        mosaic = review.past.mosaic(frame, box, max(zoom, 1 / 64))
        pictures.append(hatched(mosaic.rgb, mosaic.suspect) if hatches else mosaic.rgb)
        warnings += mosaic.warnings
    return Steps(list(map(review.clock.shown, frames)), review.clock.has_seconds, pictures, mosaic, warnings[:1])


def show_steps(parameters: Parameters, steps: Steps) -> None:
    remove(parameters)
    scene, mosaic, item = parameters.scene, steps.last, slicer.vtkMRMLVectorVolumeNode()
    sequence = belonging.cast(parameters, SEQUENCE, scene.AddNewNodeByClass("vtkMRMLSequenceNode", "Mosaic history"))
    sequence.SetIndexName("time" if steps.has_seconds else "frame")
    sequence.SetIndexUnit("s" * steps.has_seconds)
    proxy = belonging.cast(parameters, PROXY, nodes.add_colour_volume(scene, "Mosaic then"))
    item.SetVoxelVectorType(item.VoxelVectorTypeColorRGB)
    volumes.place_mosaic(item, mosaic, parameters.spacing)
    for time in steps.times:
        volumes.adopt(item, steps.pictures.pop(0))  # the sequence copies it
        sequence.SetDataNodeAtValue(item, f"{time:.2f}" if steps.has_seconds else f"{time:.0f}")
    browser = parameters[BROWSER] = scene.AddNewNodeByClass("vtkMRMLSequenceBrowserNode", "Mosaic history")
    browser.SetAndObserveMasterSequenceNodeID(sequence.GetID())
    browser.AddProxyNode(proxy, sequence, False)
    browser.SetOverwriteProxyName(sequence, False)
    browser.SetPlaybackRateFps(2)
    browser.SetSelectedItemNumber(0)
    proxy.CopyContent(sequence.GetNthDataNode(0))


def rescale(parameters: Parameters, factor: float) -> None:
    if (sequence := parameters[SEQUENCE]) is None:
        return
    for node in filter(
        None, [*map(sequence.GetNthDataNode, range(sequence.GetNumberOfDataNodes())), parameters[PROXY]]
    ):
        volumes.place(node, volumes.origin_of(node), factor * node.GetSpacing()[0])
    sequence.StorableModified()


def remove(parameters: Parameters) -> None:
    """It would no longer be in register once the map has moved."""
    for role in ROLES:
        nodes.remove(parameters[role])
