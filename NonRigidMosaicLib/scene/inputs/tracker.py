"""The user's choice of poses: from a transform in the scene, from a file, or from the video's own source."""

import time
from bisect import bisect_right
from collections import deque
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import vtk

from ...errors import InputError
from ...io.sources.poses import PoseChoice
from ...io.sources.transforms import SCOPE, Transform
from ...io.tracking.pose_file import choose_poses
from ..mrml.parameters import Parameters
from .sequences import SequenceReader, browsing, is_played_back

_History = tuple[list[float], list[np.ndarray]]


class SceneTracker:
    """It follows a live transform until it is closed. `choice` is None if there are no poses."""

    def __init__(self, parameters: Parameters) -> None:
        options, node, self._origin = parameters.options, parameters["InputPoses"], parameters["Registration"]
        self._observer: tuple[Any, int] | None = None
        self._live = deque[Transform]()
        self.choice: PoseChoice | None = PoseChoice() if options.input == "rig sample" else None
        if options.is_sample or not (node or options.poses or options.transform):
            return
        source, name = ("", SCOPE) if node else (options.poses, options.transform)
        self.choice = choose_poses(source, name, parameters.hand_eye, options.pose_unit, options.invert_poses)
        is_recorded = options.input == "sequence" or (
            options.input == "node" and is_played_back(parameters["InputVolume"])
        )
        if node is not None and (is_recorded or node.IsA("vtkMRMLSequenceNode")):
            self.choice = replace(self.choice, recorded=self._recorded(node))
        elif node is not None:
            self._links(node)
            self._observer = node, node.AddObserver(node.TransformModifiedEvent, self._on_move)
            self.choice = replace(self.choice, live=self._live)

    def close(self) -> None:
        if self._observer is not None:
            self._observer[0].RemoveObserver(self._observer[1])
        self._observer = None

    def _on_move(self, node: Any, _event: object) -> None:
        matrix = vtk.vtkMatrix4x4()
        if node.IsTransformToNodeLinear(self._origin) and node.GetMatrixTransformBetweenNodes(
            node, self._origin, matrix
        ):
            self._live.append(Transform(SCOPE, time.time(), _as_array(matrix)))

    def _links(self, node: Any) -> list[Any]:
        """From it up to the registration, which poses are to be without."""
        links = []
        while node is not None and node is not self._origin:
            if not (node.IsA("vtkMRMLSequenceNode") or node.IsLinear()):
                raise InputError(f"{node.GetName()} is not a linear transform, so it cannot be a scope's pose")
            links.append(node)
            node = None if node.IsA("vtkMRMLSequenceNode") else node.GetParentTransformNode()
        if node is not self._origin and not links[-1].IsA("vtkMRMLSequenceNode"):
            raise InputError(f"put {links[-1].GetName()} under {self._origin.GetName()}, or choose no registration")
        if not links:
            raise InputError("the scope's pose and the registration must be two transforms")
        return links

    def _recorded(self, node: Any) -> tuple[Transform, ...]:
        """At the times of the first link that has a sequence. Each other link is as it last was by then."""
        histories = [_history(link) for link in self._links(node)]
        if (times := next((times for times, _ in histories if times), None)) is None:
            raise InputError(f"{node.GetName()} has no sequence, so it tells nothing of a recording")
        return tuple(Transform(SCOPE, seconds, _chained(histories, seconds)) for seconds in times)


def _chained(histories: list[_History], seconds: float) -> np.ndarray:
    links = (matrices[max(bisect_right(times, seconds) - 1, 0)] for times, matrices in histories)
    return reduce(lambda low, high: high @ low, links)


def _history(link: Any) -> _History:
    """One that never changes has no times, and one matrix."""
    sequence = link if link.IsA("vtkMRMLSequenceNode") else (browsed := browsing(link)) and browsed.sequence
    if sequence is None:
        return [], [_to_parent(link)]
    reader = SequenceReader(sequence)
    if not len(reader) or not sequence.GetNthDataNode(0).IsA("vtkMRMLTransformNode"):
        raise InputError(f"the sequence {sequence.GetName()} holds no transforms")
    times = [seconds for item in range(len(reader)) if (seconds := reader.seconds(item)) is not None]
    if len(times) < len(reader):
        raise InputError(f"the sequence {sequence.GetName()} is not indexed by time")
    return times, [_to_parent(reader.node(item)) for item in range(len(reader))]


def _to_parent(node: Any) -> np.ndarray:
    node.GetMatrixTransformToParent(matrix := vtk.vtkMatrix4x4())
    return _as_array(matrix)


def _as_array(matrix: Any) -> np.ndarray:
    return np.array([[matrix.GetElement(row, column) for column in range(4)] for row in range(4)])
