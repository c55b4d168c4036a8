"""A finished scan, looked back on."""

from collections.abc import Generator
from functools import cached_property
from operator import attrgetter

from ..compute.threads import spread
from ..scan import Scan
from ..steps import finished
from .clock import Clock
from .past import Past
from .ranking import best_pictures
from .spell_pictures import SpellPicture


class Review:
    """It finds the panoramas once, so the scan must not change meanwhile."""

    def __init__(self, scan: Scan) -> None:
        self.scan, self.past = scan, Past(scan)
        self._panoramas: list[SpellPicture] | None = None

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.scan.frames)

    @property
    def panoramas(self) -> list[SpellPicture]:
        return finished(self.finding_panoramas())

    def best_panoramas(self, most: int) -> list[SpellPicture]:
        """None are sought if none are wanted."""
        return finished(self.painting_panoramas(most)) if most else []

    def painting_panoramas(self, most: int) -> Generator[float, None, list[SpellPicture]]:
        """The best, with their mosaics painted."""
        best = (yield from self.finding_panoramas())[:most]
        spread(attrgetter("mosaic"), best)
        return best

    def finding_panoramas(self) -> Generator[float, None, list[SpellPicture]]:
        if self._panoramas is None:
            self._panoramas = yield from best_pictures(self.past)
        return self._panoramas

    def span_of(self, picture: SpellPicture) -> str:
        return " to ".join(dict.fromkeys(self.clock.label(picture.spell[end].frame) for end in (0, -1)))
