"""How often to draw. Slicer draws with the GIL held, so each drawing is time that the engine loses."""

import math
import time

_UPDATE_SECONDS, _UPDATE_SECONDS_BEHIND = 0.2, 0.43  # between pictures of the mosaic
_VIEW_SECONDS_BEHIND, _LONGEST_WITHOUT_VIEW = 0.35, 0.42
_HIDDEN_SECONDS, _HIDDEN_SECONDS_BEHIND = 2.0, 20.0  # between overlays, while none is shown
_DRAWING_SHARE = 0.14  # of the time, while the engine is behind
_MOST_CREDIT = 0.05  # seconds, either way


class Pace:
    """The worker sets `is_behind`, and reads `wants_update` and `overlay_seconds`. All else is for the main thread."""

    def __init__(self) -> None:
        self.is_behind = self.shows_overlays = False
        self._updated_at = self._viewed_at = -math.inf
        self._credit, self._charged_at = 0.0, time.monotonic()

    def charge(self, seconds: float) -> None:
        """The main thread has held the GIL for so long."""
        now = time.monotonic()
        credit = self._credit + _DRAWING_SHARE * (now - self._charged_at) - seconds
        self._credit, self._charged_at = max(-_MOST_CREDIT, min(credit, _MOST_CREDIT)), now

    @property
    def wants_update(self) -> bool:
        """Early, so that a slow frame does not make it late."""
        return time.monotonic() - self._updated_at >= self._update_seconds / 3

    @property
    def overlay_seconds(self) -> float:
        return 0.0 if self.shows_overlays else _HIDDEN_SECONDS_BEHIND if self.is_behind else _HIDDEN_SECONDS

    def allow_update(self) -> bool:
        if is_due := (now := time.monotonic()) - self._updated_at >= self._update_seconds:
            self._updated_at = now
        return is_due

    def allow_view(self, is_fresh: bool) -> bool:
        """One is best shown as it comes, when it is newest and the engine needs no GIL while it reads the next."""
        waited = (now := time.monotonic()) - self._viewed_at
        is_affordable = self._credit >= 0 or waited >= _VIEW_SECONDS_BEHIND
        if is_due := not self.is_behind or waited >= _LONGEST_WITHOUT_VIEW or (is_fresh and is_affordable):
            self._viewed_at = now
        return is_due

    @property
    def _update_seconds(self) -> float:
        return _UPDATE_SECONDS_BEHIND if self.is_behind else _UPDATE_SECONDS
