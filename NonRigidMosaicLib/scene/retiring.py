"""Putting a scan's nodes and marks away, so that nothing of it shows on the next one."""

from typing import Any, NamedTuple

from .markups import positions
from .markups.adopting import adopt_markups
from .mrml import belonging
from .mrml.nodes import nodes_of
from .mrml.references import References


class Belongings(NamedTuple):
    """`points` has each markups node's control points that lie on the scan, by index."""

    nodes: list[Any]
    folders: list[int]
    points: dict[Any, list[int]]


def gather_belongings(references: References) -> Belongings:
    """Of the present scan, with the markups that were drawn while no logic watched."""
    adopt_markups(references)
    scene = references.scene
    points = {node: _points_of_scan(references, node) for node in nodes_of(scene, "vtkMRMLMarkupsNode")}
    return Belongings(belonging.present_nodes(scene), belonging.present_folders(scene), points)


def retire(references: References, belongings: Belongings) -> None:
    """Nothing is deleted: marks are hidden, and never count as on a mosaic again."""
    scene = references.scene
    for node, indices in belongings.points.items():
        for index in indices:
            node.SetNthControlPointAssociatedNodeID(index, positions.ON_AN_EARLIER_SCAN)
            if node not in belongings.nodes:  # its other points are of other anatomy, and stay in sight
                node.SetNthControlPointVisibility(index, False)
    for node in filter(scene.IsNodePresent, belongings.nodes):
        belonging.retire_node(node)
    for folder in set(belongings.folders) & set(belonging.present_folders(scene)):
        belonging.retire_folder(scene, folder)
    for role in ("Target", "ChosenLine", "ChosenRegion"):
        if references[role] in belongings.nodes:
            references[role] = None
    selection = scene.GetNodeByID("vtkMRMLSelectionNodeSingleton")
    if selection is not None and scene.GetNodeByID(selection.GetActivePlaceNodeID() or "") in belongings.nodes:
        selection.SetActivePlaceNodeID(None)  # the toolbar would add points to it that nobody sees


def _points_of_scan(references: References, node: Any) -> list[int]:
    """Those beyond the mosaic's edge too, and those on a snapshot or a panorama, since the next may lie under them."""
    on_mosaic, heights = (
        positions.points_on(references, node),
        [each.GetOrigin()[2] for each in references.all("Panorama") if each],
    )
    return [
        index
        for height in (0.0, *heights)
        for index in positions.points_at_height(node, height)
        if index in on_mosaic
        or belonging.is_present(node)
        or belonging.is_of_a_scan(positions.placed_on(references.scene, node, index))
    ]
