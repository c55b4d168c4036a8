"""What a tracker must do, and which one the settings choose."""

from typing import Any, Protocol, TypeVar

from ...geometry.meshes.mesh import Grid
from ...imaging.matching.template import Template
from ...model.atlas import Estimate, Keys, PlacedFrame
from ...model.frames import View
from ...settings import Settings
from ..paper.node_tracker import NodeTracker
from .patch_tracker import PatchTracker

Motion = TypeVar("Motion")


class Tracker(Protocol[Motion]):
    """Follows the scope from one frame to the next."""

    def measure(self, view: View, last_template: Template) -> Motion | None:
        """The motion since the last placed frame."""

    def place(self, motion: Motion, view: View, last: PlacedFrame, keys: Keys) -> Estimate | None:
        """Where that motion leads."""


def choose_tracker(settings: Settings, grid: Grid) -> Tracker[Any]:
    return NodeTracker(settings, grid) if settings.tracking.method == "nodes" else PatchTracker(grid)
