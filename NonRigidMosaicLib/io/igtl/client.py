"""Following a scope over OpenIGTLink, on a thread that sleeps in the socket and reconnects."""

import math
import socket
import threading
import time
from urllib.parse import urlsplit

from ...errors import InputError, cause_of
from ..mailbox import Mailbox
from .protocol import Parser

DEFAULT_PORT = 18944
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


class ScopeClient:
    """Frames arrive in `mailbox`, which closes after `patience` seconds without one. `trouble` says why none came."""

    def __init__(self, host: str, port: int, *, device: str | None = None, patience: float = math.inf) -> None:
        self._address, self._device, self._patience = (host, port), device or None, patience
        self.mailbox = Mailbox(live=True)
        self.warnings: list[str] = []
        self.trouble = "not connected yet"
        self._stop = threading.Event()
        self._last_image = time.monotonic()
        self._thread = threading.Thread(target=self._follow, name="mosaic-igtl", daemon=True)
        self._thread.start()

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
                    self._warn(str(error))
                except (OSError, UnicodeError) as error:
                    self.trouble = cause_of(error)
                self._stop.wait(_RETRY)
        finally:
            self.mailbox.close()

    def _receive(self, connection: socket.socket) -> None:
        connection.settimeout(_POLL)
        parser, heard = Parser(self._device, self._warn), time.monotonic()
        self.trouble = "the server sent no image"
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
                self.mailbox.put(image.pixels, image.seconds or time.time())
            if parser.others and self.trouble:
                self.trouble = (
                    f"no image from {parser.device!r}; the server sends {', '.join(map(repr, sorted(parser.others)))}"
                )

    def _warn(self, message: str) -> None:
        self.trouble = message
        if message not in self.warnings and len(self.warnings) < 20:
            self.warnings.append(message)
