"""Playing frames as an OpenIGTLink scope would, to one client at a time."""

import math
import socket
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from ...errors import InputError
from ..sources.source import Frame
from ..sources.transforms import Transform
from .protocol import pack, pack_image
from .tracking import transform_body
from .video import VideoEncoder

_USUAL_RATE = 30.0
RIGHT_DEVICE = "Right_Reference"
_STALLED = 30.0


class ScopeServer:
    """A `port` of 0 takes any free one. With a `codec`, one of `video.CODECS`, it sends VIDEO and not IMAGE.

    A frame's right eye is sent as the device `right`, and its transforms under their names, each when it is due.
    """

    def __init__(
        self, host: str, port: int, device: str = "Image_Reference", codec: str | None = None, right: str = RIGHT_DEVICE
    ) -> None:
        for name in (device, right):
            if not 0 < len(name.encode()) <= 20:
                raise InputError(f"a device name has 1 to 20 bytes, unlike {name!r}")
        self._codec, self._devices = codec, (device, right)
        self._encoders = self._new_encoders()
        try:
            self._listener = socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            )
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot listen on {host}:{port}: {error}") from error
        self._listener.settimeout(0.25)  # on Windows, Ctrl-C cannot interrupt a blocked accept
        self._client: socket.socket | None = None
        self.port: int = self._listener.getsockname()[1]

    def play(self, frames: Iterable[Frame], rate: float | None = None) -> None:
        """At `rate` frames a second, or else at the frames' own times. Play waits while no client is connected."""
        due, before, waiting = time.monotonic(), None, deque[Transform]()
        for frame in frames:
            timed = not rate and frame.timestamp is not None and before is not None
            interval = frame.timestamp - before if timed else 1 / (rate or _USUAL_RATE)  # type: ignore[operator]
            due, before = max(due + interval, time.monotonic()), frame.timestamp
            time.sleep(max(0.0, due - time.monotonic()))
            waiting += frame.transforms
            moment = -math.inf if frame.timestamp is None else frame.timestamp
            come = [waiting.popleft() for _ in range(bisect_right(waiting, moment, key=lambda each: each.time))]
            self._send(replace(frame, transforms=tuple(come)))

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
                self._encoders = self._new_encoders()  # a newcomer needs a key frame
            try:
                self._client.sendall(self._messages(frame))
            except OSError:
                self._client.close()
                self._client = None
            else:
                return

    def _new_encoders(self) -> list[VideoEncoder | None]:
        return [VideoEncoder(self._codec) if self._codec else None for _ in self._devices]

    def _messages(self, frame: Frame) -> bytes:
        """Times are now's, with each transform as much older than the frame as it was."""
        now, messages = time.time(), []
        for name, seconds, matrix in frame.transforms:
            age = (frame.timestamp or 0.0) - seconds
            messages.append(pack(b"TRANSFORM", transform_body(matrix), name, now - age))
        for rgb, device, encoder in zip((frame.rgb, frame.right), self._devices, self._encoders, strict=True):
            if rgb is not None and encoder is None:
                messages.append(pack_image(rgb, device, now))
            elif rgb is not None and encoder is not None:
                messages += [pack(b"VIDEO", body, device, now) for body in encoder.encode(rgb)]
        return b"".join(messages)
