"""The Slicer module's logic: no Qt, and usable from the Python console. Its methods follow Slicer's camelCase."""

import math
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, MosaicError
from ..gauge import Gauge
from ..io.lenses.lens import Lens, lens_of, optics_of
from ..io.results import results_folder
from ..io.results.readings import Reading, write_readings
from ..io.sources.preparation import Framing
from ..io.storage.scan_file import load_with_notes
from ..mosaicker import Mosaicker, public_face
from ..running.progress import Progress
from ..scan import Scan
from ..settings import Settings
from .background.pace import Pace
from .background.worker import Worker
from .display.outputs import ROLES
from .display.snapshots import add_snapshot
from .display.transforms import add_frame_transform
from .inputs.masks import SceneMasks
from .inputs.opening import open_input
from .inputs.region_box import RegionBox
from .inputs.source_frames import find_source_frame
from .inputs.sources import SceneInput
from .job import Job
from .measuring.calibration import check_calibration, known_length, note_ruler
from .mrml import volumes
from .mrml.parameters import Options, Parameters
from .persistence.custody import Custody
from .persistence.session import Session
from .presenter import Display

_TROUBLE_SECONDS = 5.0


class MosaicLogic:
    """Work runs in the background and reaches the scene in `poll`, which must be called often while `needsPolling`.

    `onBusy` is called when that begins, so that the application can start a timer for it. Scripts can `wait`, which
    calls `onWait` over and over, so that the application can serve its other timers.
    """

    def __init__(
        self,
        scene: Any,
        onBusy: Callable[[], None] = lambda: None,
        onWait: Callable[[], None] = lambda: None,
        pace: Pace | None = None,
    ) -> None:
        self._scene, self._on_busy, self._on_wait, self._pace = scene, onBusy, onWait, pace or Pace()
        self._parameters = Parameters(scene)
        self._display = Display(self._parameters, onBusy, self._on_trouble)
        self._custody = Custody(self._parameters)
        self._job: Job | None = None
        self._cleanup = ExitStack()  # of what the job uses
        self._afterwards: Callable[[], None] | None = None
        self._region_box: RegionBox | None = None
        self._progress = Progress()
        self._trouble = "", 0.0
        self._in_use: list[Any] = []
        events = {
            scene.StartCloseEvent: self._on_close,
            scene.StartImportEvent: self._on_import,
            scene.EndCloseEvent: self._on_other_scene,
            scene.EndImportEvent: self._on_other_scene,
            scene.NodeRemovedEvent: self._on_removal,
        }
        self._tags = [scene.AddObserver(event, handler) for event, handler in events.items()]
        self._on_other_scene()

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
        """A volume with the scope view's proportions, not zero on pixels to ignore; or None."""
        self._parameters["Mask"] = node

    def setFrameMasks(self, node: Any) -> None:
        """A sequence with a mask for each frame of the input, a volume that changes with a live one, or None."""
        self._parameters["FrameMasks"] = node

    @property
    def options(self) -> Options:
        return self._parameters.options

    def setOptions(self, **changes: Any) -> None:
        """Changes to the input take effect at the next start or resume."""
        self._parameters.change(**changes)
        self._display.show_options()
        if self._region_box is not None:
            self._region_box.show_options()
        lacks_ages = changes.get("fade") and not volumes.has_pixels(self.node("Age"))  # in scenes of version 1
        lacks_marks = changes.get("show_suspect") and self.node("Suspect") is None  # and of those up to 3
        if (lacks_ages or lacks_marks) and self.hasScan and not self.busy:
            self._republish()

    def drawRegion(self) -> None:
        """Show a whole frame of the input with a box on it, which sets `region` until `hideRegion` or any work."""
        self._require_idle()
        feed, scene_input = open_input(self._parameters).uncropped()
        self._launch("waiting", lambda worker: worker.preview(feed), scene_input)
        self._afterwards = self._show_region

    def hideRegion(self) -> None:
        box, self._region_box = self._region_box, None
        if box is not None:
            box.remove()
        self._parameters["Region"] = None

    @property
    def settings(self) -> Settings:
        """For the next new scan; a scan keeps the settings that it began with."""
        return self._parameters.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._parameters.settings = settings

    @property
    def lens(self) -> Lens | None:
        return lens_of(optics) if (optics := self._parameters.lens) else None

    def setLens(self, lens: Lens | str | os.PathLike[str] | None) -> None:
        """A lens, its file or None: for this scan from its next refining on, and for new ones."""
        self._require_idle()
        optics = None if lens is None else optics_of(lens if isinstance(lens, Lens) else Lens.load(lens))
        if self.hasScan:
            scan = self._idle_scan()
            Framing(region=self.options.region).check_lens(optics, (scan.resolution.width, scan.resolution.height))
            scan.take_lens(optics)
            self._republish()
        self._parameters.lens = optics

    # Running

    def start(self) -> None:
        """Begin a scan, or go on with the one in the scene."""
        self._require_idle()
        self._custody.adopt()
        self._cleanup.close()
        masks = self._cleanup.enter_context(closing(SceneMasks(self._parameters))).masks
        feed, scene_input = open_input(self._parameters)
        lens = None if self.options.input == "sample" else self._parameters.lens
        self._launch("waiting", lambda worker: worker.map(feed, masks, lens), scene_input)

    resume = start

    def pause(self) -> None:
        """Ask the work to stop. The scene has all of it once `busy` is false."""
        if self._job is not None:
            self._afterwards = None
            self._job.pause()

    def refine(self) -> None:
        self._require_scan()
        self._launch("refining", Worker.refine)

    def export(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        self._require_scan()
        results_folder.prepare(Path(folder), overwrite, "allow overwriting")
        extras = results_folder.Extras(self.options.mm_per_pixel, known=known_length(self._parameters))
        self._launch("exporting", lambda worker: worker.export(Path(folder), extras))

    def reset(self) -> None:
        """Discard the scan, its nodes and its calibration. Markups, snapshots and the lens stay."""
        self._halt()
        self._display.close_up.discard()
        self._display.outputs.remove()
        self._display.adopt_scene()
        self._parameters.node.RemoveNodeReferenceIDs("Snapshot")
        self._custody.discard()
        self._progress = Progress()
        self._parameters["CalibrationLine"] = None
        self._parameters.change(mm_per_pixel=None, ruler=None)
        self._display.measurements.remove()

    def restore(self) -> None:
        """Bring back the scan that was in the scene when it was last closed."""
        if not self.canRestore:
            raise MosaicError("there is no closed scan to restore, or the scene has a scan of its own")
        self._custody.bring_back()
        self._launch("saving", Worker.publish)

    def openScan(self, path: str | os.PathLike[str]) -> None:
        """Put a saved scan in the place of the scene's, which stays if the file cannot be used."""
        scan, notes = load_with_notes(path)
        if not scan.has_map:
            raise InputError(f"{path}: the scan has no placed frame, so there is no mosaic")
        (session := Session()).take(scan, notes)
        self.reset()
        self._custody.session, self.settings, self._parameters.lens = session, scan.settings, scan.lens
        self._launch("saving", Worker.publish)

    def poll(self) -> None:
        if (job := self._job) is not None:
            has_ended = job.poll()
            self._custody.known_state = job.state or self._custody.known_state
            if has_ended:
                self._conclude(job)
        if self._display.close_up.is_pending:
            self._display.close_up.poll(
                self._custody.session if self.busy or self._custody.is_shown else None, self.busy
            )
        if self._display.measurements.is_stale:
            self._display.measurements.update(self._gauge)

    def wait(self, timeout: float = math.inf) -> bool:
        """Poll until the work ends; False if `timeout` seconds pass first. A live input only ends when paused."""
        return self._wait(timeout, self._on_wait)

    def close(self) -> None:
        """Stop, and let go of the scene."""
        self._halt()
        self._cleanup.close()
        self._display.close()
        for tag in self._tags:
            self._scene.RemoveObserver(tag)
        self._tags = []

    # Guiding

    def showInViews(self) -> None:
        """The scope in the red view and the mosaic in the yellow one."""
        self._display.assign_views()

    def setTarget(self, markups: Any, index: int | None = None) -> None:
        """An arrow in the scope view points to this control point, or to the last, while it is out of view."""
        if markups is not None and not markups.IsA("vtkMRMLMarkupsNode"):
            raise InputError(f"the target must be a markups node, not {markups.GetName()}")
        if markups is not None and index is not None and not 0 <= index < markups.GetNumberOfControlPoints():
            raise InputError(f"{markups.GetName()} has no point {index}")
        self._parameters["Target"] = markups
        self.setOptions(target_point="" if markups is None or index is None else markups.GetNthControlPointID(index))

    def snapshot(self) -> Any:
        """A new volume with the mosaic as it is now."""
        if (whole := self._display.outputs.extent()) is None:
            raise MosaicError("there is no mosaic yet")
        return add_snapshot(self._parameters, (self.busy and self._display.extent) or whole)

    def showSourceFrame(self, position: Sequence[float]) -> int:
        """Show the frame that the mosaic took this RAS position from, and give its index in the scan."""
        scan, point = self._idle_scan(), complex(position[0], position[1]) / -self._parameters.spacing
        provenance = self._custody.session.provenance
        index, (feed, scene_input), done, last_time = find_source_frame(self._parameters, scan, provenance, point)
        self._launch("waiting", lambda worker: worker.recall(feed, done, last_time, index), scene_input)
        return index

    # Results

    @property
    def busy(self) -> bool:
        return self._job is not None

    @property
    def needsPolling(self) -> bool:
        return self.busy or self._display.close_up.is_pending or self._display.measurements.is_stale

    @property
    def progress(self) -> Progress:
        progress = self._progress if self._job is None else self._job.progress
        if self._job is None:
            activity = "empty" if not self.hasScan else "finished" if progress.activity == "finished" else "paused"
            progress = replace(progress, activity=activity)
        trouble, until = self._trouble
        return replace(progress, note=trouble) if time.monotonic() < until else progress

    @property
    def verdict(self) -> str:
        """How far the mosaic can be trusted, as a report says it. Empty while it is changing."""
        return self._display.outputs.verdict

    @property
    def hasScan(self) -> bool:
        return self._custody.has_scan

    @property
    def canRestore(self) -> bool:
        return self._custody.has_closed_scan and not self.busy and not self.hasScan

    def node(self, role: str) -> Any:
        """The node with this role in docs/slicer-scripting.md, such as Mosaic or Surface; None unless there is one."""
        return self._parameters[role]

    def scan(self) -> Mosaicker:
        """The engine's own object, for queries while nothing is running."""
        return public_face(self._idle_scan())

    def frameTransform(self, index: int) -> Any:
        """A grid transform node that lays that frame, placed like the mosaic at origin 0, on the mosaic."""
        return add_frame_transform(self._scene, self._idle_scan(), index, self._parameters.spacing)

    # Measuring

    def calibrate(self, line: Any, millimetres: float) -> None:
        """Scale the mosaic and its markups so that `line` is this long. It is kept so when the map is corrected."""
        check_calibration(self._parameters, line, millimetres)
        self._parameters["CalibrationLine"] = line
        note_ruler(self._parameters, line, millimetres)
        self._display.calibrate(line, millimetres)
        self._display.measurements.update(self._gauge)

    @property
    def readings(self) -> list[Reading]:
        """The rows of the table: a `markup`'s name, its `quantity` and its `size` as a Measurement."""
        if self._display.measurements.is_stale:
            self._display.measurements.update(self._gauge)
        return self._display.measurements.readings

    def saveMeasurements(self, path: str | os.PathLike[str]) -> None:
        if known_length(self._parameters) is None:
            raise MosaicError("set the scale with a line first")
        write_readings(Path(path), self.readings)

    def _gauge(self) -> Gauge | None:
        if not self.busy:
            with suppress(InputError):  # it is raised again when the scan is asked for
                self._custody.adopt()
                self._custody.session.load()
        return self._custody.session.gauge

    def _launch(self, activity: str, task: Callable[[Worker], str], scene_input: SceneInput | None = None) -> None:
        self.hideRegion()
        self._display.outputs.create()
        self._in_use = [self._parameters[role] for role in ROLES] + ([scene_input.watched] if scene_input else [])
        progress = Progress(activity=activity, frames=self._progress.frames)
        self._job = Job(self._custody.session, self.settings, self._display, self._pace, progress, task, scene_input)
        self._on_busy()

    def _conclude(self, job: Job) -> None:
        afterwards, self._afterwards, self._job, self._in_use = self._afterwards, None, None, []
        self._progress = job.conclude()
        self._cleanup.close()
        if afterwards is not None and not self._progress.error:
            afterwards()

    def _republish(self) -> None:
        self._custody.adopt()
        self._launch("saving", Worker.publish)

    def _show_region(self) -> None:
        if volumes.has_pixels(self.node("View")):
            self._region_box = RegionBox(self._parameters)

    def _wait(self, timeout: float, meanwhile: Callable[[], None]) -> bool:
        deadline = time.monotonic() + timeout
        while self.busy and time.monotonic() < deadline:
            time.sleep(0.005)
            self.poll()
            meanwhile()
        return not self.busy

    def _halt(self) -> None:
        """No events are served meanwhile, since the scene may be in the middle of closing."""
        self.hideRegion()
        self.pause()
        self._wait(math.inf, lambda: None)

    def _require_idle(self) -> None:
        if self.busy:
            raise MosaicError("the scan is still working; pause it and wait first")

    def _require_scan(self) -> None:
        self._require_idle()
        if not self.hasScan:
            raise MosaicError("there is no scan yet")
        self._custody.adopt()

    def _idle_scan(self) -> Scan:
        self._require_scan()
        if self._custody.is_scene_ahead:  # so that the scene agrees with what is asked of it
            self._republish()
            self._wait(math.inf, lambda: None)
        return self._custody.session.open(self.settings)

    def _on_close(self, *_: object) -> None:
        self._halt()
        self._progress = Progress()
        self._custody.set_aside()

    def _on_import(self, *_: object) -> None:
        self._halt()
        self._progress = Progress()

    def _on_other_scene(self, *_: object) -> None:
        self._display.adopt_scene()
        with suppress(InputError):  # it is raised again when the scan is asked for
            self._custody.adopt()

    def _on_removal(self, *_: object) -> None:
        if any(node is not None and not self._scene.IsNodePresent(node) for node in self._in_use):
            self.pause()

    def _on_trouble(self, message: str) -> None:
        self._trouble = message, time.monotonic() + _TROUBLE_SECONDS
        self._on_busy()
