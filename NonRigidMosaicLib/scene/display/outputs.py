"""The nodes that show a scan: the mosaic, its uncertainty and age, the scope's view, and drawings over them."""

from typing import Any

import numpy as np
from vtk.util import numpy_support

from ...canvas.tiles import Box
from ...io.results.overview import uncertainty_colours
from ...io.results.surface_mesh import SurfaceMesh
from ..background.publisher import FrameUpdate, PictureUpdate
from ..mrml import nodes, roles, volumes
from ..mrml.belonging import cast
from ..mrml.drawings import COLOURS, PALETTE, draw_lines
from ..mrml.parameters import Parameters
from ..persistence import state_node
from ..persistence.frame_map import FrameMap
from . import fading, surface_model
from .patient_space import show_frustum

_LINES = {
    "Outline": ("Mosaic current view", (0.4, 1, 0.4)),
    "Suspect": ("Mosaic suspect places", (1, 1, 1)),
    "SuspectEdge": ("Mosaic suspect places, dark edge", (0, 0, 0)),
    "Path": ("Mosaic scope path", (0.35, 0.9, 1)),
    "Nodes": ("Mosaic nodes", (1, 1, 0.4)),
}
_FRAME_MAP = "NonRigidMosaic.FrameMap"
_VERDICT = "NonRigidMosaic.Verdict"
_BESIDE = 1.5 + 1.5j  # working pixels
_UNSURE = 2.0  # working pixels; the top of the colour scale
_CROSS = np.array([-1, 1, 0, -1j, 1j]) * 1.5


