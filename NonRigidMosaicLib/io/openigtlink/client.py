"""A live scope over OpenIGTLink, with any second eye and tracker, which may have servers of their own."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import urlsplit

from ...errors import InputError
from ..sources.frame_queue import Queued, QueuedSource
from ..sources.pairs import LivePairs
from ..sources.source import Frame
from ..sources.transforms import Transform
from .connection import Address, Connection
from .protocol import Image

DEFAULT_PORT = 18944
_MOST_WARNINGS = 20


def parse_address(address: str) -> Address:
    try:
        parts = urlsplit(address)
        if parts.hostname and parts.port != 0 and parts.path in ("", "/"):
            return parts.hostname, parts.port or DEFAULT_PORT
    except ValueError:
        pass
    raise InputError(f"{address}: an address looks like igtl://HOST:PORT, with a port from 1 to 65535")


def is_address(name: str) -> bool:
    return name.lower().startswith("igtl://")


class RightEye(NamedTuple):
    address: Address
    device: str | None = None


class ScopeClient(QueuedSource):
    """Frames arrive in `queue`, which closes after `patience` seconds without one.

    A `tracker` is asked for its poses. Without one, those that the scope's server sends unasked are passed on.
    """

    def __init__(
        self,
        host: str,
        port: int,
        *,
        device: str | None = None,
        patience: float = math.inf,
        right: RightEye | None = None,
        tracker: Address | None = None,
    ) -> None:
        super().__init__(live=True, name=f"igtl://{host}:{port}")
        self._patience, self._last_image, own = patience, time.monotonic(), (host, port)
        if right and right.address == own and right.device in (None, device):
            raise InputError("a right eye from the same server needs a device name of its own")
        self._second = right.device if right and right.address == own else None
        self.has_two_eyes = right is not None
        self._pairs = LivePairs(self.queue, self.warn) if right else None
        self._scope = Connection(own, self, device or None, self._second, tracker == own)
        connections, self._right = {own: self._scope}, None
        if right and right.address != own:
            self._right = connections[right.address] = Connection(
                right.address, self, right.device, None, tracker == right.address
            )
        if tracker and tracker not in connections:
            connections[tracker] = Connection(tracker, self, None, None, asks_for_poses=True)
        self._connections = list(connections.values())
        for connection in self._connections:
            connection.thread.start()

    def frames(self, done: int = 0, last_time: float | None = None) -> Iterator[Frame | None]:
        has_received = False
        for frame in super().frames():
            has_received |= frame is not None
            yield frame
        if not has_received:
            raise InputError(f"{self.name}: no frame in {self._patience:g} s: {self.trouble}")
        self.warn(f"the stream ended: no frame for {self._patience:g} s")

    @property
    def trouble(self) -> str:
        """Why no frame comes."""
        return self._scope.trouble

    @property
    def note(self) -> str:
        return f"{self.name}: {self.trouble}" if self.trouble else super().note

    def close(self) -> None:
        for connection in self._connections:
            connection.close()

    # The connections' receiver

    def is_receiving(self) -> bool:
        return time.monotonic() - self._last_image < self._patience

    def take_image(self, connection: Connection, image: Image) -> None:
        is_left, seconds = connection is self._scope and image.device != self._second, image.seconds or time.time()
        self._last_image = time.monotonic() if is_left else self._last_image
        if self._pairs and connection in (self._scope, self._right):
            self._pairs.put(Queued(image.pixels, seconds, None), is_right=not is_left)
        elif is_left:
            self.queue.put(image.pixels, seconds)

    def take_transforms(self, transforms: list[Transform]) -> None:
        self.transforms.extend(each._replace(time=each.time or time.time()) for each in transforms)

    def complain(self, message: str) -> None:
        if len(self.warnings) < _MOST_WARNINGS:
            self.warn(message)

    def end(self) -> None:
        self.queue.close()
