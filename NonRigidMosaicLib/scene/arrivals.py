"""What is done to every scene that is loaded, whether or not the module has been opened.

It loads at Slicer's start, before the engine's packages are installed.
"""

from typing import Any

from .markups.adopting import adopt_markups
from .mrml import belonging, nodes, roles, volumes
from .mrml.references import FORMAT_VERSION, References
from .retiring import Belongings, gather_belongings, retire

_AFTER_LOGICS, _BEFORE_LOGICS = -1.0, 1.0  # observers' priorities: logics stop their work first, and resume last
_UNCALIBRATED_BEFORE_5 = " (uncalibrated, lengths in pixels)"


class Arrivals:
    """A scene has one scan. One that is added to it takes the place of its own, but a scene without any does not."""

    def __init__(self, scene: Any) -> None:
        self._references = References(scene)
        self._own: Belongings | None = None
        self._own_parameters: Any = None
        self._tags = [
            scene.AddObserver(scene.StartImportEvent, self._on_start, _AFTER_LOGICS),
            scene.AddObserver(scene.EndImportEvent, self._on_end, _BEFORE_LOGICS),
        ]
        self._on_end()

    def close(self) -> None:
        for tag in self._tags:
            self._references.scene.RemoveObserver(tag)
        self._tags = []

    def _on_start(self, *_: object) -> None:
        references = self._references
        if references.is_in_scene:
            self._own = gather_belongings(references)
            if volumes.has_pixels(references["State"]):  # the one that arrives will be copied over it
                self._own_parameters = references.node.NewInstance()
                self._own_parameters.Copy(references.node)

    def _on_end(self, *_: object) -> None:
        references, own, own_parameters = self._references, self._own, self._own_parameters
        self._own = self._own_parameters = None
        if not references.is_in_scene:
            return
        if own is not None:
            self._keep_one_scan(own, own_parameters)
        if references.has_known_version:
            upgrade(references)
            nodes.texture(references["Surface"], references["Mosaic"])  # a scene does not save which image that is

    def _keep_one_scan(self, own: Belongings, own_parameters: Any) -> None:
        references = self._references
        if own_parameters is not None and not volumes.has_pixels(references["State"]):
            references.node.Copy(own_parameters)
        if any(references[role] in own.nodes for role in roles.NEEDED):
            arrived = [node for node in belonging.present_nodes(references.scene) if node not in own.nodes]
            folders = [folder for folder in belonging.present_folders(references.scene) if folder not in own.folders]
            retire(references, Belongings(arrived, folders, {}))
        else:
            retire(references, own)


def upgrade(references: References) -> None:
    """Before format version 5, a scan had no folder, did not know its markups, and had volumes with no image."""
    version = references.node.GetParameter("Version")
    references.node.SetParameter("Version", str(FORMAT_VERSION))
    if int(version or 1) >= 5:
        return
    for role in roles.OUTPUTS:
        if (node := references[role]) is not None:
            belonging.cast(references, role, node)
    for snapshot in filter(None, references.all("Snapshot")):
        belonging.adopt(snapshot)
    for node in belonging.present_nodes(references.scene):
        if node.IsA("vtkMRMLVolumeNode"):
            nodes.keep_out_of_3d(node)
            if not volumes.has_pixels(node):
                volumes.blank(node)
    if (mosaic := references["Mosaic"]) is not None:
        mosaic.SetName(mosaic.GetName().replace(_UNCALIBRATED_BEFORE_5, roles.UNCALIBRATED))
    references["ChosenLine"] = references["ChosenLine"] or references["CalibrationLine"]
    adopt_markups(references)
