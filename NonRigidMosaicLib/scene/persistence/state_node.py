"""The saved scan, kept in the scene as the bytes of a volume.

The node is not hidden from editors, because Slicer's Save dialog passes over hidden nodes.
"""

from typing import Any

import numpy as np

from ...errors import InputError
from ..mrml import volumes
from ..mrml.belonging import cast
from ..mrml.parameters import Parameters

ROLE = "State"
_LENGTH_BYTES = "NonRigidMosaic.Length"
_CORRECTIONS = "NonRigidMosaic.UnstoredCorrections"


def store(parameters: Parameters, rows: np.ndarray, length: int) -> None:
    node = parameters[ROLE]
    volumes.adopt(node, rows)
    node.SetAttribute(_LENGTH_BYTES, str(length))


def note_corrections(parameters: Parameters, text: str) -> None:
    """See `ShownMap`."""
    if node := parameters[ROLE]:
        node.SetAttribute(_CORRECTIONS, text)


def unstored_corrections(parameters: Parameters) -> str:
    node = parameters[ROLE]
    return (node and node.GetAttribute(_CORRECTIONS)) or ""


def create(parameters: Parameters) -> None:
    if parameters[ROLE] is None:
        node = cast(
            parameters, ROLE, parameters.scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Mosaic scan state")
        )
        volumes.blank(node)
        node.SetDescription("NonRigidMosaic needs this to resume, refine or export the scan. It is not an image.")
        node.AddDefaultStorageNode()
        node.GetStorageNode().SetUseCompression(False)


def contents(parameters: Parameters) -> Any:
    """The VTK array that holds the state, or None. It is a new object whenever the state is."""
    node = parameters[ROLE]
    return node.GetImageData().GetPointData().GetScalars() if volumes.has_pixels(node) else None


def read(parameters: Parameters) -> np.ndarray:
    node = parameters[ROLE]
    length = node.GetAttribute(_LENGTH_BYTES) or ""
    if not length.isdigit():
        raise InputError("the scene's mosaic scan state is damaged; Reset starts a new scan")
    return volumes.pixels_of(node).reshape(-1)[: int(length)]
