"""How a scan is going, in figures and in plain words."""

from collections.abc import Callable
from dataclasses import dataclass

from ..results import IN_A_TUBE, NOT_THE_SCOPE, FrameResult, Status

Translate = Callable[[str, str], str]
"""Qt's call, by context and text. Its tools find the strings by that name, so they are written out each time."""


def _untranslated(context: str, text: str) -> str:
    return text


@dataclass(frozen=True, kw_only=True)
class Progress:
    """`activity` is `scanning` or one that `_of_activity` names. `share` is from 0 to 1 where the end is known.

    `frames` are the scan's. `position` counts those of the present source, of which about `total` will be mapped.
    """

    activity: str = "empty"
    share: float | None = None
    last: FrameResult | None = None
    on_mosaic: bool = True
    frames: int = 0
    position: int = 0
    total: int | None = None
    dropped: int = 0
    frames_per_second: float = 0.0
    backend: str = ""
    note: str = ""
    error: str = ""

    def figures(self, translate: Translate = _untranslated) -> str:
        if self.activity == "scanning":
            counts = translate("Status", "{frames} frames, {frames_per_second:.0f} a second, {dropped} dropped")
        else:
            counts = translate("Status", "{frames} frames, {dropped} dropped")
        return counts.format_map(vars(self)) if self.frames else ""

    def describe(self, translate: Translate = _untranslated) -> tuple[str, str, str]:
        """A mood (good, warning, bad or neutral), a headline, and advice."""
        if self.error:
            return "bad", translate("Status", "Stopped"), self.error
        if self.activity != "scanning" or self.last is None:
            headline, advice = _of_activity(self.activity, translate)
            return "neutral", headline, self.note or advice
        if IN_A_TUBE in self.last.reason:
            return "bad", translate("Status", "In a tube"), translate("Status", "A tubular organ cannot be mapped flat")
        if NOT_THE_SCOPE in self.last.reason:
            advice = translate("Status", "Connect the camera head, or close the tower's menu")
            return "bad", translate("Status", "No picture from the scope"), advice
        elsewhere = self.last.status is Status.TRACKING and not self.on_mosaic
        mood, headline, advice = _of_status(Status.NEW_PATCH if elsewhere else self.last.status, translate)
        if "not painted" in self.last.reason:
            return "warning", headline, self.last.reason[0].upper() + self.last.reason[1:]
        return mood, headline, advice or self.note


def _of_status(status: Status, translate: Translate) -> tuple[str, str, str]:
    tracking, go_back = translate("Status", "Tracking"), translate("Status", "Return to the mapped area")
    return {
        Status.TRACKING: ("good", tracking, ""),
        Status.RELOCALISED: ("good", tracking, translate("Status", "Found the mapped area again")),
        Status.TOO_FAST: ("warning", translate("Status", "Too fast"), translate("Status", "Move more slowly")),
        Status.NEW_PATCH: ("warning", translate("Status", "Separate patch"), go_back),
        Status.LOST: ("bad", translate("Status", "Lost"), go_back),
        Status.UNUSABLE: (
            "bad",
            translate("Status", "No usable view"),
            translate("Status", "Pull back, or clean the lens"),
        ),
    }[status]


def _of_activity(activity: str, translate: Translate) -> tuple[str, str]:
    compiling = translate("Status", "The first start compiles the engine, which takes up to a minute")
    return {
        "empty": (
            translate("Status", "Ready"),
            translate("Status", "Choose an input and press Start, or press Try sample"),
        ),
        "preparing": (translate("Status", "Preparing"), compiling),
        "opening": (translate("Status", "Opening the scan"), ""),
        "paused": (translate("Status", "Paused"), ""),
        "finished": (translate("Status", "Finished"), translate("Status", "Refine makes the mosaic sharper and truer")),
        "refining": (translate("Status", "Refining"), translate("Status", "Cancel leaves the scan as it was")),
        "exporting": (translate("Status", "Exporting"), ""),
        "looking back": (translate("Status", "Looking back"), translate("Status", "Cancel leaves the scan as it was")),
        "saving": (translate("Status", "Storing the scan"), ""),
    }.get(activity, (translate("Status", "Waiting for video"), ""))
