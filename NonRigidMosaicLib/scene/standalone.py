"""MRML without the Slicer application, through the slicer-core package."""

import ctypes
import shutil
import sys
import tempfile
import weakref
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..atomic import replacing
from ..errors import InputError, MosaicError

if TYPE_CHECKING:  # a scene must open before the engine's packages are installed
    from ..scan import Scan


def require_slicer_core() -> None:
    if find_spec("slicer") is None or find_spec("vtk") is None:
        raise InputError("--scene needs Slicer's libraries: pip install slicer-core")


class StandaloneScene:
    """A scene with the logics that the application would provide. Keep this object for as long as the scene."""

    def __init__(self) -> None:
        import slicer

        self.scene, self.application = slicer.vtkMRMLScene(), slicer.vtkSlicerApplicationLogic()
        self.application.SetMRMLScene(self.scene)
        self.application.GetColorLogic().SetMRMLScene(self.scene)
        self.application.GetColorLogic().AddDefaultColorNodes()
        slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(self.scene, True)
        self._logics = {
            name: getattr(slicer, f"vtkSlicer{name}Logic")() for name in ("Volumes", "Markups", "Sequences")
        }
        for name, logic in self._logics.items():
            logic.SetMRMLApplicationLogic(self.application)
            logic.SetMRMLScene(self.scene)
            self.application.SetModuleLogic(name, logic)
        # Else a scene that outlives this object calls an observer that Python has already taken apart.
        weakref.finalize(self, self.scene.RemoveObserver, _keep_hierarchy(self.scene))
        self._cache = tempfile.TemporaryDirectory()  # bundles are unpacked here
        cache, manager = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
        cache.SetRemoteCacheDirectory(self._cache.name)
        manager.SetCacheManager(cache)
        self.scene.SetDataIOManager(manager)

    def add_view(self, name: str) -> Any:
        """A slice logic, with its slice and composite nodes."""
        import slicer

        view = slicer.vtkMRMLSliceLogic()
        view.SetMRMLApplicationLogic(self.application)
        view.SetMRMLScene(self.scene)
        view.AddSliceNode(name).SetOrientation("Axial")
        return view


def _keep_hierarchy(scene: Any) -> int:
    """In the application, a node that is removed takes its item in the subject hierarchy with it. Gives a tag."""
    import vtk

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def on_removal(scene: Any, _event: str, node: Any) -> None:
        if node.IsA("vtkMRMLStorableNode") and not scene.IsClosing():
            hierarchy = scene.GetSubjectHierarchyNode()
            if item := hierarchy.GetItemByDataNode(node):
                hierarchy.RemoveItem(item, False)

    return int(scene.AddObserver(scene.NodeAboutToBeRemovedEvent, on_removal))


def write_scene(path: Path, scan: "Scan", spacing: float | None) -> None:
    """A bundle that the Slicer module can measure on, refine and resume."""
    from .background.publisher import Publisher
    from .mrml import nodes
    from .mrml.parameters import Parameters
    from .persistence.session import Session
    from .presenter import Presenter

    host = StandaloneScene()
    parameters = Parameters(host.scene)
    parameters.settings, parameters.lens = scan.settings, scan.lens
    parameters.second_eye = scan.state.second_eye
    parameters.change(mm_per_pixel=spacing)
    view = host.add_view("Yellow")
    view.ResizeSliceNode(1000, 750)
    session, publisher = Session(), Publisher(scan)
    with closing(Presenter(parameters)) as presenter:
        presenter.outputs.create()
        nodes.remove(parameters["View"])
        presenter.show_state(session.state.store(scan.snapshot()), session.shown_map)
        presenter.show_update(publisher.last_update())
        presenter.show_view(publisher.view(None, (0, 0)), session.shown_map)
        presenter.assign_views()
    layout = host.scene.AddNewNodeByClass("vtkMRMLLayoutNode")
    layout.SetSingletonTag("vtkMRMLLayoutNode")  # else the application adds it beside its own, and never looks at it
    layout.AddLayoutDescription(layout.SlicerLayoutOneUpYellowSliceView, "<layout/>")  # only its number is saved
    layout.SetViewArrangement(layout.SlicerLayoutOneUpYellowSliceView)
    with replacing(path) as draft, tempfile.TemporaryDirectory(dir=_workplace(path), prefix=".scene-") as folder:
        bundle = Path(folder, path.name)  # its name becomes the name of the scene inside it
        if not host.scene.WriteToMRB(str(bundle)):
            raise MosaicError(f"cannot write {path}; the disk may be full")
        shutil.move(bundle, draft)


def _workplace(path: Path) -> Path:
    """On Windows, Slicer's libraries cannot zip under a name that is long, or not in ASCII, outside the application."""
    if sys.platform != "win32":
        return path.resolve().parent
    short = ctypes.create_unicode_buffer(1024)
    ctypes.windll.kernel32.GetShortPathNameW(tempfile.gettempdir(), short, len(short))
    return Path(short.value or tempfile.gettempdir())
