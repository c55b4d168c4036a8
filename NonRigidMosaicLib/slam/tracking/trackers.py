"""What a tracker must do, and which one the settings choose."""

from typing import Any, Protocol, TypeVar

from ...preprocessing.view import Template, View
from ...settings import Settings
from ..map.atlas import Atlas
from ..map.estimates import Estimate
from ..paper.node_tracker import NodeTracker
from .patch_tracker import PatchTracker

Motion = TypeVar("Motion")


class Tracker(Protocol[Motion]):
    """Follows the scope from one frame to the next."""

    def measure(self, view: View, last_template: Template) -> Motion | None:
        """The motion since the last placed frame."""

    def place(self, motion: Motion, view: View, last_template: Template, last: Estimate) -> Estimate | None:
        """Where that motion leads."""


def choose_tracker(settings: Settings, atlas: Atlas) -> Tracker[Any]:
    return NodeTracker(settings, atlas) if settings.tracking.method == "nodes" else PatchTracker(atlas.grid)
