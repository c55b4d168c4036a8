"""DICOM as the standard has it, and as devices write it."""

import zipfile
import zlib

import cv2
import numpy as np
import pydicom
import pytest
from pydicom.encaps import encapsulate
from pydicom.filebase import DicomBytesIO
from pydicom.filewriter import write_dataset, write_file_meta_info

from NonRigidMosaicLib import InputError, read_frames
from NonRigidMosaicLib.cli.main import main
from Testing.support.media import assert_shows, write_video
from Testing.support.scans import SWEEP, frames_of

FRAMES = frames_of(SWEEP)[:5]
PATIENT = "Zzyzx"
IMPLICIT, EXPLICIT, DEFLATED, JPEG, LS, JPEG_2000, H264 = (
    f"1.2.840.10008.1.2{end}" for end in ("", ".1", ".1.99", ".4.50", ".4.80", ".4.90", ".4.102")
)


def dicom_file(path, encoding, stated=None, frames=FRAMES, preamble=True, meta=True, **tags):
    """Written in one transfer syntax, under the name of the `stated` one."""
    data = pydicom.Dataset()
    data.SOPClassUID, data.SOPInstanceUID = "1.2.840.10008.5.1.4.1.1.77.1.1.1", "1.2.3.4"
    data.PatientName, data.PatientID, data.FrameTime = f"{PATIENT}^Test", f"{PATIENT}-7", 100
    data.NumberOfFrames, data.Rows, data.Columns, data.SamplesPerPixel = np.shape(frames)
    data.BitsAllocated = data.BitsStored = 8
    data.HighBit, data.PixelRepresentation, data.PlanarConfiguration = 7, 0, 0
    data.PhotometricInterpretation, data.PixelData = "RGB", np.array(frames).tobytes()
    if encoding == JPEG:
        pictures = [cv2.imencode(".jpg", frame[..., ::-1])[1].tobytes() for frame in frames]
        data.PhotometricInterpretation, data.PixelData = "YBR_FULL_422", encapsulate(pictures)
    elif encoding == LS:
        data.PixelData = encapsulate([b"\xff\xd8\xff\xf7\x00\x02" + bytes(40)] * len(frames))
    elif encoding == H264:
        video = write_video(path.with_name("inner.mp4"), frames).read_bytes()
        data.PhotometricInterpretation, data.PixelData = "YBR_PARTIAL_420", encapsulate([video], fragments_per_frame=3)
    data["PixelData"].VR, data["PixelData"].is_undefined_length = "OB", encoding in (JPEG, LS, H264)
    data.update(tags)
    head, body, about = DicomBytesIO(), DicomBytesIO(), pydicom.dataset.FileMetaDataset()
    about.MediaStorageSOPClassUID, about.MediaStorageSOPInstanceUID = data.SOPClassUID, data.SOPInstanceUID
    about.TransferSyntaxUID, body.is_little_endian, body.is_implicit_VR = stated or encoding, True, encoding == IMPLICIT
    write_file_meta_info(head, about)
    write_dataset(body, data)
    content = zlib.compress(body.getvalue(), 1, -zlib.MAX_WBITS) if encoding == DEFLATED else body.getvalue()
    path.write_bytes((bytes(128) + b"DICM") * preamble + head.getvalue() * meta + content)
    return path


@pytest.mark.parametrize(
    ("encoding", "options"),
    [
        *((encoding, {}) for encoding in (EXPLICIT, IMPLICIT, DEFLATED, JPEG, H264)),
        (EXPLICIT, {"preamble": False}),
        (JPEG, {"preamble": False}),
        (IMPLICIT, {"preamble": False, "meta": False}),
        (EXPLICIT, {"preamble": False, "meta": False}),
        (IMPLICIT, {"stated": EXPLICIT}),
        (EXPLICIT, {"stated": IMPLICIT}),
        (EXPLICIT, {"stated": JPEG}),
        (JPEG, {"stated": EXPLICIT}),
        (JPEG, {"stated": JPEG_2000}),
    ],
    ids=str,
)
def test_dicom_is_read_whatever_its_name_and_its_stated_syntax(tmp_path, encoding, options):
    path, tolerance = dicom_file(tmp_path / "IM0001", encoding, **options), 3.5 * (encoding in (JPEG, H264))
    assert_shows(recording := read_frames(path), FRAMES, tolerance)
    assert recording.warnings == []
    if encoding != H264:
        assert_shows(later := list(read_frames(path, start=0.15, stride=2)), FRAMES[2::2], tolerance)
        assert [frame.timestamp for frame in later] == [0.2, 0.4]


def test_a_plug_in_that_is_needed_is_named(tmp_path):
    with pytest.raises(InputError, match=r"JPEG-LS.*pip install pyjpegls"):
        list(read_frames(dicom_file(tmp_path / "a.dcm", LS)))


@pytest.mark.skipif(pydicom.__version__ < "3", reason="pydicom 2 decodes all frames or none")
def test_a_truncated_file_gives_what_is_there_with_a_warning(tmp_path):
    (path := dicom_file(tmp_path / "cut.dcm", EXPLICIT)).write_bytes(path.read_bytes()[:1_300_000])
    assert_shows(recording := read_frames(path), FRAMES[:3])
    assert "cut short" in recording.warnings[0]


@pytest.mark.parametrize("tag", ["InstanceNumber", "ContentTime"])
def test_files_named_by_uid_come_in_the_order_that_they_were_taken(tmp_path, tag):
    for index, uid in enumerate(("2.25.77", "2.25.3", "2.25.901", "2.25.12", "2.25.5")):
        order = {tag: 8 + index if tag == "InstanceNumber" else f"1015{index:02}.5"}
        dicom_file(tmp_path / uid, EXPLICIT, frames=FRAMES[index : index + 1], **order)
    assert_shows(read_frames(tmp_path), FRAMES)


def test_no_patient_identifier_reaches_an_output(tmp_path, capsys):
    path = dicom_file(tmp_path / f"{PATIENT}.dcm", H264)
    assert main(["run", str(path), "-o", str(tmp_path / "out"), "--scene"]) == 0
    contents = [path.read_bytes() for path in (tmp_path / "out").iterdir()]
    for name in ("scan.nrmscan", "scene.mrb"):
        with zipfile.ZipFile(tmp_path / "out" / name) as archive:
            contents += [archive.read(entry) for entry in archive.namelist()]
    assert not any(PATIENT.encode() in content for content in contents)
    assert PATIENT not in "".join(capsys.readouterr())


@pytest.mark.parametrize("tag", ["PatientID", "StudyInstanceUID"])
def test_a_folder_of_two_patients_or_studies_is_refused_without_naming_them(tmp_path, tag):
    for number in (1, 2):
        dicom_file(tmp_path / f"{number}.dcm", EXPLICIT, **{tag: f"77.{number}"})
    with pytest.raises(InputError, match="2 patients or studies") as refusal:
        read_frames(tmp_path)
    assert "77.1" not in str(refusal.value)
    assert len(list(read_frames(tmp_path, join=True))) == 10


@pytest.mark.parametrize(("encoding", "tag"), [(EXPLICIT, "PixelAspectRatio"), (H264, "PixelSpacing")])
def test_a_stated_pixel_shape_is_applied(tmp_path, encoding, tag):
    narrow = [cv2.resize(frame, (360, 270), interpolation=cv2.INTER_AREA) for frame in FRAMES]
    dicom_file(tmp_path / "a.dcm", encoding, frames=narrow, **{tag: [3, 4]})
    assert_shows(read_frames(tmp_path / "a.dcm"), FRAMES, 3.5)
