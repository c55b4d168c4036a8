"""Observing every markups node of a scene, as they come and go."""

from collections.abc import Callable
from typing import Any

import vtk

from ..mrml.nodes import nodes_of

Handler = Callable[[Any, str], None]


class MarkupWatch:
    """`handlers` gives a node's events to observe, each with its handler. `on_change` is for coming and going."""

    def __init__(
        self, scene: Any, handlers: Callable[[Any], dict[int, Handler]], on_change: Callable[[], None]
    ) -> None:
        self._handlers, self._on_change = handlers, on_change
        events = scene.NodeAddedEvent, scene.NodeRemovedEvent
        self._tags = {scene: [scene.AddObserver(event, self._on_scene) for event in events]}
        for node in nodes_of(scene, "vtkMRMLMarkupsNode"):
            self._watch(node)

    def close(self) -> None:
        for node in list(self._tags):
            self._forget(node)

    def _watch(self, node: Any) -> None:
        self._tags[node] = [node.AddObserver(event, handler) for event, handler in self._handlers(node).items()]

    def _forget(self, node: Any) -> None:
        for tag in self._tags.pop(node, ()):
            node.RemoveObserver(tag)

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _on_scene(self, _scene: Any, _event: str, node: Any) -> None:
        if node.IsA("vtkMRMLMarkupsNode"):
            self._forget(node) if node in self._tags else self._watch(node)
            self._on_change()
