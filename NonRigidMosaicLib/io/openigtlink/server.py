"""Playing frames as an OpenIGTLink scope would, to one client at a time."""

import socket
import time
from collections.abc import Iterable
from contextlib import suppress

from ...errors import InputError
from ..sources.source import Frame
from .protocol import pack, pack_image
from .video import VideoEncoder

_USUAL_RATE = 30.0
_STALLED = 30.0


class ScopeServer:
    """A `port` of 0 takes any free one. With a `codec`, one of `video.CODECS`, it sends VIDEO and not IMAGE."""

    def __init__(self, host: str, port: int, device: str = "Image_Reference", codec: str | None = None) -> None:
        if not 0 < len(device.encode()) <= 20:
            raise InputError(f"a device name has 1 to 20 bytes, unlike {device!r}")
        self._codec, self._encoder = codec, VideoEncoder(codec) if codec else None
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
        if (client := self._client) is not None:  # `play` may drop it meanwhile, on another thread
            # Closing with the client's own messages unread would reset the connection and lose the last frames.
            with suppress(OSError):
                client.shutdown(socket.SHUT_WR)
                client.settimeout(0.5)
                client.recv(2**20)
            client.close()
        self._listener.close()

    def _send(self, frame: Frame) -> None:
        while True:
            if self._client is None:
                try:
                    self._client, _ = self._listener.accept()
                except TimeoutError:
                    continue
                self._client.settimeout(_STALLED)
                self._encoder = VideoEncoder(self._codec) if self._codec else None  # a newcomer needs a key frame
            try:
                self._client.sendall(self._messages(frame))
            except OSError:
                self._client.close()
                self._client = None
            else:
                return

    def _messages(self, frame: Frame) -> bytes:
        if self._encoder is None:
            return pack_image(frame.rgb, self._device, time.time())
        return b"".join(pack(b"VIDEO", body, self._device, time.time()) for body in self._encoder.encode(frame.rgb))
