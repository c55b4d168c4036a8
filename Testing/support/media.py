"""Writing recordings with real codecs."""

from fractions import Fraction

import av
import cv2
import numpy as np


def write_video(path, frames, codec="libx264", pix_fmt="yuv420p", times=None, options=None, prepare=None, muxing=None):
    """At 25 frames a second, or at `times` in milliseconds. `prepare` is given the stream."""
    with av.open(str(path), "w", options=muxing or {}) as container:
        stream = container.add_stream(codec, 25)
        encoder = stream.codec_context
        encoder.height, encoder.width = frames[0].shape[:2]
        encoder.pix_fmt, encoder.bit_rate = pix_fmt, 12_000_000
        encoder.options = ({"crf": "14", "preset": "veryfast"} if codec == "libx264" else {}) | (options or {})
        if times is not None:
            stream.time_base = stream.codec_context.time_base = Fraction(1, 1000)
        if prepare:
            prepare(stream)
        for index, rgb in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), "rgb24")
            if times is not None:
                frame.pts, frame.time_base = times[index], Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def write_image(path, pixels):
    ordered = pixels[..., [2, 1, 0, 3][: pixels.shape[2]]] if pixels.ndim == 3 else pixels
    path.write_bytes(cv2.imencode(path.suffix.lower(), ordered)[1].tobytes())


def assert_shows(recording, frames, tolerance=0.0):
    """The recording holds these frames, to a mean error of `tolerance` grey levels."""
    found = [frame.rgb for frame in recording]
    assert [rgb.shape for rgb in found] == [rgb.shape for rgb in frames]
    assert max(np.abs(a.astype(int) - b).mean() for a, b in zip(found, frames, strict=True)) <= tolerance
