"""A video of the mosaic growing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import av
import numpy as np

from ...errors import InputError
from ...results import Mosaic
from ..atomic import replacing
from ..recordings.videos.video import read_video
from ..sources.pixels import fit_into

FRAMES_A_PICTURE = 3
_BT601 = 6
_SIZE, _RATE = (1280, 720), 20


@contextmanager
def growth_video(path: Path, earlier: Path | None = None) -> Iterator[Callable[[Mosaic], None]]:
    """Gives a function that adds the mosaic as it now stands. It goes on from an `earlier` video of the same scan."""
    with replacing(path) as draft, av.open(str(draft), "w") as container:
        stream: Any = container.add_stream("libx264" if "libx264" in av.codecs_available else "mpeg4", _RATE)
        codec = stream.codec_context
        (codec.width, codec.height), codec.pix_fmt, codec.bit_rate = _SIZE, "yuv420p", 4_000_000
        codec.options = {"preset": "veryfast"}
        codec.colorspace = _BT601  # which the conversion uses; untagged, video of this size is taken for BT.709

        def add(rgb: np.ndarray) -> None:
            if rgb.size:
                container.mux(stream.encode(av.VideoFrame.from_ndarray(fit_into(rgb, *_SIZE), "rgb24")))

        with suppress(InputError, OSError):  # if there is none, or it cannot be read, this one begins afresh
            for entry in read_video(earlier, lambda _: None).entries(0) if earlier else ():
                add(entry.load())
        yield lambda mosaic: add(mosaic.rgb)
        container.mux(stream.encode())
