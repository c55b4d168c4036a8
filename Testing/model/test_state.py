"""A state never changes, whatever the scan does next."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from unittest import mock
from zlib import crc32

import numpy as np
import pytest

from NonRigidMosaicLib import Mosaicker, Settings, pipeline
from NonRigidMosaicLib.picture import rounds
from NonRigidMosaicLib.running.live_image import LiveImage
from NonRigidMosaicLib.slam.map import culling
from Testing.support.scans import SWEEP, assert_same_mosaic, frames_of, scan_of, scanned, state_of, transfer_errors


def contents(value):
    """All that is in it, with each array as its checksum."""
    if isinstance(value, np.ndarray):
        return crc32(value.tobytes())
    if is_dataclass(value):
        return [contents(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, Mapping):
        return [(key, contents(each)) for key, each in value.items()]
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [contents(each) for each in value]
    return frozenset(value) if isinstance(value, set) else value


@pytest.mark.parametrize("settings", [Settings(), Settings.paper()], ids=["default", "paper"])
def test_earlier_states_stay_as_they_were_through_losing_joining_culling_painting_and_refining(settings, monkeypatch):
    monkeypatch.setattr(culling, "_FEW_KEYS", 5)
    monkeypatch.setattr(culling, "_MOST_RIVALS", 5)
    scan, kept = Mosaicker(settings), []
    for count, index in enumerate([0, 1, 2, *range(39, 2, -1), *range(3, 30)]):
        frame = frames_of(SWEEP)[index].copy()
        scan.add_frame(frame[::-1].copy() if count == 20 else frame)
        frame[:] = 0
        kept.append((state_of(scan), contents(state_of(scan))))
        if count % 25 == 24:
            scan.mosaic()
    scan.refine()
    assert not scan.frames[20].placed
    assert all(contents(state) == before for state, before in kept)


def test_a_frame_that_fails_halfway_leaves_no_trace_and_the_scan_goes_on():
    scan = scanned(frames_of(SWEEP)[:12])
    for frame in frames_of(SWEEP)[12:20]:
        before = state_of(scan)
        with mock.patch.object(pipeline, "found_between", side_effect=MemoryError), pytest.raises(MemoryError):
            scan.add_frame(frame)
        assert state_of(scan) is before
        assert scan.add_frame(frame).placed
    scan.refine()
    assert len(scan.frames) == 20
    assert np.median(transfer_errors(scan, SWEEP, 2, 19)) < 0.3


@pytest.mark.parametrize("is_watched", [False, True])
def test_a_picture_that_fails_halfway_is_made_when_it_is_next_read(is_watched):
    scan, other = (scanned(frames_of(SWEEP)[:12]) for _ in range(2))
    if is_watched:
        LiveImage(scan_of(scan))
        scan_of(scan).paint_backlog()
    with mock.patch.object(rounds, "check", side_effect=MemoryError), pytest.raises(MemoryError):
        scan.mosaic()
    assert_same_mosaic(scan.mosaic(), other.mosaic())
