"""Which scan a node belongs to: the scene's present one, or an earlier one. Each scan has a folder in Data."""

from typing import Any

import slicer
import vtk

from . import roles
from .nodes import nodes_of
from .references import FORMAT_VERSION, References

_SCAN, _PRESENT, _EARLIER = "NonRigidMosaic.Scan", "present", "earlier"
_FOLDER, _EARLIER_FOLDER = "Mosaic scan", "Earlier mosaic scan"


def is_present(node: Any) -> bool:
    return bool(node.GetAttribute(_SCAN) == _PRESENT)


def is_of_a_scan(node: Any) -> bool:
    return node is not None and node.GetAttribute(_SCAN) is not None


def is_earlier(node: Any) -> bool:
    return bool(node.GetAttribute(_SCAN) == _EARLIER)


def present_nodes(scene: Any) -> list[Any]:
    return [node for node in nodes_of(scene, "vtkMRMLStorableNode") if is_present(node)]


def present_folders(scene: Any) -> list[int]:
    """There are two while one scene is added to another."""
    hierarchy, items = _hierarchy(scene), vtk.vtkIdList()
    hierarchy.GetItemChildren(hierarchy.GetSceneItemID(), items, True)
    everything = map(items.GetId, range(items.GetNumberOfIds()))
    return [item for item in everything if hierarchy.GetItemAttribute(item, _SCAN) == _PRESENT]


def cast(references: References, role: str, node: Any) -> Any:
    """Give a new node its role in the present scan."""
    references[role] = node
    references.node.SetParameter("Version", str(FORMAT_VERSION))
    adopt(node, is_listed=role in roles.LISTED)
    return node


def adopt(node: Any, is_listed: bool = True) -> None:
    """For the present scan. Only once, so that a node stays wherever the user goes on to put it."""
    if is_present(node):
        return
    node.SetAttribute(_SCAN, _PRESENT)
    if not is_listed:  # not HideFromEditors, since the Save dialog would then pass over it
        excluded = slicer.vtkMRMLSubjectHierarchyConstants.GetSubjectHierarchyExcludeFromTreeAttributeName()
        node.SetAttribute(excluded, "1")
    if not node.IsA("vtkMRMLColorNode"):  # Data has no place for those
        hierarchy, folder = _hierarchy(node.GetScene()), _present_folder(node.GetScene())
        if item := hierarchy.GetItemByDataNode(node):
            hierarchy.SetItemParent(item, folder)
        else:
            hierarchy.CreateItem(folder, node)


def retire_node(node: Any) -> None:
    node.SetAttribute(_SCAN, _EARLIER)
    if node.IsA("vtkMRMLModelNode") or node.IsA("vtkMRMLMarkupsNode"):  # views draw these without being told to
        node.SetDisplayVisibility(False)


def retire_folder(scene: Any, folder: int) -> None:
    hierarchy = _hierarchy(scene)
    if not hierarchy.GetNumberOfItemChildren(folder):
        hierarchy.RemoveItem(folder)
        return
    hierarchy.SetItemAttribute(folder, _SCAN, _EARLIER)
    hierarchy.SetItemExpanded(folder, False)
    if hierarchy.GetItemName(folder) == _FOLDER:
        hierarchy.SetItemName(folder, hierarchy.GenerateUniqueItemName(_EARLIER_FOLDER))


def _present_folder(scene: Any) -> int:
    if folders := present_folders(scene):
        return folders[0]
    hierarchy = _hierarchy(scene)
    folder = int(hierarchy.CreateFolderItem(hierarchy.GetSceneItemID(), _FOLDER))
    hierarchy.SetItemAttribute(folder, _SCAN, _PRESENT)
    return folder


def _hierarchy(scene: Any) -> Any:
    return slicer.vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)
