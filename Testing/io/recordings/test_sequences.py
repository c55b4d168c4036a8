"""Slicer and PLUS sequences."""

import gzip
import zlib

import numpy as np
import pytest

from NonRigidMosaicLib import InputError, read_frames
from NonRigidMosaicLib.scene.inputs.sources import WholeSequence
from Testing.support.media import assert_shows
from Testing.support.mrml import add_sequence, new_scene
from Testing.support.scans import SWEEP, frames_of

FRAMES = frames_of(SWEEP)[:5]
GREY = [frame[..., 1] for frame in FRAMES]
AS_RGB = [frame[..., [1, 1, 1]] for frame in FRAMES]
PIXELS = np.array(FRAMES).tobytes()
STAMPS = [(f"Seq_Frame{index:04d}_Timestamp", 700 + index / 10) for index in range(5)]
TIMES = [0, 0.1, 0.2, 0.3, 0.4]


def times_of(path):
    return [frame.timestamp for frame in read_frames(path)]


@pytest.mark.parametrize("colour", [True, False])
def test_a_sequence_that_slicer_wrote_is_read(tmp_path, colour):
    host = new_scene()
    sequence = add_sequence(host.scene, FRAMES if colour else GREY, interval=0.1)
    sequence.AddDefaultStorageNode()
    sequence.GetStorageNode().SetFileName(str(path := tmp_path / "scope.seq.nrrd"))
    assert sequence.GetStorageNode().WriteData(sequence)
    assert_shows(read_frames(path), FRAMES if colour else AS_RGB)
    assert times_of(path) == TIMES


def nrrd_file(path, sizes, kinds, data, extra="", pixel="uint8"):
    header = f"NRRD0004\ntype: {pixel}\ndimension: {len(sizes.split())}\nsizes: {sizes}\nkinds: {kinds}\n"
    header += f"encoding: gz\nendian: big\n{extra}\n"
    path.write_bytes(header.encode() + gzip.compress(data, 1))
    return path


def test_an_older_slicer_sequence_has_its_frames_interleaved(tmp_path):
    data, extra = (
        (np.dstack(GREY).astype(">u2") * 16).astype(">u2").tobytes(),
        "axis 0 index values:=0 0.1 0.2 0.3 0.4\n",
    )
    path = nrrd_file(tmp_path / "old.seq.nrrd", "5 480 270 1", "list domain domain domain", data, extra, "ushort")
    assert_shows(read_frames(path), AS_RGB, 1)
    assert times_of(path) == TIMES


def test_a_plus_nrrd_is_read(tmp_path):
    extra = "".join(f"{name}:={value}\n" for name, value in STAMPS)
    path = nrrd_file(tmp_path / "scope.igs.nrrd", "3 480 270 5", "vector domain domain list", PIXELS, extra)
    assert_shows(read_frames(path), FRAMES)
    assert times_of(path) == TIMES


def metaimage(path, compressed, size="480 270 5"):
    fields = [
        ("NDims", 3),
        ("CompressedData", compressed),
        ("DimSize", size),
        ("ElementNumberOfChannels", 3),
        ("ElementType", "MET_UCHAR"),
    ]
    header = "".join(f"{name} = {value}\r\n" for name, value in [*fields, *STAMPS, ("ElementDataFile", "LOCAL")])
    path.write_bytes(header.encode() + (zlib.compress(PIXELS, 1) if compressed else PIXELS))
    return path


@pytest.mark.parametrize("compressed", [True, False])
def test_a_plus_metaimage_is_read_as_far_as_it_goes(tmp_path, compressed):
    path = metaimage(tmp_path / "scope.igs.mha", compressed)
    assert_shows(read_frames(path), FRAMES)
    assert times_of(path) == TIMES
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])
    assert_shows(recording := read_frames(path), FRAMES[:3])
    assert "3 of its 5 frames" in recording.warnings[0]


@pytest.mark.parametrize(
    ("size", "cause"), [("90000 90000 5", "8192"), ("480 270 4 5", "3D volumes"), ("0 0 5", "no images")]
)
def test_sequences_that_are_not_video_are_refused(tmp_path, size, cause):
    with pytest.raises(InputError, match=cause):
        read_frames(metaimage(tmp_path / "odd.igs.mha", False, size))


INDICES = [("time", "ms", 100, TIMES), ("time", "min", 1 / 600, TIMES), ("frame", "", 1, [None] * 5)]


@pytest.mark.parametrize(("name", "unit", "step", "times"), [*INDICES, ("depth", "mm", 2, [None] * 5)])
def test_a_sequences_index_is_read_in_its_own_unit(tmp_path, name, unit, step, times):
    sequence = add_sequence(new_scene().scene, FRAMES)
    sequence.SetIndexName(name)
    sequence.SetIndexUnit(unit)
    for index in reversed(range(5)):
        sequence.UpdateIndexValue(sequence.GetNthIndexValue(index), repr(1000 + index * step))
    sequence.AddDefaultStorageNode()
    sequence.GetStorageNode().SetFileName(str(path := tmp_path / "scope.seq.nrrd"))
    assert sequence.GetStorageNode().WriteData(sequence)
    assert times_of(path) == pytest.approx(times, abs=1e-4)
    source = WholeSequence(sequence)
    source.frames()
    source.poll()
    first, second = (source.queue.take(0)[1] for _ in range(2))
    assert (first and second - first) == pytest.approx(times[1])


@pytest.mark.parametrize("missing", [0, 2, 4])
def test_a_missing_plus_timestamp_is_filled_in(tmp_path, missing):
    extra = "".join(f"{name}:={value}\n" for name, value in STAMPS[:missing] + STAMPS[missing + 1 :])
    assert (
        times_of(nrrd_file(tmp_path / "a.igs.nrrd", "3 480 270 5", "vector domain domain list", PIXELS, extra)) == TIMES
    )
