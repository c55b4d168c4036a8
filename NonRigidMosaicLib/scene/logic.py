"""The Slicer module's logic: no Qt, and usable from the Python console. Its methods follow Slicer's camelCase."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, MosaicError
from ..geometry.rigid import as_rigid
from ..io.lenses.lens import Lens, lens_of, optics_of, second_eye_of
from ..io.marks.readings import Reading, write_readings
from ..io.results.results_folder import existing_work, locked_folder, refuse_to_replace
from ..io.results.writing import Extras
from ..io.scan_file import load_with_notes
from ..io.sources.preparation import Framing
from ..io.sources.stereo import ANY_LAYOUT
from ..io.tracking.pose_file import hand_eye_in, read_hand_eye
from ..mosaicker import Mosaicker, public_face
from ..running.progress import Progress
from ..settings import Settings
from ..still_images import save_image
from .background.pace import Pace
from .background.worker import Worker
from .display.patient_space import follow_registration
from .display.snapshots import add_snapshot
from .display.surface_model import space_of
from .display.transforms import add_frame_transform
from .inputs.masks import SceneMasks
from .inputs.opening import equipment_of, open_input
from .inputs.source_frames import find_source_frame
from .inputs.tracker import SceneTracker
from .lifecycle import Lifecycle
from .looking_back import LookingBack
from .measuring.calibration import check_calibration, enter_length, known_length, note_ruler
from .mrml import volumes
from .mrml.parameters import Options, Parameters
from .operation import green_view
from .persistence.session import Session
from .states import Event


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
        self._parameters = Parameters(scene)
        self._lifecycle = Lifecycle(self._parameters, onBusy, onWait, pace or Pace())
        self._presenter, self._current = self._lifecycle.presenter, self._lifecycle.current
        self._looking_back = LookingBack(self._parameters, self._lifecycle)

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

    def useSample(self, rig: bool = False) -> None:
        """With `rig`, through a tracked stereo scope."""
        self.setOptions(input="rig sample" if rig else "sample")

    def setRightEye(self, node: Any) -> None:
        """The volume or sequence of a right eye that comes apart from the left; or None."""
        self._parameters["InputRight"] = node
        if node is not None and not self.options.stereo:
            self.setOptions(stereo=ANY_LAYOUT)

    def setPoses(self, node: Any) -> None:
        """The scope's transform, live or a sequence's proxy, or a sequence of transforms; or None."""
        self._parameters["InputPoses"] = node

    @property
    def handEye(self) -> np.ndarray | None:
        return self._parameters.hand_eye

    def setHandEye(self, hand_eye: ArrayLike | os.PathLike[str] | None) -> None:
        """From the camera to its marker: a 4 x 4 matrix, its file, or None. It is for the poses still to come."""
        if isinstance(hand_eye, str | os.PathLike):
            hand_eye = read_hand_eye(Path(hand_eye))
        self._parameters.hand_eye = None if hand_eye is None else as_rigid(hand_eye, "the hand-eye calibration")

    def setRegistration(self, node: Any) -> None:
        """The transform from the tracker's space to the patient's, which the surface lies under; or None."""
        self._parameters["Registration"] = node
        follow_registration(self._parameters)
        self._presenter.measurements.outdate()

    def setPlanned(self, node: Any) -> None:
        """A point list in the patient's space, to be shown on the mosaic and in the video; or None."""
        self._parameters["Planned"] = node
        self._presenter.measurements.outdate()

    @property
    def hasMillimetres(self) -> bool:
        """Whether a second eye or a tracker has given them."""
        return bool(space_of(self._parameters))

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
        self._presenter.show_options()
        if self._lifecycle.region_box is not None:
            self._lifecycle.region_box.show_options()
        lacks_ages = changes.get("fade") and not volumes.has_pixels(self.node("Age"))  # in scenes of version 1
        lacks_marks = changes.get("show_suspect") and self.node("Suspect") is None  # and of those up to 3
        if (lacks_ages or lacks_marks) and self.hasScan and not self.busy:
            self._lifecycle.republish()

    def drawRegion(self) -> None:
        """Show a whole frame of the input with a box on it, which sets `region` until `hideRegion` or any work."""
        self._lifecycle.require_idle()
        feed, scene_input = open_input(self._parameters).uncropped()
        self._lifecycle.launch(Event.DRAW_REGION, lambda worker: worker.preview(feed), scene_input)

    def hideRegion(self) -> None:
        self._lifecycle.hide_region()

    @property
    def settings(self) -> Settings:
        """For the next new scan; a scan keeps the settings that it began with."""
        return self._parameters.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._parameters.settings = settings

    @property
    def lens(self) -> Lens | None:
        return lens_of(optics, self._parameters.second_eye) if (optics := self._parameters.lens) else None

    def setLens(self, lens: Lens | str | os.PathLike[str] | None) -> None:
        """A lens, its file or None: for this scan from its next refining on, and for new ones.

        Of a file with two eyes, the one that the options name now is taken. So is any hand-eye calibration in it.
        """
        self._lifecycle.require_idle()
        hand_eye = None
        if not isinstance(lens, Lens | None):
            hand_eye, lens = hand_eye_in(Path(lens)), Lens.load(lens, eye=self.options.eye or None)
        second = second_eye_of(lens) if lens else None
        if optics := optics_of(lens) if lens else None:
            optics.check_distortion()
        if self.hasScan:
            scan = self._lifecycle.idle_scan()
            Framing(region=self.options.region).check_lens(optics, (scan.resolution.width, scan.resolution.height))
            scan.take_lens(optics, second)
            self._lifecycle.republish()
        self._parameters.lens, self._parameters.second_eye = optics, second
        if hand_eye is not None:
            self._parameters.hand_eye = hand_eye

    # Running

    def start(self) -> None:
        """Begin a scan, or go on with the one in the scene."""
        self._lifecycle.require_idle()
        self._current.adopt()
        with ExitStack() as resources:
            masks = resources.enter_context(closing(SceneMasks(self._parameters))).masks
            equipment = equipment_of(
                self._parameters, resources.enter_context(closing(SceneTracker(self._parameters))).choice
            )
            feed, scene_input = open_input(self._parameters)
            self._lifecycle.launch(
                Event.START, lambda worker: worker.map(feed, masks, equipment), scene_input, resources.pop_all()
            )

    resume = start

    def pause(self) -> None:
        """Ask the work to stop. The scene has all of it once `busy` is false."""
        self._lifecycle.pause()

    def refine(self) -> None:
        self._lifecycle.require_scan()
        self._lifecycle.launch(Event.REFINE, Worker.refine)

    def export(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        self._lifecycle.require_scan()
        extras = Extras(self.options.mm_per_pixel, known=known_length(self._parameters))
        with ExitStack() as resources:
            results = resources.enter_context(locked_folder(Path(folder)))
            refuse_to_replace([] if overwrite else existing_work(results.path), "allow overwriting")
            self._lifecycle.launch(
                Event.EXPORT, lambda worker: worker.export(results, extras), None, resources.pop_all()
            )

    def reset(self) -> None:
        """Discard the scan, its nodes and its calibration. Its markups and snapshots are put away. The lens stays."""
        self._lifecycle.discard_scan()

    def restore(self) -> None:
        """Bring back the scan that was in the scene when it was last closed."""
        if not self.canRestore:
            raise MosaicError("there is no closed scan to restore, or the scene has a scan of its own")
        self._current.bring_back()
        self._lifecycle.launch(Event.PUBLISH, Worker.publish)

    def openScan(self, path: str | os.PathLike[str]) -> None:
        """Put a saved scan in the place of the scene's, which stays if the file cannot be used."""
        scan, notes = load_with_notes(path)
        if not scan.has_map:
            raise InputError(f"{path}: the scan has no placed frame, so there is no mosaic")
        (session := Session()).take(scan, notes)
        self.reset()
        self._current.session, self.settings, self._parameters.lens = session, scan.settings, scan.lens
        self._parameters.second_eye = scan.state.second_eye
        self._lifecycle.launch(Event.PUBLISH, Worker.publish)

    def poll(self) -> None:
        self._lifecycle.poll()

    def wait(self, timeout: float = math.inf) -> bool:
        """Poll until the work ends; False if `timeout` seconds pass first. A live input only ends when paused."""
        return self._lifecycle.wait(timeout)

    def close(self) -> None:
        """Stop, and let go of the scene."""
        self._lifecycle.close()

    # Guiding

    def showInViews(self) -> None:
        """The scope in the red view and the mosaic in the yellow one."""
        self._presenter.assign_views()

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
        if (whole := self._presenter.outputs.extent()) is None:
            raise MosaicError("there is no mosaic yet")
        return add_snapshot(self._parameters, (self.busy and self._presenter.extent) or whole)

    def showSourceFrame(self, position: Sequence[float]) -> int:
        """Show the frame that the mosaic took this RAS position from, and give its index in the scan."""
        scan, point = self._lifecycle.idle_scan(), complex(position[0], position[1]) / -self._parameters.spacing
        provenance = self._current.session.provenance
        index, (feed, scene_input), done, last_time = find_source_frame(self._parameters, scan, provenance, point)
        self._lifecycle.launch(Event.RECALL, lambda worker: worker.recall(feed, done, last_time, index), scene_input)
        return index

    # Through time. The first four work in the background.

    def findPanoramas(self) -> None:
        self._looking_back.find_panoramas()

    def makeHistory(self) -> None:
        """A sequence of the mosaic at earlier times. It goes when the scan is resumed or refined."""
        self._looking_back.make_history()

    def followRegion(self, outline: Any) -> None:
        """A table and a plot of a closed curve's tissue, in every frame if the recording is at hand."""
        self._looking_back.follow_region(outline)

    def savePage(self, path: str | os.PathLike[str], title: str = "") -> None:
        """One HTML file with the history, the panoramas and the marks that are visible."""
        self._looking_back.save_page(Path(path), title)

    @property
    def panoramas(self) -> list[Any]:
        """Their volumes, the best first."""
        return self._presenter.panoramas.volumes

    def showPanorama(self, volume: Any) -> None:
        """In the green view."""
        green_view.show(self._parameters.scene, volume)

    def savePanorama(self, volume: Any, path: str | os.PathLike[str]) -> None:
        save_image(path, volumes.pixels_of(volume)[0])

    def showHistory(self) -> None:
        """In the green view, with today's mosaic in front of it to be faded in."""
        if self.node("Then") is None:
            raise MosaicError("there is no history yet; make it first")
        green_view.show(self._parameters.scene, self.node("Then"), self.node("Mosaic"))

    # Results

    @property
    def busy(self) -> bool:
        return self._lifecycle.is_busy

    @property
    def needsPolling(self) -> bool:
        return self._lifecycle.needs_polling

    @property
    def progress(self) -> Progress:
        return self._lifecycle.progress

    @property
    def verdict(self) -> str:
        """How far the mosaic can be trusted, as a report says it. Empty while it is changing."""
        return self._presenter.outputs.verdict

    @property
    def hasScan(self) -> bool:
        return self._current.has_scan

    @property
    def canRestore(self) -> bool:
        return self._current.has_closed_scan and not self.busy and not self.hasScan

    def node(self, role: str) -> Any:
        """The node with this role in docs/slicer-scripting.md, such as Mosaic or Surface; None unless there is one."""
        return self._parameters[role]

    def scan(self) -> Mosaicker:
        """The engine's own object, for queries while nothing is running.

        A loaded scene's scan is read first, while the application goes on drawing and `progress` says so.
        """
        return public_face(self._lifecycle.idle_scan())

    def frameTransform(self, index: int) -> Any:
        """A grid transform node that lays that frame, placed like the mosaic at origin 0, on the mosaic."""
        return add_frame_transform(self._parameters.scene, self._lifecycle.idle_scan(), index, self._parameters.spacing)

    # Measuring

    def calibrate(self, line: Any, millimetres: float) -> None:
        """Scale the mosaic and its markups so that `line` is this long. It is kept so when the map is corrected.

        A line on a panorama gives the scale to that alone.
        """
        is_on_panorama = line in self._presenter.panoramas.marks()
        check_calibration(self._parameters, line, millimetres, is_on_panorama)
        if is_on_panorama:
            enter_length(line, millimetres)
            self._presenter.panoramas.calibrate(line, millimetres)
            self._presenter.measurements.outdate()
        else:
            note_ruler(self._parameters, line, millimetres)
            self._presenter.calibrate(line, millimetres)
        self._lifecycle.measure()

    @property
    def readings(self) -> list[Reading]:
        """The rows of the table: a `markup`'s name, its `quantity` and its `size` as a Measurement."""
        self._lifecycle.measure()
        return self._presenter.measurements.readings

    @property
    def shownReadings(self) -> list[Reading]:
        """The same as they stand, which never waits for a loaded scene's scan."""
        return self._presenter.measurements.readings

    def saveMeasurements(self, path: str | os.PathLike[str]) -> None:
        if not self._presenter.measurements.needs_gauge:
            raise MosaicError("set the scale with a line first")
        write_readings(Path(path), self.readings)
