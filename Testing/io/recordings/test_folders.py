"""Which files of a folder are the recording, and in what order."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import InputError, read_frames
from NonRigidMosaicLib.io.recordings.collections.file_names import in_natural_order
from Testing.support.command_line import command
from Testing.support.equipment import colour_bars
from Testing.support.media import assert_shows, write_image, write_video
from Testing.support.scans import SWEEP, frames_of

FRAMES = frames_of(SWEEP)[:4]
MASK = cv2.circle(np.zeros((270, 480), np.uint8), (200, 100), 60, 255, -1)


def fill(folder, name, pictures=FRAMES):
    for index, picture in enumerate(pictures):
        write_image(folder / name.format(index), picture)


@given(st.lists(st.integers(0, 10**6), unique=True, max_size=9), st.sampled_from(["{}", "t_{}s", "2024-05-01 {}"]))
def test_decimal_times_are_ordered_by_their_value(milliseconds, name):
    paths = {Path(name.format(each / 1000) + ".png"): each for each in milliseconds}
    assert [paths[path] for path in in_natural_order(list(paths))] == sorted(milliseconds)


@pytest.mark.parametrize("stems", [("1.1", "1.2", "1.10", "2.1"), ("10.9.5", "10.9.30", "10.10.2", "11.0.0")])
def test_numbers_between_dots_are_not_decimals(tmp_path, stems):
    for stem, frame in zip(stems, FRAMES, strict=True):
        write_image(tmp_path / f"{stem}.png", frame)
    assert_shows(read_frames(tmp_path), FRAMES)


@pytest.mark.parametrize(
    ("name", "pictures", "said"),
    [
        ("Folder.jpg", [FRAMES[0][::3, ::3]], "1 of the files: pictures that are not numbered"),
        ("preview.png", [FRAMES[3]], "1 of the files: pictures that are not numbered"),
        ("a{}.jpg", [frame[::4, ::4] for frame in FRAMES], "4 of the files: thumbnails"),
        ("frame_{}_mask.png", [MASK] * 4, "4 of the files: masks"),
        ("{}.png", [np.dstack([MASK, ~MASK, MASK])] * 5, "5 of the files: masks"),
        ("frame_{}.jpg", [MASK] * 4, "4 of the files: masks"),
        ("depth_{}.png", [frame[..., 1].astype(np.uint16) * 99 for frame in FRAMES], "4 of the files: second pictures"),
        ("frame_{}_right.png", FRAMES[::-1], "4 of the files: second pictures"),
    ],
    ids=lambda value: value if isinstance(value, str) and "." in value else "",
)
def test_what_lies_beside_the_frames_is_passed_over_and_counted(tmp_path, name, pictures, said):
    fill(tmp_path, "frame_{}.png")
    fill(tmp_path, name, pictures)
    assert_shows(recording := read_frames(tmp_path), FRAMES)
    assert [said in warning for warning in recording.warnings] == [True]


@pytest.mark.parametrize(
    "names", [("a_0", "a_1", "b_0", "b_1"), ("fundus", "liver", "neck", "wall"), ("s", "s (2)", "s (3)", "s (4)")]
)
def test_frames_need_not_be_named_alike(tmp_path, names):
    for name, frame in zip(names, FRAMES, strict=True):
        write_image(tmp_path / f"{name}.png", frame)
    assert_shows(recording := read_frames(tmp_path), FRAMES)
    assert recording.warnings == []


@pytest.mark.parametrize("pattern", ["*.png", "b%04d.png", "B%d.PNG", "b000?.png"])
def test_a_pattern_chooses_files(tmp_path, pattern):
    (folder := tmp_path / "case [1]").mkdir()
    fill(folder, "b{:04}.png")
    fill(folder, "a{:04}.bmp", FRAMES[::-1])
    assert_shows(read_frames(folder / pattern), FRAMES)
    with pytest.raises(InputError, match="no file of that pattern"):
        read_frames(folder / "*.jpg")


def test_a_file_whose_name_looks_like_a_pattern_is_itself(tmp_path):
    write_image(tmp_path / "50%dose.png", FRAMES[1])
    assert_shows(read_frames(tmp_path / "50%dose.png"), FRAMES[1:2])


def test_a_pattern_can_be_run(tmp_path):
    fill(tmp_path, "{}.png")
    assert command("run", tmp_path / "*.png", "-o", tmp_path / "out") == 0


@pytest.mark.parametrize("suffix", [".mp4", ".MTS", ".mkv"])
def test_chapters_are_one_recording(tmp_path, suffix):
    frames = frames_of(SWEEP)
    for number, start in ((9, 0), (10, 10), (11, 20)):
        write_video(tmp_path / f"ch{number}{suffix}", frames[start : start + 10])
    write_image(tmp_path / "still.jpg", frames[0])
    assert_shows(whole := list(recording := read_frames(tmp_path)), frames[:30], 3.5)
    np.testing.assert_allclose([frame.timestamp for frame in whole], np.arange(30) / 25, atol=1e-3)
    assert "1 of the files: pictures beside the videos" in recording.warnings[0]
    later = list(read_frames(tmp_path, start=0.9))
    assert [frame.timestamp for frame in later] == [frame.timestamp for frame in whole[23:]]
    assert_shows(later, [frame.rgb for frame in whole[23:]])


def test_frames_beside_the_video_that_they_came_from_are_the_recording(tmp_path):
    fill(tmp_path, "{}.png")
    write_video(tmp_path / "source.mp4", frames_of(SWEEP)[:9])
    assert_shows(recording := read_frames(tmp_path), FRAMES)
    assert "videos beside the pictures" in recording.warnings[0]


def test_among_many_photographs_with_names_of_their_own_a_mask_and_a_thumbnail_are_found(tmp_path):
    photographs = frames_of(SWEEP)[:16]
    for letter, photograph in zip("abcdefghijklmnop", photographs, strict=True):
        write_image(tmp_path / f"{letter}.png", photograph)
    write_image(tmp_path / "p_seg.png", MASK)
    write_image(tmp_path / "Folder.jpg", FRAMES[0][::3, ::3])
    assert_shows(read_frames(tmp_path), photographs)


def two_videos(kind):
    frames, other = frames_of(SWEEP), frames_of(replace(SWEEP, seed=5, frames=6))
    still, rim = [frames[0]] * 6, cv2.circle(np.zeros((270, 480, 3), np.uint8), (240, 135), 130, (1, 1, 1), -1)
    return {
        "patients": (frames[:6], other),
        "patients in one rim": ([rim * frame for frame in frames[:6]], [rim * frame for frame in other]),
        "patients between colour bars": ([*frames[:6], colour_bars()], [colour_bars(), *other]),
        "patients between blanks": ([*frames[:6], 0 * rim], [0 * rim, *other]),
        "eyes": (frames[:6], [np.roll(frame, -8, axis=1) for frame in frames[:6]]),
        "eyes of a still scope": (still, [np.roll(frame, -8, axis=1) for frame in still]),
        "a copy": (frames[:6], frames[:6]),
    }[kind]


@pytest.mark.parametrize(
    "kind",
    [
        *("patients", "patients in one rim", "patients between colour bars", "patients between blanks"),
        *("eyes", "eyes of a still scope", "a copy"),
    ],
)
def test_videos_are_joined_only_on_evidence_or_when_asked(tmp_path, kind):
    for number, frames in enumerate(videos := two_videos(kind), 1):
        write_video(tmp_path / f"case{number}.mp4", frames)
    with pytest.raises(InputError, match="video 2 of 2 does not go on from video 1"):
        read_frames(tmp_path)
    assert len(list(read_frames(tmp_path, join=True))) == sum(map(len, videos))


def test_chapters_whose_clock_runs_on_are_joined_whatever_they_show(tmp_path):
    for number, start in enumerate((0, 20)):
        write_video(tmp_path / f"{number}.mkv", [0 * FRAMES[0]] * 20, times=range(40 * start, 40 * start + 800, 40))
    np.testing.assert_allclose([frame.timestamp for frame in read_frames(tmp_path)], np.arange(40) / 25, atol=1e-3)
