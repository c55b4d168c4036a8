"""A source's frames, prepared, of which the next can be read while this one is mapped."""

from collections.abc import Iterator
from concurrent.futures import Future

from ..io.sources.preparation import Preparation, Prepared
from ..io.sources.source import Frame
from ..scan import Scan


class ReadAhead:
    """It gives None where the source does."""

    def __init__(self, frames: Iterator[Frame | None], prepare: Preparation, scan: Scan) -> None:
        self._frames, self._prepare, self._scan = frames, prepare, scan
        self._ahead: Future[Prepared | None] | None = None

    def __iter__(self) -> "ReadAhead":
        return self

    def __next__(self) -> Prepared | None:
        ahead, self._ahead = self._ahead, None
        return self._read() if ahead is None else ahead.result()

    def read_ahead(self) -> None:
        """Only once the scan has a map, which fixes the frames' size. An error, or the end, waits for its turn."""
        self._ahead = Future()
        try:
            self._ahead.set_result(self._read())
        except Exception as error:
            self._ahead.set_exception(error)

    def _read(self) -> Prepared | None:
        if (frame := next(self._frames)) is None:
            return None
        if not self._scan.has_map:
            self._prepare.forget_size()
        prepared = self._prepare(frame, self._scan.state.screen.cropping.size if self._scan.has_map else None)
        self._prepare.framing.check_lens(self._scan.lens, prepared.view.shape[1::-1])
        return prepared
