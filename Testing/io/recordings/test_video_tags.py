"""What a video file says about its tracks, its colours and its orientation."""

import struct

import av
import numpy as np
import pytest

from NonRigidMosaicLib import InputError, read_frames
from NonRigidMosaicLib.io.recordings.videos import track as video_track
from Testing.support.media import assert_shows, write_video
from Testing.support.scans import SWEEP, frames_of

FRAMES = frames_of(SWEEP)[:12]
WEIGHTS = {1: (0.2126, 0.0722), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}  # of red and blue in BT.709, 601 and 2020


def write_coded(path, signal, matrix, tags, layout="yuv444p10le"):
    """One frame from R'G'B' of 0 to 1, by the standard's own formulae, as 10-bit limited range."""
    (red, _, blue), (of_red, of_blue) = np.moveaxis(signal, 2, 0), WEIGHTS[matrix]
    luma = signal @ (of_red, 1 - of_red - of_blue, of_blue)
    planes = 64 + 876 * luma, 512 + 448 * (blue - luma) / (1 - of_blue), 512 + 448 * (red - luma) / (1 - of_red)
    frame = av.VideoFrame(*luma.shape[::-1], "yuv444p10le")
    for plane, values in zip(frame.planes, planes, strict=True):
        plane.update(np.pad(np.rint(values), ((0, 0), (0, plane.line_size // 2 - plane.width))).astype("<u2").tobytes())
    frame = frame.reformat(format=layout)
    with av.open(str(path), "w") as container:
        stream = container.add_stream("ffv1", 25, width=frame.width, height=frame.height, pix_fmt=layout)
        for name, value in tags.items():
            setattr(stream.codec_context, name, value)
            setattr(frame, name, value)
        container.mux([*stream.encode(frame), *stream.encode()])
    return path


@pytest.mark.parametrize(("repeats", "matrix", "is_tagged"), [(3, 1, False), (3, 6, True), (1, 6, False), (1, 1, True)])
def test_the_colour_matrix_is_the_tagged_one_or_else_the_usual_one_for_the_size(tmp_path, repeats, matrix, is_tagged):
    rgb = np.tile(FRAMES[0], (repeats, repeats, 1))
    path = write_coded(tmp_path / "a.mkv", rgb / 255, matrix, {"colorspace": matrix} if is_tagged else {})
    assert_shows(read_frames(path), [rgb], 1)


@pytest.mark.parametrize("transfer", [16, 18], ids=["PQ", "HLG"])
def test_hdr_is_tone_mapped(tmp_path, transfer):
    wide_gamut = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])
    nits = 203 * (FRAMES[0] / 255) ** 2.4 @ wide_gamut.T
    if transfer == 16:
        power = (nits / 10_000) ** 0.1593017578125
        signal = ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    else:
        scene = nits / 1000 * (nits @ (0.2627, 0.678, 0.0593) / 1000)[..., None] ** (-0.2 / 1.2)
        signal = np.where(scene < 1 / 12, (3 * scene) ** 0.5, 0.1788 * np.log(abs(12 * scene - 0.2847)) + 0.5599)
    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": transfer}
    path = write_coded(tmp_path / "a.mkv", signal, 9, tags, "yuv420p10le")
    assert_shows(read_frames(path), FRAMES[:1], 2.5)


def test_pluss_uncompressed_video_holds_rgb(tmp_path):
    def tag(stream):
        stream.codec_context.codec_tag = "RV24"

    swapped = [frame[..., ::-1] for frame in FRAMES]  # so that the bytes are RGB
    path = write_video(tmp_path / "a.igs.mkv", swapped, "rawvideo", "bgr24", prepare=tag)
    assert FRAMES[0][0].tobytes() in path.read_bytes()
    assert_shows(read_frames(path), FRAMES)


@pytest.mark.parametrize(
    ("a", "b", "c", "d"), [(-1, 0, 0, 1), (1, 0, 0, -1), (-1, 0, 0, -1), (0, 1, 1, 0), (0, -1, -1, 0), (0, 1, -1, 0)]
)
def test_a_display_matrix_may_mirror(tmp_path, a, b, c, d):
    data = bytearray((path := write_video(tmp_path / "a.mp4", FRAMES[:1])).read_bytes())
    stored = next(iter(read_frames(path))).rgb
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, *(value << 16 for value in (a, b, 0, c, d)))
    path.write_bytes(data)
    y, x = np.indices((270, 480))
    across, down = a * x + c * y, b * x + d * y  # ISO/IEC 14496-12
    shown = next(iter(read_frames(path))).rgb
    np.testing.assert_array_equal(shown[down - down.min(), across - across.min()], stored)


@pytest.mark.parametrize(("name", "stills", "is_cover"), [("a.mp4", 1, True), ("b.mkv", 1, False), ("c.mov", 2, False)])
def test_a_larger_still_track_is_not_the_video(tmp_path, name, stills, is_cover):
    with av.open(str(tmp_path / name), "w") as container:
        still = container.add_stream("mjpeg", 25, width=960, height=540, pix_fmt="yuvj420p")
        moving = container.add_stream("mpeg4", 25, width=480, height=270, bit_rate=12_000_000)
        if is_cover:
            still.disposition = av.stream.Disposition.attached_pic
        for stream, pictures in ((still, [np.tile(FRAMES[0], (2, 2, 1))] * stills), (moving, FRAMES)):
            for picture in [*(av.VideoFrame.from_ndarray(each, "rgb24") for each in pictures), None]:
                container.mux(stream.encode(picture))
    assert_shows(read_frames(tmp_path / name), FRAMES, 3.5)


def test_an_old_pyav_is_refused_with_advice(sweep_video, monkeypatch):
    monkeypatch.setattr(video_track, "_VERSION", 16)
    with pytest.raises(InputError, match="PyAV 17 or later"):
        read_frames(sweep_video)
