"""How a scan is going, in figures and in plain words."""

from dataclasses import dataclass

from ..results import IN_A_TUBE, NOT_THE_SCOPE, FrameResult, Status

_ADVICE = {
    Status.TRACKING: ("good", "Tracking", ""),
    Status.RELOCALISED: ("good", "Tracking", "Found the mapped area again"),
    Status.TOO_FAST: ("warning", "Too fast", "Move more slowly"),
    Status.NEW_PATCH: ("warning", "Separate patch", "Return to the mapped area"),
    Status.LOST: ("bad", "Lost", "Return to the mapped area"),
    Status.UNUSABLE: ("bad", "No usable view", "Pull back, or clean the lens"),
}
_ACTIVITIES = {
    "empty": ("Ready", "Choose an input and press Start"),
    "preparing": ("Preparing", "The first start compiles the engine, which takes about a minute"),
    "waiting": ("Waiting for video", ""),
    "paused": ("Paused", ""),
    "finished": ("Finished", "Refine makes the mosaic sharper and truer"),
    "refining": ("Refining", ""),
    "exporting": ("Exporting", ""),
    "saving": ("Storing the scan", ""),
}


@dataclass(frozen=True, kw_only=True)
class Progress:
    """`activity` is `scanning` or a key of the table above. `share` is from 0 to 1 where the end is known.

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

    def figures(self) -> str:
        counts = f"{self.frames} frames, {self.frames_per_second:.0f} a second, {self.dropped} dropped"
        return "\n".join([counts] * bool(self.frames) + [f"Painting on {self.backend}"] * bool(self.backend))

    def describe(self) -> tuple[str, str, str]:
        """A mood (good, warning, bad or neutral), a headline, and advice."""
        if self.error:
            return "bad", "Stopped", self.error
        if self.activity != "scanning" or self.last is None:
            headline, advice = _ACTIVITIES.get(self.activity, _ACTIVITIES["waiting"])
            return "neutral", headline, self.note or advice
        if self.last.reason == IN_A_TUBE:
            return "bad", "In a tube", "A tubular organ cannot be mapped flat"
        if self.last.reason.endswith(NOT_THE_SCOPE):
            return "bad", "No picture from the scope", "Connect the camera head, or close the tower's menu"
        elsewhere = self.last.status is Status.TRACKING and not self.on_mosaic
        mood, headline, advice = _ADVICE[Status.NEW_PATCH if elsewhere else self.last.status]
        if "not painted" in self.last.reason:
            return "warning", headline, self.last.reason[0].upper() + self.last.reason[1:]
        return mood, headline, advice or self.note
