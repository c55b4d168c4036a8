from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest

from NonRigidMosaicLib import InputError, read_frames
from Testing.support.media import assert_shows, write_video
from Testing.support.scans import SWEEP, frames_of, scanned, transfer_errors

FRAMES = frames_of(SWEEP)[:12]


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt"),
    [
        ("a.mp4", "libx264", "yuv420p"),
        ("b.MOV", "prores", "yuv422p10le"),
        ("c.avi", "mjpeg", "yuvj420p"),
        ("d.mkv", "libx264", "yuv420p10le"),
        ("e.mpg", "mpeg2video", "yuv420p"),
        ("f.MTS", "libx264", "yuv420p"),
        ("Größe 胆囊.mkv", "ffv1", "yuv444p"),
    ],
)
def test_containers_and_codecs_give_the_same_frames(tmp_path, name, codec, pix_fmt):
    recording = read_frames(write_video(tmp_path / name, FRAMES, codec, pix_fmt))
    assert_shows(recording, FRAMES, 3.5)
    assert recording.warnings == []


def test_tags_in_a_legacy_code_page_are_no_obstacle(tmp_path):
    path = write_video(tmp_path / "a.avi", FRAMES, "mpeg4", prepare=lambda stream: stream.metadata.update(title="XXXX"))
    path.write_bytes(path.read_bytes().replace(b"XXXX", "Größ".encode("cp1252"), 1))
    assert_shows(read_frames(path), FRAMES, 3.5)


def test_odd_sizes_are_kept(tmp_path):
    odd = [frame[:267, :475] for frame in FRAMES]
    assert_shows(read_frames(write_video(tmp_path / "odd.mkv", odd, "ffv1", "bgr0")), odd)


def test_a_rotation_tag_is_obeyed(tmp_path):
    sideways = [np.rot90(frame, -1) for frame in FRAMES]
    path = write_video(tmp_path / "turned.mp4", sideways, prepare=lambda stream: stream.set_display_rotation(90))
    assert_shows(read_frames(path), FRAMES, 3.5)


