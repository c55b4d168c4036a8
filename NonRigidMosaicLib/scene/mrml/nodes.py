"""Finding, making and removing nodes."""

from typing import Any

import numpy as np

from . import volumes
from .drawings import poly_data


def nodes_of(scene: Any, kind: str) -> list[Any]:
    return [scene.GetNthNodeByClass(index, kind) for index in range(scene.GetNumberOfNodesByClass(kind))]


def remove(node: Any) -> None:
    """With its storage and display nodes."""
    if node is not None:
        display = node.GetDisplayNode() if node.IsA("vtkMRMLDisplayableNode") else None
        for each in (node, node.GetStorageNode() if node.IsA("vtkMRMLStorableNode") else None, display):
            if each is not None and each.GetScene() is not None:
                each.GetScene().RemoveNode(each)


def keep_out_of_3d(volume: Any) -> None:
    """The 3D view's box holds every volume that may show there. A frame at 1 mm a pixel would dwarf all else."""
    if (display := volume.GetDisplayNode()) is not None:
        for view in ("Red", "Yellow", "Green"):
            display.AddViewNodeID(f"vtkMRMLSliceNode{view}")


def add_volume(scene: Any, kind: str, name: str, colours: Any) -> Any:
    node, display = scene.AddNewNodeByClass(f"{kind}Node", name), scene.AddNewNodeByClass(f"{kind}DisplayNode")
    if display.IsA("vtkMRMLScalarVolumeDisplayNode"):
        display.AutoWindowLevelOff()  # it would alter the colours
        display.SetScalarRangeFlag(display.UseManualScalarRange)  # else every update scans every pixel
    display.SetAndObserveColorNodeID(colours.GetID() if colours else None)
    node.SetAndObserveDisplayNodeID(display.GetID())
    volumes.blank(node)
    keep_out_of_3d(node)
    return node


def add_colour_volume(scene: Any, name: str) -> Any:
    node = add_volume(scene, "vtkMRMLVectorVolume", name, scene.GetNodeByID("vtkMRMLColorTableNodeGrey"))
    node.SetVoxelVectorType(node.VoxelVectorTypeColorRGB)
    node.GetDisplayNode().SetWindowLevelMinMax(0, 255)
    return node


def add_colour_table(scene: Any, name: str, rgb: np.ndarray) -> Any:
    """`rgb` is (n, 3), from 0 to 1."""
    node = scene.AddNewNodeByClass("vtkMRMLColorTableNode", name)
    node.SetHideFromEditors(False)  # so that the Save dialog writes it
    node.SetTypeToUser()
    node.SetNumberOfColors(len(rgb))
    for index, colour in enumerate(rgb):
        node.SetColor(index, str(index), *colour, 1.0)
    return node


def add_model(scene: Any, name: str) -> Any:
    node = scene.AddNewNodeByClass("vtkMRMLModelNode", name)
    node.CreateDefaultDisplayNodes()
    node.SetSelectable(False)  # a point placed on it would not be on the mosaic
    return node


def add_drawing(scene: Any, name: str, view: str) -> Any:
    """A model that is drawn over one slice view, and in no other view."""
    node = add_model(scene, name)
    node.SetAndObservePolyData(poly_data([]))
    display = node.GetDisplayNode()
    display.SetVisibility2D(True)
    display.SetSliceDisplayModeToProjection()
    display.SetSliceIntersectionThickness(2)
    display.AddViewNodeID(f"vtkMRMLSliceNode{view}")
    return node


def texture(model: Any, volume: Any) -> None:
    if model is not None and model.GetDisplayNode() is not None and volumes.has_pixels(volume):
        model.GetDisplayNode().SetTextureImageDataConnection(volume.GetImageDataConnection())
        model.GetDisplayNode().SetInterpolateTexture(True)
