"""Saved scans that are added to."""

import errno
import io
import zipfile
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import InputError, MosaicError, Mosaicker
from NonRigidMosaicLib.io.scan_file import read_scan
from NonRigidMosaicLib.io.storage import journal, scan_archive
from NonRigidMosaicLib.io.storage.journal import JournalFile, parts_of
from Testing.data.make_version_files import FRAMED_ORDER, JOURNAL_ORDER, TINY, framed
from Testing.support.scans import SWEEP, assert_same_mosaic, frames_of, scan_of, scanned, transfer_errors
from Testing.support.system import DATA

SAMPLE = DATA / "journal-v5.nrmscan"


def assert_same_scan(loaded, scan):
    assert loaded.frames == scan.frames
    assert_same_mosaic(loaded.mosaic(), scan.mosaic())
    for index in range(len(scan.frames)):
        np.testing.assert_array_equal(loaded.to_mosaic(index, [(50, 40)]), scan.to_mosaic(index, [(50, 40)]))


def names_in_parts(path):
    return [set(zipfile.ZipFile(part).namelist()) for part in parts_of(io.BytesIO(path.read_bytes()))]


@pytest.mark.parametrize(("images", "size"), [(1, 16), (5, 4096)])
def test_a_long_scan_is_written_and_read_in_parts_that_leave_no_trace(tmp_path, monkeypatch, images, size):
    scan = scanned(frames_of(SWEEP)[:12])
    scan.save(whole := tmp_path / "whole")
    monkeypatch.setattr(scan_archive, "_IMAGES", images)
    monkeypatch.setattr(scan_archive, "_BYTES", size)
    scan.save(parted := tmp_path / "parted")
    assert parted.read_bytes() == whole.read_bytes()
    assert_same_scan(Mosaicker.load(whole), scan)


def test_it_is_the_scan_after_every_addition_through_late_frames_and_refining(tmp_path):
    scan, file = Mosaicker(), JournalFile(path := tmp_path / "journal")
    for count, index in enumerate([None, *FRAMED_ORDER, *range(2, 26, 2), None]):
        scan.refine() if index is None else scan.add_frame(framed(index))
        if count % 2 == 0:
            file.store(scan_of(scan).snapshot())
            assert_same_scan(Mosaicker.load(path), scan)
    assert scan.frames[1].status == "relocalised"
    assert len(names_in_parts(path)) == 9


def test_an_addition_holds_only_what_has_changed(tmp_path):
    frames, file = frames_of(SWEEP), JournalFile(path := tmp_path / "journal")
    scan, sizes = scanned(frames[:36]), []
    for frame in (frames[36], frames[37], None):
        if frame is not None:
            scan.add_frame(frame)
        file.store(scan_of(scan).snapshot(canvas=False))
        sizes.append(path.stat().st_size)
    first, *later = names_in_parts(path)
    assert "keys/0/detail0" in first
    assert not {
        name for names in later for name in names & first if name.endswith("jpg") or name.startswith(("keys", "links"))
    }
    assert sizes[2] - sizes[1] < 0.005 * sizes[0]


def test_a_snapshot_is_not_changed_by_later_frames(tmp_path):
    scan = scanned(TINY.frame(index) for index in range(5))
    snapshot, files = scan_of(scan).snapshot(canvas=False), [tmp_path / "before", tmp_path / "after"]
    JournalFile(files[0]).store(snapshot)
    for index in range(5, 12):
        scan.add_frame(TINY.frame(index))
    scan.refine()
    JournalFile(files[1]).store(snapshot)
    assert files[0].read_bytes() == files[1].read_bytes()


def test_it_is_written_afresh_before_it_is_mostly_waste(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_NEGLIGIBLE_BYTES", 0)
    scan, file, sizes = Mosaicker(), JournalFile(path := tmp_path / "journal"), []
    for frame in TINY:
        scan.add_frame(frame)
        file.store(scan_of(scan).snapshot())
        sizes.append(path.stat().st_size)
    scan.save(tmp_path / "plain")
    assert any(later < earlier for earlier, later in pairwise(sizes))
    assert max(sizes) < 4 * (tmp_path / "plain").stat().st_size
    assert_same_scan(Mosaicker.load(path), scan)


@pytest.mark.parametrize("mishap", ["full disk", "deleted"])
def test_a_mishap_leaves_the_last_addition_and_the_next_is_whole(tmp_path, monkeypatch, mishap):
    def full(archive, name, *rest, open_entry=zipfile.ZipFile.open, **options):
        if name == "scan.json":
            raise OSError(errno.ENOSPC, "No space left on device")
        return open_entry(archive, name, *rest, **options)

    scan, file = scanned([TINY.frame(0)]), JournalFile(path := tmp_path / "journal")
    file.store(scan_of(scan).snapshot())
    scan.add_frame(TINY.frame(3))
    if mishap == "deleted":
        path.unlink()
    else:
        with monkeypatch.context() as patch, pytest.raises(MosaicError, match="journal: no space left"):
            patch.setattr(zipfile.ZipFile, "open", full)
            file.store(scan_of(scan).snapshot())
        assert len(Mosaicker.load(path).frames) == 1
    file.store(scan_of(scan).snapshot())
    assert_same_scan(Mosaicker.load(path), scan)


def test_a_journal_of_version_5_opens_whole_and_resumes():
    scan = Mosaicker.load(SAMPLE)
    assert (len(names_in_parts(SAMPLE)), len(scan.frames)) == (len(JOURNAL_ORDER),) * 2
    assert scan.mosaic().covered.sum() > 1.15 * np.prod(TINY.size)
    assert scan.add_frame(TINY.frame(7)).placed
    assert np.median(transfer_errors(scan, TINY, 2, 4, [*JOURNAL_ORDER, 7])) < 1.5


@given(st.floats(0, 1), st.binary(max_size=8))
def test_fuzzed_journals_give_a_scan_that_was_stored_or_are_refused(where, patch):
    data = bytearray(SAMPLE.read_bytes())
    start = int(where * len(data))
    data[start : start + len(patch) if patch else None] = patch
    with suppress(InputError):
        scan, whole = read_scan(io.BytesIO(data))[0], Mosaicker.load(SAMPLE)
        assert list(scan.frames) == list(whole.frames[: len(scan.frames)]) != []
        np.testing.assert_allclose(
            scan.to_mosaic(-1, [(50, 40)]), whole.to_mosaic(len(scan.frames) - 1, [(50, 40)]), atol=0.1
        )


@pytest.mark.parametrize("zeros", [1, 300, 5000])
@pytest.mark.parametrize("from_end", [0, 9000])
def test_zeros_that_a_power_cut_leaves_in_the_last_addition_lose_only_that(zeros, from_end):
    data = bytearray(SAMPLE.read_bytes())
    end = len(data) - from_end
    data[end - zeros : end] = bytes(zeros)
    assert len(read_scan(io.BytesIO(data))[0].frames) >= len(JOURNAL_ORDER) - 1
