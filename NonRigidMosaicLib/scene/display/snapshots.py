"""Copies of the mosaic, for before and after."""

from typing import Any

from ...canvas.tiles import Box
from ..mrml import belonging, nodes, volumes
from ..mrml.parameters import Parameters


def add_snapshot(parameters: Parameters, extent: Box) -> Any:
    """It lies where the mosaic does, and takes the mosaic's calibration but none of its corrections."""
    mosaic, scene = parameters["Mosaic"], parameters.scene
    left, top = (round(edge - origin) for edge, origin in zip(extent[:2], volumes.origin_of(mosaic), strict=True))
    node = nodes.add_colour_volume(scene, scene.GenerateUniqueName("Mosaic snapshot"))
    volumes.place(node, extent[:2], parameters.spacing)
    volumes.adopt(node, volumes.pixels_of(mosaic)[0, top : top + extent.height, left : left + extent.width].copy())
    parameters.node.AddNodeReferenceID("Snapshot", node.GetID())
    belonging.adopt(node)
    return node
