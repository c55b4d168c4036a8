"""A video of the mosaic growing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import av

from ...results import Mosaic
from ..atomic import replacing
from ..sources.pixels import fit_into

FRAMES_A_PICTURE = 3
_BT601 = 6
_SIZE, _RATE = (1280, 720), 20


@contextmanager
def growth_video(path: Path) -> Iterator[Callable[[Mosaic], None]]:
    """Gives a function that adds the mosaic as it now stands."""
    with replacing(path) as draft, av.open(str(draft), "w") as container:
        stream: Any = container.add_stream("libx264" if "libx264" in av.codecs_available else "mpeg4", _RATE)
        codec = stream.codec_context
        (codec.width, codec.height), codec.pix_fmt, codec.bit_rate = _SIZE, "yuv420p", 4_000_000
        codec.options = {"preset": "veryfast"}
        codec.colorspace = _BT601  # which the conversion uses; untagged, video of this size is taken for BT.709

        def add(mosaic: Mosaic) -> None:
            if mosaic.covered.size:
                container.mux(stream.encode(av.VideoFrame.from_ndarray(fit_into(mosaic.rgb, *_SIZE), "rgb24")))

        yield add
        container.mux(stream.encode())
