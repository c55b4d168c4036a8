"""Starting late, and resuming, give exactly the frames of reading it all, without decoding it all."""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from NonRigidMosaicLib.io.recordings.file_source import FileSource, Selection
from NonRigidMosaicLib.io.recordings.stills import images
from NonRigidMosaicLib.io.recordings.videos import track as video_track
from Testing.support.media import write_image, write_video
from Testing.support.scans import LOOP, frames_of

FRAMES = frames_of(replace(LOOP, frames=120, size=(160, 96)))
UNEVEN = np.cumsum(np.random.default_rng(0).integers(10, 70, 120)).tolist()
VIDEOS = {
    "b-frames.mp4": {"options": {"g": "12", "bf": "3"}},
    "open-gop.mkv": {"options": {"g": "12", "bf": "3", "x264-params": "open-gop=1"}},
    "refresh.mp4": {"options": {"g": "25", "x264-params": "intra-refresh=1"}},
    "uneven.mkv": {"options": {"g": "12"}, "times": UNEVEN},
    "interlaced.mts": {"options": {"g": "12", "x264-params": "tff=1"}},
    "h264.avi": {"options": {"g": "12", "bf": "2"}},
    "mpeg4.avi": {"codec": "mpeg4", "options": {"g": "12", "bf": "2"}},
    "mjpeg.avi": {"codec": "mjpeg", "pix_fmt": "yuvj420p"},
    "mpeg2.mpg": {"codec": "mpeg2video", "options": {"g": "12", "bf": "2"}},
    "hevc.mov": {"codec": "libx265", "options": {"g": "12", "x265-params": "log-level=none", "preset": "ultrafast"}},
    "vp9.webm": {"codec": "libvpx-vp9", "options": {"g": "12", "cpu-used": "8"}},
    "joined.ts": {"options": {"g": "12"}},
}


def read(path, selection, *resumed):
    source = FileSource(path, selection)
    return [(frame.timestamp, frame.rgb.tobytes()) for frame in source.frames(*resumed) if frame], source.warnings


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    @cache
    def written(name):
        path = write_video(tmp_path_factory.mktemp("seeking") / name, FRAMES, **VIDEOS[name])
        if name == "joined.ts":
            path.write_bytes(write_video(path.with_stem("first"), FRAMES[:40]).read_bytes() + path.read_bytes())
        return path, *read(path, Selection())

    return written


@pytest.mark.parametrize("name", VIDEOS)
@settings(max_examples=8)
@given(st.floats(0, 0.9), st.integers(1, 4), st.floats(0, 1))
def test_seeking_gives_exactly_the_same_frames(video, name, late, stride, share_done):
    path, whole, warnings = video(name)
    selection = Selection(start := late * whole[-1][0], None, stride)
    expected = [frame for frame in whole if frame[0] >= start][::stride]
    frames, own_warnings = read(path, selection)
    assert frames == expected
    assert set(own_warnings) <= set(warnings)  # damage before the start may go unnoticed
    done = max(1, int(share_done * len(expected)))
    assert read(path, selection, done, expected[done - 1][0])[0] == expected[done:]


@pytest.mark.parametrize(
    "name", ["b-frames.mp4", "open-gop.mkv", "interlaced.mts", "mjpeg.avi", "mpeg2.mpg", "hevc.mov"]
)
@pytest.mark.parametrize(("start", "resumed"), [(4.0, ()), (None, (100, 3.96))])
def test_what_comes_well_before_is_not_decoded(video, monkeypatch, name, start, resumed):
    path, decoded, frames = video(name)[0], [], video_track.VideoTrack.frames
    monkeypatch.setattr(
        video_track.VideoTrack,
        "frames",
        lambda *all, **named: (decoded.append(1) or each for each in frames(*all, **named)),
    )
    first = next(filter(None, FileSource(path, Selection(start)).frames(*resumed)))
    assert first.timestamp == pytest.approx(4.0)
    assert len(decoded) < 40


def test_resuming_a_folder_decodes_none_of_the_frames_between(tmp_path, monkeypatch):
    for index, frame in enumerate(FRAMES[:30]):
        write_image(tmp_path / f"{index}.png", frame)
    source, decoded, decode = FileSource(tmp_path, Selection(stride=2)), [], images._decode
    monkeypatch.setattr(images, "_decode", lambda path, *more: decoded.append(path.stem) or decode(path, *more))
    np.testing.assert_array_equal([frame.rgb for frame in islice(filter(None, source.frames(12)), 2)], FRAMES[24:27:2])
    assert decoded == ["0", "24", "26"]


def test_resuming_keeps_the_depth_that_earlier_frames_showed(tmp_path):
    deep = np.array(FRAMES[:8], np.uint16)
    deep[1] *= 16
    tifffile.imwrite(tmp_path / "deep.tif", deep, photometric="rgb")
    assert read(tmp_path / "deep.tif", Selection(), 6)[0] == read(tmp_path / "deep.tif", Selection())[0][6:]


def test_a_picture_that_is_cut_short_does_not_shift_where_a_folder_resumes(tmp_path):
    for index, frame in enumerate(FRAMES[:8]):
        write_image(tmp_path / f"{index}.png", frame)
    (tmp_path / "2.png").write_bytes((tmp_path / "2.png").read_bytes()[:5000])
    assert read(tmp_path, Selection(), 5)[0] == read(tmp_path, Selection())[0][5:]
