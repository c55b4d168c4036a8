"""Work beside the engine's own thread."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor


class Helper:
    """A thread for one kind of side work, a piece at a time. An error in one piece is raised with the next."""

    def __init__(self, name: str) -> None:
        self._thread = ThreadPoolExecutor(1, f"mosaic-{name}")
        self._piece: Future[None] | None = None

    @property
    def is_idle(self) -> bool:
        return self._piece is None or self._piece.done()

    def run(self, piece: Callable[[], None]) -> None:
        before, self._piece = self._piece, None
        if before is not None:
            before.result()
        self._piece = self._thread.submit(piece)

    def close(self) -> None:
        """Waits for the last piece."""
        self._thread.shutdown()
