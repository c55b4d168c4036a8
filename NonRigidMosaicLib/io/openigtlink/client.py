"""Following a scope over OpenIGTLink, on a thread that sleeps in the socket and reconnects."""

import math
import socket
import threading
import time
from collections.abc import Iterator
from urllib.parse import urlsplit

from ...errors import InputError, cause_of
from ..sources.frame_queue import QueuedSource
from ..sources.source import Frame
from .protocol import Parser

DEFAULT_PORT = 18944
_MOST_WARNINGS = 20
_NO_IMAGE = "the server sent no image"
_RETRY = 0.4
_POLL = 0.2
_SILENCE = 10.0  # a cable pulled out closes nothing, so a silent connection is opened again


def parse_address(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(address)
        if parts.hostname and parts.port != 0 and parts.path in ("", "/"):
            return parts.hostname, parts.port or DEFAULT_PORT
    except ValueError:
        pass
    raise InputError(f"{address}: an address looks like igtl://HOST:PORT, with a port from 1 to 65535")


class ScopeClient(QueuedSource):
    """Frames arrive in `queue`, which closes after `patience` seconds without one. `trouble` says why none came."""

    def __init__(self, host: str, port: int, *, device: str | None = None, patience: float = math.inf) -> None:
        super().__init__(live=True, name=f"igtl://{host}:{port}")
        self._address, self._device, self._patience = (host, port), device or None, patience
        self.trouble = "not connected yet"
        self._stop = threading.Event()
        self._last_image = time.monotonic()
        self._thread = threading.Thread(target=self._follow, name="mosaic-igtl", daemon=True)
        self._thread.start()

    def frames(self, done: int = 0, last_time: float | None = None) -> Iterator[Frame | None]:
        has_received = False
        for frame in super().frames():
            has_received |= frame is not None
            yield frame
        if not has_received:
            raise InputError(f"{self.name}: no frame in {self._patience:g} s: {self.trouble}")
        self.warn(f"the stream ended: no frame for {self._patience:g} s")

    @property
    def note(self) -> str:
        return f"{self.name}: {self.trouble}" if self.trouble else super().note

    def close(self) -> None:
        self._stop.set()
        self._thread.join(2 * _POLL)

    def _going(self) -> bool:
        return not self._stop.is_set() and time.monotonic() - self._last_image < self._patience

    def _follow(self) -> None:
        try:
            while self._going():
                try:
                    with socket.create_connection(self._address, timeout=2) as connection:
                        self._receive(connection)
                except InputError as error:
                    self._complain(str(error))
                except (OSError, UnicodeError) as error:
                    self.trouble = cause_of(error)
                self._stop.wait(_RETRY)
        finally:
            self.queue.close()

    def _receive(self, connection: socket.socket) -> None:
        connection.settimeout(_POLL)
        parser, heard = Parser(self._device, self._complain), time.monotonic()
        self.trouble = _NO_IMAGE
        while self._going() and time.monotonic() - heard < _SILENCE:
            try:
                data = connection.recv(2**20)
            except TimeoutError:
                continue
            if not data:
                self.trouble = self.trouble or "the server closed the connection"
                return
            heard = time.monotonic()
            for image in parser.feed(data):
                self._device, self._last_image, self.trouble = image.device, heard, ""
                self.queue.put(image.pixels, image.seconds or time.time())
            if self.trouble == _NO_IMAGE and parser.awaits_key_frame:
                self.trouble = "waiting for a key frame of the video"
            elif parser.others and not parser.awaits_key_frame and self.trouble:
                self.trouble = (
                    f"no image from {parser.device!r}; the server sends {', '.join(map(repr, sorted(parser.others)))}"
                )

    def _complain(self, message: str) -> None:
        self.trouble = message
        if len(self.warnings) < _MOST_WARNINGS:
            self.warn(message)
