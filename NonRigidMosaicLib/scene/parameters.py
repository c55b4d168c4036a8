"""The parameter node: what the user chose, and references to the module's nodes. It is saved with the scene."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..errors import InputError
from ..settings import Settings

MODULE = "NonRigidMosaic"
FORMAT_VERSION = 1
INPUT_KINDS = ("scope", "node", "sequence", "file", "sample")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Those from `eye` to `region` are as in a `Framing`."""

    input: str = "scope"
    host: str = "127.0.0.1"
    port: int = 18944
    device: str = ""
    path: str = ""
    eye: str = ""
    flip_horizontal: bool = False
    flip_vertical: bool = False
    swap_red_blue: bool = False
    region: tuple[int, int, int, int] = (0, 0, 0, 0)
    show_uncertainty: bool = False
    show_path: bool = False
    show_nodes: bool = False
    mm_per_pixel: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "region", tuple(self.region))
        if self.input not in INPUT_KINDS:
            raise InputError(f"the input must be one of {', '.join(INPUT_KINDS)}, not {self.input!r}")
        if not (isinstance(self.port, int) and 1 <= self.port <= 65535):
            raise InputError(f"the port must be from 1 to 65535, not {self.port!r}")
        if len(self.region) != 4 or not all(isinstance(value, int) and value >= 0 for value in self.region):
            raise InputError(f"the region must be x, y, width and height in whole pixels, not {self.region!r}")


class Parameters:
    """Finds the node anew each time, since closing or loading a scene replaces what is in it."""

    def __init__(self, scene: Any) -> None:
        self.scene = scene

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
    def options(self) -> Options:
        try:
            return Options(**self._read("Options"))
        except TypeError as error:
            raise InputError(f"the scene's mosaic options are damaged: {error}") from error

    def change(self, **changes: Any) -> None:
        try:
            self._write("Options", asdict(replace(self.options, **changes)))
        except TypeError as error:
            raise InputError(
                f"the options are {', '.join(asdict(Options()))}; not all of {', '.join(changes)}"
            ) from error

    @property
    def settings(self) -> Settings:
        return Settings().updated(self._read("Settings"))

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._write("Settings", settings.to_dict())

    def __getitem__(self, role: str) -> Any:
        """The node that plays this role, or None."""
        return self.node.GetNodeReference(role)

    def __setitem__(self, role: str, node: Any) -> None:
        self.node.SetNodeReferenceID(role, node.GetID() if node else None)

    def _read(self, name: str) -> dict[str, Any]:
        if (version := self.node.GetParameter("Version")) not in ("", str(FORMAT_VERSION)):
            raise InputError(f"this scene's mosaic has format version {version}; upgrade the NonRigidMosaic extension")
        try:
            return dict(json.loads(self.node.GetParameter(name) or "{}"))
        except (ValueError, TypeError) as error:
            raise InputError(f"the scene's mosaic {name.lower()} are damaged: {error}") from error

    def _write(self, name: str, values: dict[str, Any]) -> None:
        self.node.SetParameter("Version", str(FORMAT_VERSION))
        self.node.SetParameter(name, json.dumps(values))
