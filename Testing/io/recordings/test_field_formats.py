"""Slicer and PLUS sequences, and DICOM."""

import gzip
import zipfile
import zlib

import cv2
import numpy as np
import pydicom
import pytest
from pydicom.encaps import encapsulate

from NonRigidMosaicLib import InputError, read_frames
from NonRigidMosaicLib.cli.main import main
from Testing.support.media import assert_shows, write_video
from Testing.support.mrml import add_sequence, new_scene
from Testing.support.scans import SWEEP, frames_of

FRAMES = frames_of(SWEEP)[:5]
GREY = [frame[..., 1] for frame in FRAMES]
AS_RGB = [frame[..., [1, 1, 1]] for frame in FRAMES]
PIXELS = np.array(FRAMES).tobytes()
STAMPS = [(f"Seq_Frame{index:04d}_Timestamp", 700 + index / 10) for index in range(5)]
TIMES = [0, 0.1, 0.2, 0.3, 0.4]
PATIENT = "Zzyzx"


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


def dicom_file(path, kind):
    data = pydicom.Dataset()
    data.file_meta = pydicom.dataset.FileMetaDataset()
    data.SOPClassUID, data.SOPInstanceUID = "1.2.840.10008.5.1.4.1.1.77.1.1.1", "1.2.3.4"
    data.PatientName, data.PatientID, data.FrameTime = f"{PATIENT}^Test", f"{PATIENT}-7", 100
    data.Rows, data.Columns, data.NumberOfFrames, data.SamplesPerPixel = 270, 480, 5, 3
    data.BitsAllocated, data.BitsStored, data.HighBit, data.PixelRepresentation, data.PlanarConfiguration = (
        8,
        8,
        7,
        0,
        0,
    )
    if kind == "raw":
        syntax, data.PhotometricInterpretation, data.PixelData = "1.2.840.10008.1.2.1", "RGB", PIXELS
    elif kind == "jpeg":
        pictures = [cv2.imencode(".jpg", frame[..., ::-1])[1].tobytes() for frame in FRAMES]
        syntax, data.PhotometricInterpretation, data.PixelData = (
            "1.2.840.10008.1.2.4.50",
            "YBR_FULL_422",
            encapsulate(pictures),
        )
    else:
        video = write_video(path.with_name("inner.mp4"), FRAMES).read_bytes()
        syntax, data.PhotometricInterpretation = "1.2.840.10008.1.2.4.102", "YBR_PARTIAL_420"
        data.PixelData = encapsulate([video], fragments_per_frame=3)
    data.file_meta.TransferSyntaxUID = syntax
    data["PixelData"].VR, data["PixelData"].is_undefined_length = "OB", kind != "raw"
    if pydicom.__version__ < "3":
        data.is_little_endian, data.is_implicit_VR = True, False
        data.save_as(path, write_like_original=False)
    else:
        data.save_as(path, enforce_file_format=True)
    return path


@pytest.mark.parametrize("kind", ["raw", "jpeg", "video"])
def test_dicom_is_read_whatever_its_name(tmp_path, kind):
    path = dicom_file(tmp_path / "IM0001", kind)
    assert_shows(read_frames(path), FRAMES, 0 if kind == "raw" else 3.5)
    assert kind == "video" or times_of(path) == TIMES


def test_no_patient_identifier_reaches_an_output(tmp_path, capsys):
    assert (
        main(["run", str(dicom_file(tmp_path / f"{PATIENT}.dcm", "video")), "-o", str(tmp_path / "out"), "--scene"])
        == 0
    )
    contents = [path.read_bytes() for path in (tmp_path / "out").iterdir()]
    for name in ("scan.nrmscan", "scene.mrb"):
        with zipfile.ZipFile(tmp_path / "out" / name) as archive:
            contents += [archive.read(entry) for entry in archive.namelist()]
    assert not any(PATIENT.encode() in content for content in contents)
    assert PATIENT not in "".join(capsys.readouterr())
