"""The user's masks in the scene: one for the whole scan, or one for each frame."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import vtk

from ...errors import InputError
from ...imaging.masks import ignored_by
from ...io.sources.frame_masks import FrameMasks, LatestMask, MaskSeries, levels_of
from ...io.sources.preparation import Masks
from ..mrml import volumes
from ..mrml.parameters import Parameters
from .sequences import SequenceReader


class SceneMasks:
    """It follows a volume that changes until it is closed."""

    def __init__(self, parameters: Parameters) -> None:
        is_used = not parameters.options.is_sample
        fixed, changing = (parameters[role] if is_used else None for role in ("Mask", "FrameMasks"))
        self._observers: list[tuple[Any, int]] = []
        self._latest, ignored = LatestMask(), fixed and ignored_by(levels_of(_slice_of(fixed)))
        each: FrameMasks | None = None
        if changing is not None and changing.IsA("vtkMRMLSequenceNode"):
            each = MaskSeries(f"the sequence {changing.GetName()}", lambda: _items_of(changing))
        elif changing is not None:
            each = self._latest
            if volumes.has_pixels(changing):
                self._latest.mask = ignored_by(levels_of(_slice_of(changing)))
            events = changing.ImageDataModifiedEvent, vtk.vtkCommand.ModifiedEvent
            self._observers = [(changing, changing.AddObserver(event, self._on_change)) for event in events]
        self.masks = Masks(ignored, each)

    def close(self) -> None:
        for node, tag in self._observers:
            node.RemoveObserver(tag)
        self._observers = []

    def _on_change(self, node: Any, _event: object) -> None:
        if volumes.has_pixels(node):
            self._latest.mask = ignored_by(levels_of(volumes.pixels_of(node)[0]))


def _items_of(sequence: Any) -> Iterator[np.ndarray]:
    reader = SequenceReader(sequence)
    if not len(reader) or not sequence.GetNthDataNode(0).IsA("vtkMRMLVolumeNode"):
        raise InputError(f"the sequence {sequence.GetName()} holds no masks")
    return (_slice_of(reader.node(item)) for item in range(len(reader)))


def _slice_of(node: Any) -> np.ndarray:
    if not volumes.has_pixels(node) or len(volumes.pixels_of(node)) != 1:
        raise InputError(f"the mask {node.GetName()} must be a single slice")
    return volumes.pixels_of(node)[0]
