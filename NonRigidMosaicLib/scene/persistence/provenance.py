"""Which recording each of a scan's frames came from. No MRML here."""

import hashlib
from bisect import bisect_right
from typing import Any

from ...io.sources.source import Origin

LIVE = Origin("", 0)


def recording_name(description: str) -> str:
    """A hash, since the description may hold a patient's name."""
    return hashlib.sha256(description.encode("utf-8", "replace")).hexdigest()[:16]


class Provenance:
    """`source` is the recording that was last mapped, if any, and `position` how many of its frames are done."""

    def __init__(self, notes: dict[str, Any] | None = None, frames: int = 0) -> None:
        """From the notes of a scan with so many frames. Those of scene format 1 tell of the last recording only."""
        notes = notes or {}
        self.source, self.position = str(notes.get("source", "")), int(notes.get("position", 0))
        last = [(frames - self.position, self.source, 0)] if "source" in notes else []
        self._runs = [(int(first), str(source), int(position)) for first, source, position in notes.get("runs", last)]

    @property
    def notes(self) -> dict[str, Any]:
        """To be stored with the scan."""
        return {"source": self.source, "position": self.position, "runs": self._runs.copy()}

    def add(self, index: int, origin: Origin) -> None:
        if self.origin_of(index) != origin:
            self._runs.append((index, *origin))

    def origin_of(self, index: int) -> Origin | None:
        """None for a frame that was mapped elsewhere, such as on the command line."""
        if not (count := bisect_right(self._runs, index, key=lambda run: run[0])):
            return None
        first, source, position = self._runs[count - 1]
        return Origin(source, position + index - first) if source else LIVE
