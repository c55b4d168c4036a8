"""The loop that the command line and Slicer share."""

from contextlib import nullcontext

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import MosaicError, Settings
from NonRigidMosaicLib.io.recordings.file_source import FileSource, Selection
from NonRigidMosaicLib.io.sources.frame_queue import QueuedSource
from NonRigidMosaicLib.io.sources.preparation import Framing
from NonRigidMosaicLib.io.sources.source import Frame, Source
from NonRigidMosaicLib.running import checkpoints
from NonRigidMosaicLib.running.runner import Runner
from NonRigidMosaicLib.scan import Scan
from Testing.support.scans import SWEEP, frames_of

FRAMES = frames_of(SWEEP)[:8]


class RecordingHost:
    def __init__(self, scan, on_frame=lambda: None, failure=None):
        self._scan, self.on_frame, self._failure = scan, on_frame, failure
        self.shown, self.stored = [], []

    def show_progress(self, progress):
        self.shown.append(progress)

    def between_frames(self, view):
        self.on_frame()

    def store(self):
        self.stored.append(len(self._scan.frames))
        if self._failure:
            raise self._failure
        return True


def queued(frames):
    source = QueuedSource(live=False)
    for frame in frames:
        source.queue.put(frame, None)
    source.queue.close()
    return source


@pytest.fixture
def scan():
    return Scan(Settings())


@pytest.mark.parametrize(("has_backlog", "mapped"), [(False, 1), (True, 8)])
def test_a_pause_loses_no_frame_that_could_not_be_had_again(scan, has_backlog, mapped):
    runner, source = Runner(host := RecordingHost(scan), 30), queued(FRAMES)
    host.on_frame, source.has_backlog = runner.pause, has_backlog
    assert not runner.map(scan, source, Framing())
    assert len(scan.frames) == runner.progress.position == mapped


def test_progress_counts_from_where_a_recording_is_resumed(scan, sweep_video):
    runner = Runner(host := RecordingHost(scan), 30)
    assert runner.map(scan, FileSource(sweep_video, Selection()), Framing(), done=6, most_frames=10)
    assert [frame.timestamp for frame in scan.frames] == [0.24, 0.28, 0.32, 0.36]
    assert sorted({progress.share for progress in host.shown} - {None}) == [0.7, 0.8, 0.9, 1]


def test_a_blank_screen_of_another_size_does_not_set_the_scans(scan):
    source = queued([np.zeros((120, 160, 3), np.uint8), *FRAMES[:3], cv2.resize(FRAMES[3], (640, 360))])
    Runner(RecordingHost(scan), 30).map(scan, source, Framing())
    assert (scan.resolution.width, [frame.placed for frame in scan.frames]) == (480, [False] + [True] * 4)
    assert source.warnings == ["the frame size changes; all frames are fitted into 480 x 270"]


def test_a_source_that_fails_leaves_a_checkpoint(scan):
    runner = Runner(host := RecordingHost(scan), 1e6)
    with pytest.raises(MosaicError, match="2 x 2"):
        runner.map(scan, queued([*FRAMES[:3], np.zeros((2, 2, 3), np.uint8)]), Framing())
    assert host.stored == [3]


@pytest.mark.parametrize("most_frames", [None, 3])
def test_a_recording_is_read_ahead_but_fails_only_in_its_turn(scan, most_frames):
    class Failing(Source):
        is_recording, read = True, 0

        def frames(self, done=0, last_time=None):
            for rgb in (*FRAMES[:3], np.zeros((2, 2, 3), np.uint8)):
                self.read += 1
                yield Frame(rgb=rgb, timestamp=None)

    source, read = Failing(), []
    runner = Runner(RecordingHost(scan, lambda: read.append(source.read)), 1e6)
    with nullcontext() if most_frames else pytest.raises(MosaicError, match="2 x 2"):
        runner.map(scan, source, Framing(), most_frames=most_frames)
    assert (len(scan.frames), read) == (3, [1, 3, most_frames or 4])


def test_a_checkpoint_that_fails_is_one_warning_and_mapping_goes_on(scan):
    runner = Runner(RecordingHost(scan, failure=MosaicError("the disk is full")), 0)
    assert runner.map(scan, queued(FRAMES), Framing())
    assert (len(scan.frames), runner.warnings) == (8, ["the disk is full"])
    assert runner.progress.note == "the disk is full"


def test_a_scan_that_has_not_changed_is_not_stored_again(scan):
    runner = Runner(host := RecordingHost(scan), 1e6)
    runner.map(scan, queued(FRAMES[:2]), Framing())
    runner.checkpoint()
    runner.checkpoint()
    assert host.stored == [2]


@given(st.floats(0.01, 20), st.floats(0, 60))
def test_checkpoints_come_as_often_as_asked_but_take_at_most_a_tenth_of_the_time(cost, interval):
    now, starts = 0.0, []

    def store():
        nonlocal now
        starts.append(now)
        now += cost
        return True

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoints, "time", type("Clock", (), {"monotonic": lambda: now}))
        schedule = checkpoints.Checkpoints(store, interval)
        while len(starts) < 3:
            now += 0.5
            if schedule.is_due:
                schedule.take()
    assert np.diff(starts) - cost == pytest.approx(max(interval, 10 * cost) + 0.25, abs=0.2501)
