"""The Slicer module's logic: no Qt, and usable from the Python console. Its methods follow Slicer's camelCase."""

import gc
import logging
import math
import os
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import MosaicError
from ..io.results import results_folder
from ..mosaicker import Mosaicker, public_face
from ..running.progress import Progress
from ..scan import Scan
from ..settings import Settings
from . import state_node
from .calibration import calibrate, keeping_calibration
from .inputs import Connector, SceneInput
from .opening import open_input
from .outputs import ROLES, Outputs
from .parameters import Options, Parameters
from .transforms import add_frame_transform
from .worker import Session, Worker


class MosaicLogic:
    """Work runs in the background and reaches the scene in `poll`, which must be called often while `busy`.

    `onBusy` is called when work begins, so that the application can start a timer for that; scripts can `wait`.
    """

    def __init__(self, scene: Any, onBusy: Callable[[], None] = lambda: None) -> None:
        self._scene, self._on_busy = scene, onBusy
        self._parameters = Parameters(scene)
        self._outputs = Outputs(self._parameters)
        self._session = Session()
        self._closed: tuple[Session, float | None] | None = None
        self._known_state: Any = None
        self._worker: Worker | None = None
        self._input: SceneInput | None = None
        self._progress = Progress()
        self._in_use: list[Any] = []
        events = {
            scene.StartCloseEvent: self._on_close,
            scene.StartImportEvent: self._on_import,
            scene.NodeRemovedEvent: self._on_removal,
        }
        self._tags = [scene.AddObserver(event, handler) for event, handler in events.items()]

    # What to scan, and how

    def useScope(self, host: str = "127.0.0.1", port: int = 18944, device: str = "") -> None:
        self.setOptions(input="scope", host=host, port=port, device=device)

    def useNode(self, node: Any) -> None:
        """A volume that changes, or a whole sequence."""
        kind = "sequence" if node is not None and node.IsA("vtkMRMLSequenceNode") else "node"
        self._parameters["InputSequence" if kind == "sequence" else "InputVolume"] = node
        self.setOptions(input=kind)

    def useFile(self, path: str | os.PathLike[str]) -> None:
        self.setOptions(input="file", path=os.fspath(path))

    def useSample(self) -> None:
        self.setOptions(input="sample")

    def setMask(self, node: Any) -> None:
        """A volume of the scope view's size, not zero on pixels to ignore; or None."""
        self._parameters["Mask"] = node

    @property
    def options(self) -> Options:
        return self._parameters.options

    def setOptions(self, **changes: Any) -> None:
        """Changes to the input take effect at the next start or resume."""
        self._parameters.change(**changes)
        self._outputs.show(self.options)

    @property
    def settings(self) -> Settings:
        """For the next new scan; a scan keeps the settings that it began with."""
        return self._parameters.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._parameters.settings = settings

    # Running

    def start(self) -> None:
        """Begin a scan, or go on with the one in the scene."""
        self._require_idle()
        self._adopt_scene_state()
        self._input, task = open_input(self._parameters)
        self._launch("waiting", task)

    resume = start

    def pause(self) -> None:
        """Ask the work to stop. The scene has all of it once `busy` is false."""
        if self._worker is not None:
            self._worker.runner.pause()
        if self._input is not None:
            self._input.stop()

    def refine(self) -> None:
        self._require_scan()
        self._launch("refining", Worker.refine)

    def export(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        self._require_scan()
        results_folder.prepare(Path(folder), overwrite, "allow overwriting")
        extras = results_folder.Extras(self.options.mm_per_pixel)
        self._launch("exporting", lambda worker: worker.export(Path(folder), extras))

    def reset(self) -> None:
        """Discard the scan, its nodes and its calibration. Markups stay."""
        self._halt()
        self._outputs.remove()
        self._session, self._known_state, self._progress = Session(), None, Progress()
        self._parameters["CalibrationLine"] = None
        self._parameters.change(mm_per_pixel=None)

    def restore(self) -> None:
        """Bring back the scan that was in the scene when it was last closed."""
        if self._closed is None or self.hasScan:
            raise MosaicError("there is no closed scan to restore, or the scene has a scan of its own")
        (self._session, spacing), self._closed = self._closed, None
        self._parameters.change(mm_per_pixel=spacing)
        self._launch("saving", lambda _: "paused")

    def poll(self) -> None:
        if (worker := self._worker) is None:
            return
        finished = not worker.thread.is_alive()
        if self._input is not None and not finished:
            self._input.poll()
        while worker.updates:
            update = worker.updates.popleft()
            with keeping_calibration(self._parameters, self._outputs) if update.moves else nullcontext():
                worker.garbage += self._outputs.apply(update)
            self._known_state = state_node.contents(self._parameters)
        if worker.views:
            self._outputs.show_view(worker.views.pop())
        if finished:
            self._conclude(worker)

    def wait(self, timeout: float = math.inf) -> bool:
        """Poll until the work ends; False if `timeout` seconds pass first. A live input only ends when paused."""
        deadline = time.monotonic() + timeout
        while self.busy and time.monotonic() < deadline:
            time.sleep(0.005)
            self.poll()
        return not self.busy

    def close(self) -> None:
        """Stop, and let go of the scene."""
        self._halt()
        for tag in self._tags:
            self._scene.RemoveObserver(tag)
        self._tags = []

    # Results

    @property
    def busy(self) -> bool:
        return self._worker is not None

    @property
    def progress(self) -> Progress:
        if self._worker is not None:
            return self._worker.runner.progress
        activity = "empty" if not self.hasScan else "finished" if self._progress.activity == "finished" else "paused"
        return replace(self._progress, activity=activity)

    @property
    def hasScan(self) -> bool:
        scan = self._session.scan
        return state_node.contents(self._parameters) is not None or (scan is not None and scan.has_map)

    @property
    def canRestore(self) -> bool:
        return self._closed is not None and not self.busy and not self.hasScan

    def node(self, role: str) -> Any:
        """Mosaic, Uncertainty, View, Outline, Path or Nodes; None until there is one."""
        return self._parameters[role]

    def scan(self) -> Mosaicker:
        """The engine's own object, for queries while nothing is running."""
        return public_face(self._idle_scan())

    def frameTransform(self, index: int) -> Any:
        """A grid transform node that lays that frame, placed like the mosaic at origin 0, on the mosaic."""
        return add_frame_transform(self._scene, self._idle_scan(), index, self.options.mm_per_pixel or 1.0)

    def calibrate(self, line: Any, millimetres: float) -> None:
        """Scale the mosaic and its markups so that `line` is this long. It is kept so when the map is corrected."""
        calibrate(self._parameters, self._outputs, line, millimetres)

    def _launch(self, activity: str, task: Callable[[Worker], str]) -> None:
        settings = self.settings
        self._outputs.create()
        self._in_use = [self._parameters[role] for role in ROLES] + (self._input.watched if self._input else [])
        self._worker = Worker(self._session, settings, activity, task)
        gc.collect()  # else the collector may destroy abandoned MRML or Qt objects on the worker's thread
        self._worker.thread.start()
        self._on_busy()

    def _conclude(self, worker: Worker) -> None:
        self._progress, self._worker, self._in_use = worker.runner.progress, None, []
        worker.garbage.clear()  # the worker and its runner refer to one another, so they are freed only later
        if (source := self._input) is not None:
            self._input = None
            source.stop()
            self._progress = replace(self._progress, error=self._progress.error or source.error)
            if isinstance(source, Connector):
                source.remove()
        if self._progress.error:
            logging.getLogger("NonRigidMosaic").error(worker.traceback or self._progress.error)

    def _halt(self) -> None:
        self.pause()
        self.wait()

    def _require_idle(self) -> None:
        if self.busy:
            raise MosaicError("the scan is still working; pause it and wait first")

    def _require_scan(self) -> None:
        self._require_idle()
        if not self.hasScan:
            raise MosaicError("there is no scan yet")
        self._adopt_scene_state()

    def _idle_scan(self) -> Scan:
        self._require_scan()
        return self._session.open(self.settings)

    def _adopt_scene_state(self) -> None:
        """A state that we did not write came with a loaded scene."""
        state = state_node.contents(self._parameters)
        if state is not None and state is not self._known_state:
            self._session, self._known_state = Session(stored=state_node.read(self._parameters)), state

    def _on_close(self, *_: object) -> None:
        self._halt()
        if self._session.scan is not None and self.hasScan:
            self._closed = self._session, self.options.mm_per_pixel
        self._session, self._known_state, self._progress = Session(), None, Progress()

    def _on_import(self, *_: object) -> None:
        self._halt()
        self._progress = Progress()

    def _on_removal(self, *_: object) -> None:
        watched = self._in_use + (self._input.watched if self._input else [])
        if any(node is not None and not self._scene.IsNodePresent(node) for node in watched):
            self.pause()
