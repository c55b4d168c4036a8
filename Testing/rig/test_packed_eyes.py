"""Two eyes in every form that recordings have them."""

import cv2
import numpy as np
import pytest

from NonRigidMosaicLib import InputError, read_frames
from NonRigidMosaicLib.io.sources.frame_queue import FrameQueue, Queued
from NonRigidMosaicLib.io.sources.pairs import LivePairs
from Testing.support.media import write_image, write_video
from Testing.support.rig import STILL, pairs_of
from Testing.support.scans import likeness

PAIRS = pairs_of(STILL)


def in_rows(first, second):
    both = first.copy()
    both[1::2] = second[1::2]
    return both


def squeezed(stack):
    return lambda *eyes: cv2.resize(stack(eyes), eyes[0].shape[1::-1], interpolation=cv2.INTER_AREA)


PACKINGS = {
    "side by side": lambda *eyes: np.hstack(eyes),
    "top-bottom": lambda *eyes: np.vstack(eyes),
    "squeezed side by side": squeezed(np.hstack),
    "squeezed top-bottom": squeezed(np.vstack),
    "rows": in_rows,
}


def lossless(path, frames, **more):
    return write_video(path, frames, "ffv1", "bgr0", **more)


def assert_has_both_eyes(recording):
    frames = list(recording)
    for frame, (left, right) in zip(frames, PAIRS, strict=True):
        assert min(likeness(frame.rgb, left), likeness(frame.right, right)) > 0.9
    assert recording.warnings == []


@pytest.mark.parametrize("is_swapped", [False, True])
@pytest.mark.parametrize("packing", PACKINGS)
def test_the_layout_is_found_by_its_look(tmp_path, packing, is_swapped):
    path = lossless(tmp_path / "a.mkv", [PACKINGS[packing](*pair[:: -1 if is_swapped else 1]) for pair in PAIRS])
    assert_has_both_eyes(read_frames(path, stereo=True, swap_eyes=is_swapped))


@pytest.mark.parametrize(
    ("mode", "packing"), [("right_left", "side by side"), ("bottom_top", "top-bottom"), ("row_interleaved_rl", "rows")]
)
def test_matroskas_tag_gives_the_layout_and_which_eye_is_first(tmp_path, mode, packing):
    frames = [PACKINGS[packing](right, left) for left, right in PAIRS]
    path = lossless(tmp_path / "a.mkv", frames, prepare=lambda stream: stream.metadata.update(stereo_mode=mode))
    assert_has_both_eyes(read_frames(path, stereo=True))


def test_h264s_frame_packing_gives_the_layout_of_frames_that_do_not_show_it(tmp_path):
    frame = np.zeros((120, 160, 3), np.uint8)
    frame[60:] = 200
    path = write_video(tmp_path / "a.mp4", [frame] * 3, options={"x264-params": "frame-packing=4"})
    assert [(each.rgb.mean() < 5, each.right.mean() > 190) for each in read_frames(path, stereo=True)] == [(1, 1)] * 3


def test_one_picture_is_not_taken_for_two_eyes(tmp_path):
    recording = read_frames(lossless(tmp_path / "a.mkv", [left for left, _ in PAIRS]), stereo=True)
    assert not any(frame.rgb.any() for frame in recording)
    assert "give its layout" in recording.warnings[0]


def test_each_eye_may_have_a_video_or_a_folder(tmp_path):
    for side, frames in zip(("left", "right"), zip(*PAIRS, strict=True), strict=True):
        lossless(tmp_path / f"{side}.mkv", frames)
        (tmp_path / side).mkdir()
        for index, frame in enumerate(frames):
            write_image(tmp_path / side / f"{index}.png", frame)
    assert_has_both_eyes(read_frames(tmp_path / "left.mkv", right=tmp_path / "right.mkv"))
    assert_has_both_eyes(read_frames(tmp_path / "right", right=tmp_path / "left", swap_eyes=True))
    (tmp_path / "right" / "2.png").unlink()
    recording = read_frames(tmp_path / "left", right=tmp_path / "right")
    assert [frame.right is None for frame in recording] == [False, False, True]
    assert "fewer frames" in recording.warnings[0]


def test_eyes_of_two_sizes_and_contrary_options_are_refused(tmp_path):
    left, right = (lossless(tmp_path / f"{rows}.mkv", [PAIRS[0][0][:rows]]) for rows in (270, 200))
    with pytest.raises(InputError, match="differ in size"):
        list(read_frames(left, right=right))
    with pytest.raises(InputError, match="either one eye or stereo"):
        read_frames(left, eye="left", stereo=True)
    with pytest.raises(InputError, match="layout must be"):
        read_frames(left, stereo="sideways")


@pytest.mark.parametrize("delay", [-3, 0, 3])
def test_live_eyes_are_paired_by_time_whichever_comes_first_and_a_lone_left_one_is_not_lost(delay):
    queue = FrameQueue(live=False)
    pairs, count = LivePairs(queue, pytest.fail), 12
    arrivals = [(index + delay * is_right, index, is_right) for index in range(count) for is_right in (False, True)]
    for _, index, is_right in sorted(arrivals):
        if not (is_right and index == 5):
            pairs.put(Queued(np.array([index]), index / 30 + 0.004 * is_right, None), is_right)
    taken = [queue.take(0) for _ in range(count)]
    expected = [(index, None if index == 5 else index) for index in range(count)]
    assert [(each.pixels[0], None if each.right is None else each.right[0]) for each in taken] == expected