class Outputs:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._scene = parameters, parameters.scene
        self._frame_map: tuple[str, FrameMap | None] = "", None
        self._mesh: SurfaceMesh | None = None

    def create(self) -> None:
        """Whichever nodes are missing."""
        parameters, scene = self._parameters, self._scene
        for role, name in (("Mosaic", "Mosaic"), ("View", "Scope view")):
            if parameters[role] is None:
                node = cast(parameters, role, nodes.add_colour_volume(scene, name))
                volumes.place(node, (0, 0), 1.0, roles.VIEW_HEIGHT * (role == "View"))
        if parameters["Colours"] is None:
            table = nodes.add_colour_table(scene, "Mosaic uncertainty colours", uncertainty_colours() / 255)
            cast(parameters, "Colours", table)
        if parameters["Uncertainty"] is None:
            node = nodes.add_volume(scene, "vtkMRMLScalarVolume", "Mosaic uncertainty", parameters["Colours"])
            display = cast(parameters, "Uncertainty", node).GetDisplayNode()
            display.SetThreshold(0, 1e6)
            display.ApplyThresholdOn()
            display.InterpolateOff()
        for role, (name, colour) in _LINES.items():
            if parameters[role] is None:
                cast(parameters, role, nodes.add_drawing(scene, name, "Yellow")).GetDisplayNode().SetColor(*colour)
        if parameters["GuideColours"] is None:
            cast(parameters, "GuideColours", nodes.add_colour_table(scene, "Mosaic guide colours", PALETTE))
        if parameters["Guides"] is None:
            node = cast(parameters, "Guides", nodes.add_drawing(scene, "Mosaic guides", "Red"))
            display = node.GetDisplayNode()
            display.SetActiveScalarName(COLOURS)
            display.SetAndObserveColorNodeID(parameters["GuideColours"].GetID())
            display.SetScalarRangeFlag(display.UseManualScalarRange)
            display.SetScalarRange(-0.5, len(PALETTE) - 0.5)
            display.ScalarVisibilityOn()
        fading.create(parameters)
        state_node.create(parameters)
        self.show_options()

    @property
    def needed(self) -> list[Any]:
        return [self._parameters[role] for role in roles.NEEDED]

    def remove(self) -> None:
        for role in roles.OUTPUTS:
            nodes.remove(self._parameters[role])

    def show_options(self) -> None:
        options = self._parameters.options
        shown = {"Path": options.show_path, "Nodes": options.show_nodes}
        for role, visible in (shown | dict.fromkeys(("Suspect", "SuspectEdge"), options.show_suspect)).items():
            if (node := self._parameters[role]) and node.GetDisplayNode():
                node.GetDisplayNode().SetVisibility(visible)
        if mosaic := self._parameters["Mosaic"]:
            mosaic.SetName(
                mosaic.GetName().removesuffix(roles.UNCALIBRATED) + roles.UNCALIBRATED * (options.mm_per_pixel is None)
            )
        fading.show_options(self._parameters)

    def show_update(self, update: PictureUpdate) -> list[Any]:
        """Gives the arrays that were replaced. Freeing them takes milliseconds, which another thread can spare."""
        parameters, picture, spacing, replaced = self._parameters, update.picture, self._parameters.spacing, []
        for node, pixels in ((parameters["Mosaic"], picture.rgb), (parameters["Uncertainty"], picture.uncertainty)):
            if node is not None and volumes.shares(node, pixels):
                volumes.touch(node)
            elif node is not None:
                replaced += [node.GetImageData().GetPointData().GetScalars()] if volumes.has_pixels(node) else []
                volumes.place(node, picture.origin, spacing)
                volumes.adopt(node, pixels)
        if update.ages is not None and (node := parameters["Age"]):
            middle = (np.array(picture.origin) + (picture.step - 1) / 2) / picture.step
            volumes.place(node, (middle[0], middle[1]), spacing * picture.step)
            volumes.adopt(node, update.ages)
        if (node := parameters["Uncertainty"]) and not node.GetAttribute("NonRigidMosaic.Windowed"):
            node.SetAttribute("NonRigidMosaic.Windowed", "true")  # once, so that the user's own window stays
            paper_sigma = not parameters.settings.tracking.align_to_map
            node.GetDisplayNode().SetWindowLevelMinMax(
                0, _UNSURE * update.resolution.factors[0] * (10 if paper_sigma else 1)
            )
        if update.path is not None:
            self._draw("Path", update.path[None])
        # A dark line beside each white one shows it on glare and pale tissue.
        self._draw("Suspect", update.suspect)
        self._draw("SuspectEdge", update.suspect + _BESIDE * update.resolution.factors[0])
        if (node := parameters["Mosaic"]) and self.verdict != update.verdict:
            node.SetAttribute(_VERDICT, update.verdict)
        if replaced or update.mesh is not self._mesh or parameters[surface_model.ROLE] is None or not update.mesh:
            self._mesh = update.mesh
            surface_model.show(parameters, update.mesh)
            surface_model.rescale(parameters, spacing)
        return replaced

    def show_view(self, view: FrameUpdate) -> None:
        """The frame and its outline together."""
        if node := self._parameters["View"]:
            self._frame_map = view.frame_map.to_text() if view.frame_map else "", view.frame_map
            blocked = node.StartModify()
            node.SetAttribute(_FRAME_MAP, self._frame_map[0])
            if view.rgb is not None:
                volumes.adopt(node, volumes.by_itself(view.rgb))
            node.EndModify(blocked)
        if view.resolution is not None:
            outline, points = view.lines()
            self._draw("Outline", outline[None])
            self._draw("Nodes", points[:, None] + _CROSS * view.resolution.factors[0])
            show_frustum(self._parameters, view.frustum())

    def clear_view(self) -> None:
        if node := self._parameters["View"]:
            volumes.blank(node)

    @property
    def frame_map(self) -> FrameMap | None:
        """Of the frame in the scope view. It is kept with that node, so that it is saved with it."""
        node = self._parameters["View"]
        if (text := (node and node.GetAttribute(_FRAME_MAP)) or "") != self._frame_map[0]:
            self._frame_map = text, FrameMap.from_text(text)
        return self._frame_map[1]

    @property
    def verdict(self) -> str:
        node = self._parameters["Mosaic"]
        return (node and node.GetAttribute(_VERDICT)) or ""

    def extent(self) -> Box | None:
        """Of the mosaic's volume, in its pixels."""
        if not volumes.has_pixels(node := self._parameters["Mosaic"]):
            return None
        x, y = volumes.origin_of(node)
        return Box(round(x), round(y), *node.GetImageData().GetDimensions()[:2])

    def rescale(self, factor: float) -> None:
        """Everything on the mosaic grows about the origin, so that it all stays together."""
        parameters = self._parameters
        for node in filter(None, (*(parameters[role] for role in roles.ON_THE_MOSAIC), *parameters.all("Snapshot"))):
            volumes.place(node, volumes.origin_of(node), factor * node.GetSpacing()[0])
        for node in filter(None, (parameters[role] for role in _LINES)):
            if node.GetPolyData() and (points := node.GetPolyData().GetPoints()):
                numpy_support.vtk_to_numpy(points.GetData())[:] *= factor
                points.Modified()
                node.GetPolyData().Modified()

    def _draw(self, role: str, lines: np.ndarray) -> None:
        if node := self._parameters[role]:
            draw_lines(node, -self._parameters.spacing * lines)
