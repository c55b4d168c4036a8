"""The parameter node's references to other nodes."""

from typing import Any

MODULE = "NonRigidMosaic"
FORMAT_VERSION = 8


class References:
    """Finds the node anew each time, since closing or loading a scene replaces what is in it."""

    def __init__(self, scene: Any) -> None:
        self.scene = scene

    @property
    def is_in_scene(self) -> bool:
        """Any other use adds the node, which scenes that have nothing to do with the module should be spared."""
        return self.scene.GetSingletonNode(MODULE, "vtkMRMLScriptedModuleNode") is not None

    @property
    def node(self) -> Any:
        node = self.scene.GetSingletonNode(MODULE, "vtkMRMLScriptedModuleNode")
        if node is None:
            node = self.scene.CreateNodeByClass("vtkMRMLScriptedModuleNode")
            node.UnRegister(None)
            node.SetSingletonTag(MODULE)
            node.SetName(MODULE)
            node.SetModuleName(MODULE)
            node = self.scene.AddNode(node)
        return node

    @property
    def has_known_version(self) -> bool:
        return self.node.GetParameter("Version") in ("", *map(str, range(1, FORMAT_VERSION + 1)))

    def __getitem__(self, role: str) -> Any:
        """The node that plays this role, or None."""
        return self.node.GetNodeReference(role)

    def __setitem__(self, role: str, node: Any) -> None:
        self.node.SetNodeReferenceID(role, node.GetID() if node else None)

    def all(self, role: str) -> list[Any]:
        node = self.node
        return [node.GetNthNodeReference(role, index) for index in range(node.GetNumberOfNodeReferences(role))]
