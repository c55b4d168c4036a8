"""One OpenIGTLink server, followed on a thread that sleeps in the socket and reconnects."""

import socket
import threading
import time
from typing import Protocol

from ...errors import InputError, cause_of
from ..sources.transforms import Transform
from .protocol import Image, Parser, pack
from .tracking import TDATA_REQUEST

_NO_IMAGE = "the server sent no image"
_RETRY = 0.4
_POLL = 0.2
_SILENCE = 10.0  # a cable pulled out closes nothing, so a silent connection is opened again

Address = tuple[str, int]


class Receiver(Protocol):
    """It is called on the connection's thread."""

    def is_receiving(self) -> bool: ...

    def take_image(self, connection: "Connection", image: Image) -> None: ...

    def take_transforms(self, transforms: list[Transform]) -> None: ...

    def complain(self, message: str) -> None: ...

    def end(self) -> None: ...


class Connection:
    """`device` is None for the first that sends an image. `trouble` says why none has come."""

    def __init__(
        self, address: Address, receiver: Receiver, device: str | None, second: str | None, asks_for_poses: bool
    ) -> None:
        self.device, self._second, self._asks_for_poses = device, second, asks_for_poses
        self._address, self._receiver = address, receiver
        self.trouble = "not connected yet"
        self._stop = threading.Event()
        self.thread = threading.Thread(target=self._follow, name="mosaic-igtl", daemon=True)

    def close(self) -> None:
        self._stop.set()
        self.thread.join(2 * _POLL)

    def _going(self) -> bool:
        return not self._stop.is_set() and self._receiver.is_receiving()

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
            self._receiver.end()

    def _receive(self, connection: socket.socket) -> None:
        if self._asks_for_poses:
            connection.sendall(pack(b"STT_TDATA", TDATA_REQUEST, "", 0))
        connection.settimeout(_POLL)
        parser = Parser(self.device, self._complain, self._second, self._receiver.take_transforms)
        self.trouble, heard = _NO_IMAGE, time.monotonic()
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
                if image.device != self._second:
                    self.device, self.trouble = image.device, ""
                self._receiver.take_image(self, image)
            if self.trouble == _NO_IMAGE and parser.awaits_key_frame:
                self.trouble = "waiting for a key frame of the video"
            elif parser.others and not parser.awaits_key_frame and self.trouble:
                self.trouble = (
                    f"no image from {parser.device!r}; the server sends {', '.join(map(repr, sorted(parser.others)))}"
                )

    def _complain(self, message: str) -> None:
        self.trouble = message
        self._receiver.complain(message)
