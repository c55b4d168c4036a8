"""The jobs that look back on a scan. Each works in the background, changes nothing of it, and ends by adding nodes."""

from collections.abc import Callable, Generator
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..atomic import write_bytes
from ..errors import InputError
from ..following.follower import follow
from ..geometry.points import as_xy
from ..io.marks.resolving import Annotation
from ..io.recordings.replaying import reopened
from ..io.results.operation.tracks import Region, doubts_about, region_of
from ..io.results.operation.writing import USUAL_PANORAMAS
from ..io.results.page.page import page_of
from ..steps import within
from ..timeline.marks import Kind, KnownLine, Mark, mark_on_picture
from ..timeline.review import Review
from .inputs.masks import SceneMasks
from .inputs.source_frames import whole_recording
from .inputs.sources import Readings, SceneInput
from .lifecycle import Lifecycle
from .markups import positions
from .markups.adopting import is_measurable
from .measuring.calibration import known_length
from .mrml import belonging
from .mrml.nodes import nodes_of
from .mrml.parameters import Parameters
from .operation import history, regions
from .states import Event

Found = TypeVar("Found")

_LISTED = 8


class LookingBack:
    def __init__(self, parameters: Parameters, lifecycle: Lifecycle) -> None:
        self._parameters, self._lifecycle, self._panoramas = parameters, lifecycle, lifecycle.presenter.panoramas

    def find_panoramas(self) -> None:
        review = Review(self._lifecycle.idle_scan())
        self._launch(review.painting_panoramas(_LISTED), partial(self._panoramas.show, review))

    def make_history(self) -> None:
        parameters, review = self._parameters, Review(self._lifecycle.idle_scan())
        self._launch(
            history.make_steps(review, parameters.options.show_suspect),
            partial(history.show_steps, parameters),
            lambda steps: steps.warnings,
        )

    def follow_region(self, outline: Any) -> None:
        parameters, review = self._parameters, Review(self._lifecycle.idle_scan())
        marks = self._marks_of(review, outline) if outline is not None else []
        if not (marks and marks[0].kind == "outline" and len(marks[0].xy) > 2):
            raise InputError("choose a closed curve that lies on the mosaic or on a panorama")
        ruler = known_length(parameters)
        known = ruler and KnownLine(Mark("Known length", "line", np.asarray(ruler[0])), ruler[1])
        # It is read once for the frame that the region was marked in, and once for all.
        inputs = [
            each
            for _ in range(2)
            if (each := whole_recording(parameters, review.scan, self._lifecycle.current.session.provenance))
        ]

        def following() -> Generator[float, None, Region]:
            (track,) = yield from follow(review.past, marks, video)
            return region_of(review, marks[0], track, known, spacing)

        with ExitStack() as resources:
            masks, feeds = (
                resources.enter_context(closing(SceneMasks(parameters))).masks,
                [each.feed for each in inputs],
            )
            video = reopened(review.scan, lambda: feeds.pop().open(), feeds[0].framing, masks) if feeds else None
            spacing, in_scene = parameters.options.mm_per_pixel, [each.in_scene for each in inputs if each.in_scene]
            self._launch(
                following(),
                partial(regions.show_region, parameters, review),
                lambda region: doubts_about(marks, [region.track]),
                Readings(in_scene) if in_scene else None,
                resources.pop_all(),
            )

    def save_page(self, path: Path, title: str) -> None:
        def writing() -> Generator[float, None, None]:
            yield from within(0.0, 0.5, review.finding_panoramas())
            write_bytes(path, page_of(review, title, USUAL_PANORAMAS, None, annotations, "").encode())

        self._lifecycle.measure()
        review, annotations = Review(self._lifecycle.idle_scan()), []
        readings = self._lifecycle.presenter.measurements.by_markup
        for node in filter(belonging.is_present, nodes_of(self._parameters.scene, "vtkMRMLMarkupsNode")):
            sizes = tuple(sorted(readings.get(node, ()), key=lambda reading: reading.quantity))
            with suppress(InputError):  # it lies on a panorama that is out of date
                annotations += [
                    Annotation(mark, sizes) for mark in self._marks_of(review, node) if node.GetDisplayVisibility()
                ]
        self._launch(writing(), lambda _: None, lambda _: [f"Saved {path}"])

    def _marks_of(self, review: Review, node: Any) -> list[Mark]:
        """One for a line or a curve, and one for each point of a list."""
        volume, parameters = self._panoramas.marks().get(node), self._parameters
        points = (
            positions.points_at_height(node, volume.GetOrigin()[2]) if volume else positions.points_on(parameters, node)
        )
        shapes: list[tuple[str, Kind, np.ndarray]] = []
        if node.IsA("vtkMRMLMarkupsFiducialNode"):
            shapes = [(node.GetNthControlPointLabel(at), "points", np.array([point])) for at, point in points.items()]
        elif is_measurable(node) and 1 < len(points) == node.GetNumberOfDefinedControlPoints():
            curve = positions.curve_of(node)
            shapes = [
                (node.GetName(), "outline", curve[:-1]) if node.GetCurveClosed() else (node.GetName(), "line", curve)
            ]
        if volume is None:
            return [Mark(name, kind, as_xy(at / -parameters.spacing)) for name, kind, at in shapes]
        picture = self._panoramas.picture_of(volume)
        return [mark_on_picture(review.scan, name, kind, as_xy(-at), picture) for name, kind, at in shapes]

    def _launch(
        self,
        work: Generator[float, None, Found],
        show: Callable[[Found], None],
        notes: Callable[[Found], list[str]] = lambda _: [],
        scene_input: SceneInput | None = None,
        resources: ExitStack | None = None,
    ) -> None:
        """What it has found is shown as the job's resources are closed, which is on the main thread."""
        found, resources = list[Found](), resources or ExitStack()
        resources.callback(lambda: show(found[0]) if found else None)
        self._lifecycle.launch(
            Event.LOOK_BACK, lambda worker: worker.look_back(work, found, notes), scene_input, resources
        )