def test_non_square_pixels_are_made_square(tmp_path):
    def anamorphic(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(4, 3)

    squeezed = [cv2.resize(frame, (360, 270), interpolation=cv2.INTER_AREA) for frame in FRAMES]
    assert_shows(read_frames(write_video(tmp_path / "wide.mp4", squeezed, prepare=anamorphic)), FRAMES, 3.5)


@pytest.mark.parametrize("marked", [True, False])
def test_interlaced_video_shows_one_moment_a_frame(tmp_path, marked):
    fields = frames_of(SWEEP)[:24]
    woven = [
        np.where(np.arange(270)[:, None, None] % 2, bottom, top)
        for top, bottom in zip(fields[::2], fields[1::2], strict=True)
    ]
    options = {"x264-params": "tff=1"} if marked else {}
    recording = read_frames(write_video(tmp_path / "woven.mts", woven, pix_fmt="yuv422p", options=options))
    errors = np.array(
        [
            [np.abs(frame.rgb.astype(int) - fields[2 * i + k]).mean() for k in (0, 1)]
            for i, frame in enumerate(recording)
        ]
    )
    assert errors.shape == (12, 2)
    assert errors.max(axis=0).min() < 0.6 * errors.min(axis=0).max()  # a woven frame is as near to one as to the other
    assert bool(recording.warnings) != marked


def test_start_end_and_stride_follow_a_variable_frame_rate(tmp_path):
    path = write_video(tmp_path / "vfr.mkv", FRAMES, times=[0, 30, 100, 110, 400, 450, 460, 700, 900, 1500, 1510, 1520])
    assert [frame.timestamp for frame in read_frames(path, start=0.1, end=1.5, stride=2)] == [0.1, 0.4, 0.46, 0.9]
    assert_shows(read_frames(path, start=0.1, end=1.5, stride=2), FRAMES[2:9:2], 3.5)
    with pytest.raises(InputError, match=r"no frame lies between.*1\.52 s"):
        list(read_frames(path, start=9))


def test_a_change_of_size_in_mid_stream_is_undone(tmp_path):
    larger = frames_of(replace(SWEEP, frames=12, size=(640, 360)))
    parts = write_video(tmp_path / "1.ts", FRAMES[:6]), write_video(tmp_path / "2.ts", larger[6:])
    (joined := tmp_path / "joined.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    assert_shows(recording := read_frames(joined), FRAMES, 4.5)
    assert any("size changes" in warning for warning in recording.warnings)
    assert (np.diff([frame.timestamp for frame in read_frames(joined)]) > 0).all()


def test_letterboxing_is_not_painted(tmp_path):
    boxed = [np.pad(frame, ((46, 44), (0, 0), (0, 0))) for frame in FRAMES]
    mosaic = scanned(frame.rgb for frame in read_frames(write_video(tmp_path / "boxed.mp4", boxed))).mosaic()
    assert mosaic.rgb[mosaic.covered][:, 0].min() > 45
    assert abs(mosaic.covered.sum() / scanned(FRAMES).mosaic().covered.sum() - 1) < 0.08


def test_compressed_video_is_mapped_to_sub_pixel(sweep_video):
    assert np.median(transfer_errors(scanned(frame.rgb for frame in read_frames(sweep_video)), SWEEP, 0, 30)) < 0.35


@pytest.mark.parametrize(
    ("name", "muxing"), [("cut.mp4", {"movflags": "faststart"}), ("cut.mkv", {}), ("cut.avi", {}), ("cut.ts", {})]
)
def test_a_truncated_video_gives_what_is_there_with_a_warning(tmp_path, name, muxing):
    path = write_video(tmp_path / name, frames_of(SWEEP), "mpeg4" if name != "cut.ts" else "mpeg2video", muxing=muxing)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    frames = list(recording := read_frames(path))
    assert 8 < len(frames) < 32
    assert_shows(frames[:8], frames_of(SWEEP)[:8], 3.5)
    assert "damaged or cut short" in recording.warnings[0]


def test_damage_in_the_middle_is_passed_over(tmp_path):
    path = write_video(tmp_path / "hurt.mp4", frames_of(SWEEP), options={"g": "5"})
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 30_000] = bytes(30_000)
    path.write_bytes(data)
    assert_shows(list(recording := read_frames(path))[-5:], frames_of(SWEEP)[-5:], 3.5)
    assert "damaged" in recording.warnings[0]


@pytest.mark.parametrize("squeezed", [False, True])
@pytest.mark.parametrize(("axis", "eye", "layout"), [(1, "right", "side-by-side"), (0, "bottom", "top-bottom")])
def test_stereo_is_noticed_and_an_eye_can_be_taken(tmp_path, axis, eye, layout, squeezed):
    pairs = [np.concatenate([other, own], axis) for other, own in zip(frames_of(SWEEP)[2:], FRAMES, strict=False)]
    path = write_video(
        tmp_path / "stereo.mp4",
        [cv2.resize(pair, (480, 270), interpolation=cv2.INTER_AREA) if squeezed else pair for pair in pairs],
    )
    list(unchosen := read_frames(path))
    assert unchosen.warnings == [f"this looks like {layout} stereo; choose an eye, or stereo for millimetres"]
    assert_shows(read_frames(path, eye=eye), FRAMES, 4)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("gone.mp4", None, "no such file"),
        ("empty.mp4", b"", "the file is empty"),
        ("notes.txt", b"some words\n" * 500, "no video|not a video"),
        ("junk.mp4", bytes(range(256)) * 9, "not a video"),
        ("junk.png", b"not a picture", "not a readable image"),
        ("junk.nrrd", b"not a header", "header is damaged"),
        ("junk.mha", b"not a header", "header is damaged"),
        ("junk.dcm", bytes(128) + b"DICM" + b"\xff" * 40, "damaged DICOM"),
    ],
)
def test_unusable_files_are_named_with_the_cause(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*({cause})"):
        list(read_frames(tmp_path / name))
