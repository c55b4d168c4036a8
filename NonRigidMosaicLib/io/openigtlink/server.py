"""Playing frames as an OpenIGTLink scope would, to one client at a time."""

import socket
import time
from collections.abc import Iterable
from contextlib import suppress

from ...errors import InputError
from ..sources.source import Frame
from .protocol import pack_image

_USUAL_RATE = 30.0
_STALLED = 30.0


class ScopeServer:
    """A `port` of 0 takes any free one."""

    def __init__(self, host: str, port: int, device: str = "Image_Reference") -> None:
        if not 0 < len(device.encode()) <= 20:
            raise InputError(f"a device name has 1 to 20 bytes, unlike {device!r}")
        try:
            self._listener = socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            )
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot listen on {host}:{port}: {error}") from error
        self._listener.settimeout(0.25)  # on Windows, Ctrl-C cannot interrupt a blocked accept
        self._device = device
        self._client: socket.socket | None = None
        self.port: int = self._listener.getsockname()[1]

    def play(self, frames: Iterable[Frame], rate: float | None = None) -> None:
        """At `rate` frames a second, or else at the frames' own times. Play waits while no client is connected."""
        due, before = time.monotonic(), None
        for frame in frames:
            timed = not rate and frame.timestamp is not None and before is not None
            interval = frame.timestamp - before if timed else 1 / (rate or _USUAL_RATE)  # type: ignore[operator]
            due, before = max(due + interval, time.monotonic()), frame.timestamp
            time.sleep(max(0.0, due - time.monotonic()))
            self._send(frame)

    def close(self) -> None:
        if self._client is not None:
            # Closing with the client's own messages unread would reset the connection and lose the last frames.
            with suppress(OSError):
                self._client.shutdown(socket.SHUT_WR)
                self._client.settimeout(0.5)
                self._client.recv(2**20)
            self._client.close()
        self._listener.close()

    def _send(self, frame: Frame) -> None:
        while True:
            if self._client is None:
                try:
                    self._client, _ = self._listener.accept()
                except TimeoutError:
                    continue
                self._client.settimeout(_STALLED)
            try:
                self._client.sendall(pack_image(frame.rgb, self._device, time.time()))
            except OSError:
                self._client.close()
                self._client = None
            else:
                return
