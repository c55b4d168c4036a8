"""Taking a scene's scan through the states of `states.py`: its jobs, and the scene closing or loading under them."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace

from ..errors import InputError, MosaicError
from ..running.progress import Progress
from ..scan import Scan
from . import states
from .arrivals import Arrivals
from .background.pace import Pace
from .background.worker import Worker
from .inputs.region_box import RegionBox
from .inputs.sources import SceneInput
from .job import Job
from .mrml import volumes
from .mrml.parameters import Parameters
from .operation import history
from .persistence.current_scan import CurrentScan
from .presenter import Presenter
from .retiring import gather_belongings, retire
from .states import Event, State

_TROUBLE_SECONDS = 5.0


class Lifecycle:
    """`wake` and `meanwhile` are a `MosaicLogic`'s `onBusy` and `onWait`.

    A `job` exists exactly while the state is a busy one, and a `region_box` only while the region is being chosen.
    """

    def __init__(
        self, parameters: Parameters, wake: Callable[[], None], meanwhile: Callable[[], None], pace: Pace
    ) -> None:
        self._parameters, self._wake, self._meanwhile, self._pace = parameters, wake, meanwhile, pace
        self._arrivals = Arrivals(scene := parameters.scene)
        self.presenter, self.current = Presenter(parameters, wake, self._on_trouble), CurrentScan(parameters)
        self.state = State.IDLE
        self._job: Job | None = None
        self.region_box: RegionBox | None = None
        self._last_progress, self._trouble = Progress(), ("", 0.0)
        events = {
            scene.StartCloseEvent: self._on_close,
            scene.StartImportEvent: self._leave_scan,
            scene.EndCloseEvent: self._on_other_scene,
            scene.EndImportEvent: self._on_other_scene,
            scene.NodeRemovedEvent: self._on_removal,
        }
        self._tags = [scene.AddObserver(event, handler) for event, handler in events.items()]
        self._on_other_scene()

    def close(self) -> None:
        self.halt()
        self.presenter.close()
        self._arrivals.close()
        for tag in self._tags:
            self._parameters.scene.RemoveObserver(tag)
        self._tags = []

    # Events

    def launch(
        self,
        event: Event,
        task: Callable[[Worker], str],
        scene_input: SceneInput | None = None,
        resources: ExitStack | None = None,
    ) -> None:
        """`resources` are closed when the job ends."""
        state = states.after(self.state, event)
        settings = self._parameters.settings  # first, since a later release's scene must be refused untouched
        self.hide_region()
        if event in (Event.START, Event.REFINE):
            history.remove(self._parameters)
        self.presenter.outputs.create()
        if not self.current.has_scan:  # the frame there may be of another input
            self.presenter.outputs.clear_view()
        progress = Progress(activity=states.FIRST_ACTIVITIES.get(state, "waiting"), frames=self._last_progress.frames)
        session, resources = self.current.session, resources or ExitStack()
        self._job = Job(session, settings, self.presenter, self._pace, progress, task, scene_input, resources)
        self.state = state
        self._wake()

    def republish(self) -> None:
        self.current.adopt()
        self.launch(Event.PUBLISH, Worker.publish)

    def pause(self) -> None:
        if self._job is not None:
            self.state = states.after(self.state, Event.PAUSE)
            self._job.pause()

    def hide_region(self) -> None:
        if self.region_box is not None:
            self.state, box, self.region_box = states.after(self.state, Event.HIDE_REGION), self.region_box, None
            box.remove()
        self._parameters["Region"] = None

    def halt(self) -> None:
        """No events are served meanwhile, since the scene may be in the middle of closing."""
        self.hide_region()
        self.pause()
        self._wait_while(lambda: self.is_busy, math.inf, lambda: None)

    def discard_scan(self) -> None:
        self._leave_scan()
        history.remove(self._parameters)
        self.presenter.panoramas.marks()  # so that they are put away too
        belongings = gather_belongings(self._parameters)
        self.presenter.outputs.remove()
        self.current.discard()
        for role in ("Snapshot", "Panorama", "RegionTable", "RegionChart"):
            self._parameters.node.RemoveNodeReferenceIDs(role)
        self._parameters["CalibrationLine"] = None
        self._parameters.change(mm_per_pixel=None, ruler=None)
        retire(self._parameters, belongings)
        self.presenter.adopt_scene()

    def poll(self) -> None:
        if (job := self._job) is not None:
            has_ended = job.poll()
            self.current.known_state = job.state or self.current.known_state
            if has_ended:
                self._conclude(job)
        self.presenter.poll(self.current, self.is_busy)

    # What follows from the state

    @property
    def is_busy(self) -> bool:
        return states.is_busy(self.state)

    @property
    def needs_polling(self) -> bool:
        return self.is_busy or self.current.session.is_loading or self.presenter.is_pending

    @property
    def progress(self) -> Progress:
        if self._job is not None:
            progress = self._job.progress
        elif self.current.session.is_loading:
            progress = Progress(activity="opening")
        else:
            at_rest = "finished" if self._last_progress.activity == "finished" else "paused"
            progress = replace(self._last_progress, activity=at_rest if self.current.has_scan else "empty")
        trouble, until = self._trouble
        return replace(progress, note=trouble) if time.monotonic() < until else progress

    def require_idle(self) -> None:
        states.after(self.state, Event.START)

    def require_scan(self) -> None:
        self.require_idle()
        if not self.current.has_scan:
            raise MosaicError("there is no scan yet")
        self.current.adopt()

    # Waiting, while the application goes on drawing and `progress` says what for

    def wait(self, timeout: float) -> bool:
        return self._wait_while(lambda: self.is_busy, timeout, self._meanwhile)

    def idle_scan(self) -> Scan:
        self.require_scan()
        if self.current.is_scene_ahead:  # so that the scene agrees with what is asked of it
            self.republish()
        else:
            self.current.session.begin_loading()
            self._wake()
        self._wait_while(lambda: self.is_busy or self.current.session.is_loading, math.inf, self._meanwhile)
        return self.current.session.open(self._parameters.settings)

    def measure(self) -> None:
        self.presenter.measure(self.current, self.is_busy)
        self._wait_while(lambda: self.presenter.measurements.is_stale, math.inf, self._meanwhile)

    def _wait_while(self, condition: Callable[[], bool], timeout: float, meanwhile: Callable[[], None]) -> bool:
        deadline = time.monotonic() + timeout
        while condition() and time.monotonic() < deadline:
            time.sleep(0.005)
            self.poll()
            meanwhile()
        return not condition()

    def _conclude(self, job: Job) -> None:
        self._job, self._last_progress = None, job.conclude()
        self.state = states.after(self.state, Event.FAIL if self._last_progress.error else Event.FINISH)
        if self.state is State.CHOOSING_REGION and volumes.has_pixels(self._parameters["View"]):
            self.region_box = RegionBox(self._parameters)

    # The scene's events

    def _leave_scan(self, *_: object) -> None:
        self.halt()
        self._last_progress, self._trouble = Progress(), ("", 0.0)

    def _on_close(self, *_: object) -> None:
        self._leave_scan()
        self.current.set_aside()

    def _on_other_scene(self, *_: object) -> None:
        self.presenter.adopt_scene()
        with suppress(InputError):  # it is raised again when the scan is asked for
            self.current.adopt()

    def _on_removal(self, *_: object) -> None:
        if self._job is not None and not all(map(self._parameters.scene.IsNodePresent, self._job.nodes)):
            self.pause()

    def _on_trouble(self, message: str) -> None:
        self._trouble = message, time.monotonic() + _TROUBLE_SECONDS
        self._wake()
