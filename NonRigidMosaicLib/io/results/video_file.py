"""Writing an MP4 that any player shows in the right colours."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import av
import numpy as np

from ...atomic import replacing

_BT601 = 6


@contextmanager
def video_file(path: Path, size: tuple[int, int], rate: int, bit_rate: int) -> Iterator[Callable[[np.ndarray], None]]:
    """Gives a function that adds an RGB frame of that size."""
    with replacing(path) as draft, av.open(str(draft), "w", format="mp4") as container:
        stream: Any = container.add_stream("libx264" if "libx264" in av.codecs_available else "mpeg4", rate)
        codec = stream.codec_context
        (codec.width, codec.height), codec.pix_fmt, codec.bit_rate = size, "yuv420p", bit_rate
        codec.options = {"preset": "veryfast"}
        codec.colorspace = _BT601  # which the conversion uses; untagged, large video is taken for BT.709
        yield lambda rgb: container.mux(stream.encode(av.VideoFrame.from_ndarray(rgb, "rgb24")))
        container.mux(stream.encode())
