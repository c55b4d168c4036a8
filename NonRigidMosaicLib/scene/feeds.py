"""Where the worker's frames come from, and what is done to them first. No MRML here."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..io.frames import EightBit
from ..io.igtl.client import ScopeClient
from ..io.mailbox import Letter, Mailbox
from ..io.sources import read_frames
from ..io.stereo import take_eye
from ..phantom.scope import SAMPLE
from .parameters import Options

_POLL = 0.05


@dataclass
class Feed:
    """`letters` gives None while there is nothing yet, and ends when there is no more."""

    letters: Iterator[Letter | None]
    count: int | None = None
    note: Callable[[], str] = lambda: ""
    mailbox: Mailbox = field(default_factory=lambda: Mailbox(live=False))
    close: Callable[[], None] = lambda: None


def from_mailbox(mailbox: Mailbox, count: int | None = None) -> Feed:
    def letters() -> Iterator[Letter | None]:
        while not mailbox.exhausted:
            yield mailbox.take(_POLL)

    return Feed(letters(), count, mailbox=mailbox)


def from_scope(options: Options) -> Feed:
    client = ScopeClient(options.host, options.port, device=options.device)
    feed = from_mailbox(client.mailbox)
    feed.note, feed.close = (
        lambda: f"{options.host}:{options.port}: {client.trouble}" if client.trouble else "",
        client.close,
    )
    return feed


def from_file(options: Options, done: int) -> Feed:
    recording = read_frames(options.path, eye=options.eye or None)
    # Frames already mapped are given as None, so that a pause is noticed while they are passed over.
    letters = (None if index < done else (frame.rgb, frame.timestamp) for index, frame in enumerate(recording))
    return Feed(letters, recording.count, lambda: "; ".join(recording.warnings))


def from_sample(done: int) -> Feed:
    return Feed(((SAMPLE.frame(i), i / 30) for i in itertools.islice(range(SAMPLE.frames), done, None)), SAMPLE.frames)


class Preparation:
    """Depth, eye, flips, channel order and region, in that order."""

    def __init__(self, options: Options) -> None:
        self._options, self._to_rgb = options, EightBit()

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        options, rgb = self._options, self._to_rgb(pixels)
        if options.eye and options.input != "file":  # the file reader has taken it already
            rgb = take_eye(rgb, options.eye)
        backwards = (options.flip_vertical, options.flip_horizontal, options.swap_red_blue)
        rgb = np.flip(rgb, tuple(axis for axis in range(3) if backwards[axis]))
        x, y, width, height = options.region
        if x + max(width, 1) > rgb.shape[1] or y + max(height, 1) > rgb.shape[0]:
            raise InputError(f"the region {options.region} reaches beyond the {rgb.shape[1]} x {rgb.shape[0]} frame")
        return np.ascontiguousarray(rgb[y : y + height if height else None, x : x + width if width else None])
