"""Keeping a growing scan's millimetres up to date, beside the engine's own thread."""

import time

from ...scan import Scan
from .helper import Helper

_REST = 2.0  # times as long as the last survey took, since it slows the engine
_LEAST_REST = 0.5  # seconds


class Surveyor:
    """`has_news` from the end of a survey, until whoever shows it says otherwise."""

    def __init__(self) -> None:
        self._helper, self._due, self.has_news = Helper("surveyor"), 0.0, False

    def keep_up(self, scan: Scan) -> None:
        """Call it between frames."""
        if self._helper.is_idle and time.monotonic() >= self._due and scan.has_map and scan.needs_survey:
            self._helper.run(lambda: self._survey(scan))

    def close(self) -> None:
        self._helper.close()

    def _survey(self, scan: Scan) -> None:
        began = time.monotonic()
        scan.survey()
        self._due, self.has_news = time.monotonic() + max(_REST * (time.monotonic() - began), _LEAST_REST), True
