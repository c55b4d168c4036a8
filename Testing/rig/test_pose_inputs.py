"""Poses from files and over OpenIGTLink, and the hand-eye calibration's files."""

import socket
import struct
from contextlib import closing, suppress
from fractions import Fraction

import av
import numpy as np
import pyigtl
import pytest
import slicer
import vtk
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from NonRigidMosaicLib import InputError
from NonRigidMosaicLib.geometry.rigid import turned_and_shifted
from NonRigidMosaicLib.io.openigtlink.client import RightEye, ScopeClient
from NonRigidMosaicLib.io.openigtlink.protocol import HEADER, Parser, pack, pack_image
from NonRigidMosaicLib.io.recordings.file_source import FileSource, Selection
from NonRigidMosaicLib.io.sources.poses import PoseChoice, PoseTaker
from NonRigidMosaicLib.io.sources.transforms import Transform
from NonRigidMosaicLib.io.tracking.pose_file import choose_poses, read_hand_eye
from NonRigidMosaicLib.io.tracking.pose_table import parse_poses
from Testing.support.mrml import new_scene
from Testing.support.system import wait_for

MATRICES = turned_and_shifted(np.random.default_rng(0).normal(0, np.repeat([1, 100], 3), (3, 6)))
REFERENCE, TIMES = turned_and_shifted(np.array([0.3, -1, 0.2, 40, -70, 900])), [0.5, 0.54, 0.58]
RGB = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)


def table(header, cells_of, delimiter=","):
    rows = [[f"{cell:.8f}" for cell in (time, *cells_of(matrix))] for time, matrix in zip(TIMES, MATRICES, strict=True)]
    return "\n".join([header, *map(delimiter.join, rows)]) + "\n"


def quaternion(matrix):
    return Rotation.from_matrix(matrix[:3, :3]).as_quat()


def poses_of(choice, transforms=()):
    poses = PoseTaker(choice, pytest.fail)(transforms)
    return [pose.time for pose in poses], [pose.matrix for pose in poses]


def assert_are_the_poses(found, times=TIMES):
    np.testing.assert_allclose(found[0], times, atol=1e-6)
    np.testing.assert_allclose(found[1], MATRICES, atol=2e-3)


PLAIN = table("time,tx,ty,tz,qx,qy,qz,qw", lambda matrix: (*matrix[:3, 3], *quaternion(matrix)))
TABLES = {
    "quaternion": PLAIN,
    "w first": table("Time (s),Q0,Qx,Qy,Qz,X [mm],Y [mm],Z [mm]", lambda m: (*np.roll(quaternion(m), 1), *m[:3, 3])),
    "TUM": table("# timestamp tx ty tz qx qy qz qw", lambda matrix: (*matrix[:3, 3] / 1e3, *quaternion(matrix)), " "),
    "matrix": table("t," + ",".join(f"m{row}{column}" for row in "012" for column in "0123"), lambda m: m[:3].flat),
    "bare matrix": table("", lambda matrix: matrix.flat, "\t"),
    "German spreadsheet": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n") + ";;;;;;;\r\n",
    "titled": "Case 12\n\n" + PLAIN.replace("qw\n", "qw\ns,mm,mm,mm,,,,\n"),
    "hidden rows": PLAIN + "0.6,,,,,,,\n0.7,nan,nan,nan,nan,nan,nan,nan\n0.8,0,0,0,0,0,0,0\n0.9,0,0,0,0,0,0,1\n",
    "status": PLAIN.replace("\n", ",OK\n").replace("qw,OK", "qw,status") + "0.6,1,1,1,0,0,0,1,MISSING\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", TABLES)
def test_a_table_of_poses_is_read_in_any_usual_form(tmp_path, form, encoding):
    (path := tmp_path / "poses.txt").write_bytes(TABLES[form].encode(encoding))
    assert_are_the_poses(poses_of(choose_poses(str(path), "", None, "", False)))


def test_the_unit_the_direction_the_clock_and_the_hand_eye_are_applied(tmp_path):
    def cells_of(matrix):
        stated = np.linalg.inv(matrix @ np.linalg.inv(REFERENCE))
        return (*stated[:3, 3] / 10, *quaternion(stated))

    (path := tmp_path / "poses.csv").write_text(table("frame,x,y,z,qx,qy,qz,qw", cells_of))
    assert_are_the_poses(poses_of(choose_poses(str(path), "", REFERENCE, "cm", True, clock=2)), np.divide(TIMES, 2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.partition("\n")[2], "columns are not known"),  # nothing says where w is, or what the unit is
        (PLAIN.replace("qw", "other"), "columns are not known"),
        (PLAIN + "1,2,3,four,0,0,0,1\n", "line 5 has no number as its tz"),
        (PLAIN + "1,2,3\n", "line 5 has no number as its tz"),
        (PLAIN + "1,0,0,0,1,20,30,40\n", "line 5 is not of unit length"),
        (PLAIN.partition("\n")[0], "none of its poses is valid"),
        ("# nothing\n", "no poses"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_poses(text)


@given(st.sampled_from(list(TABLES.values())), st.integers(0, 400), st.integers(0, 30), st.text('0.,;-e "#\n\tnaxq'))
def test_a_fuzzed_table_gives_finite_poses_or_an_input_error(whole, start, length, text):
    with suppress(InputError):
        transforms = parse_poses(whole[:start] + text + whole[start + length :]).transforms
        assert all(np.isfinite(each.time) and np.isfinite(each.matrix).all() for each in transforms)


def words(matrix):
    return " ".join(map(str, matrix.flat))


def plus_fields(index):
    """The fourth frame's marker is hidden."""
    return {
        "ScopeToTrackerTransform": words(REFERENCE @ MATRICES[index % 3]),
        "ScopeToTrackerTransformStatus": "OK" if index < 3 else "MISSING",
        "ReferenceToTrackerTransform": words(REFERENCE),
        "ReferenceToTrackerTransformStatus": "OK",
    }


def write_metaimage(path, size=(64, 48)):
    lines = [f"DimSize = {size[0]} {size[1]} 4", "ElementNumberOfChannels = 3", "ElementType = MET_UCHAR"]
    for index in range(4):
        fields = plus_fields(index) | {"Timestamp": 100 + 0.04 * index}
        lines += [f"Seq_Frame{index:04}_{name} = {value}" for name, value in fields.items()]
    path.write_bytes("\n".join([*lines, "ElementDataFile = LOCAL\n"]).encode() + RGB.tobytes() * 4)


def write_matroska(path):
    """With a track of subtitles for each field, whose codec is copied from a file of them."""
    path.with_suffix(".srt").write_text("1\n00:00:00,000 --> 00:00:01,000\ntext\n")
    with av.open(str(path), "w") as container, av.open(str(path.with_suffix(".srt"))) as template:
        video = container.add_stream("ffv1", 25)
        video.width, video.height, video.pix_fmt = 64, 48, "bgr0"
        tracks = {name: container.add_stream_from_template(template.streams[0]) for name in plus_fields(0)}
        for name, track in tracks.items():
            track.metadata["title"] = name
        for index in range(4):
            container.mux(video.encode(av.VideoFrame.from_ndarray(RGB, "rgb24")))
            for name, value in plus_fields(index).items():
                packet = av.Packet(value.encode() + b"\0")
                packet.stream, packet.time_base, packet.pts, packet.dts = tracks[name], Fraction(1, 25), index, index
                container.mux(packet)
        container.mux(video.encode())


@pytest.mark.parametrize(("name", "write"), [("a.igs.mha", write_metaimage), ("a.igs.mkv", write_matroska)])
def test_a_plus_recording_gives_a_chain_of_its_transforms_on_the_frames_clock(tmp_path, name, write):
    write(tmp_path / name)
    transforms = [each for frame in FileSource(tmp_path / name, Selection()).frames() for each in frame.transforms]
    assert_are_the_poses(poses_of(PoseChoice(name="ScopeToReference"), transforms), [0, 0.04, 0.08])
    PoseTaker(None, (warnings := []).append)(transforms)
    assert "not used" in warnings[0]
    with pytest.raises(InputError, match="ReferenceToTracker, ScopeToTracker"):
        poses_of(PoseChoice(), transforms)


def test_a_plus_sequence_without_images_is_a_file_of_poses(tmp_path):
    write_metaimage(path := tmp_path / "tracker.igs.mha", size=(0, 0))
    assert_are_the_poses(poses_of(choose_poses(str(path), "ScopeToReference", None, "", False)), [100, 100.04, 100.08])


def test_a_reference_that_is_hidden_gives_no_pose_and_a_wrong_name_a_warning():
    late = [Transform("ReferenceToTracker", 0, REFERENCE), Transform("ScopeToTracker", 2, MATRICES[0])]
    taker = PoseTaker(PoseChoice(name="ScopeToReference"), (warnings := []).append)
    assert taker(late) == ()
    taker.warn_if_none()
    assert warnings == [
        "no valid pose of ScopeToReference came with the first frames; there are ReferenceToTracker, ScopeToTracker"
    ]


def tdata(seconds, **matrices):
    elements = (struct.pack(">20sBB12f", name.encode(), 2, 0, *matrix[:3].T.flat) for name, matrix in matrices.items())
    return pack(b"TDATA", b"".join(elements), "", seconds)


def tracked_frame_body(index):
    fields = "".join(f'<FrameField Name="{name}" Value="{value}"/>' for name, value in plus_fields(index).items())
    text = f"<TrackedFrame>{fields}</TrackedFrame>".encode()
    return struct.pack(">6H2IH64x", 3, 3, 1, 64, 48, 1, RGB.size, len(text), 1) + text + RGB.tobytes()


def by_pyigtl(index, name="ScopeToReference", **metadata):
    message = pyigtl.TransformMessage(MATRICES[index % 3], timestamp=0.5 + 0.04 * index, device_name=name[:20])
    message.header_version, message.metadata = 2, {"IGTL_DEVICE_NAME": name, **metadata}
    return message.pack()


STREAMS = {
    "TRANSFORM": b"".join(map(by_pyigtl, range(3))) + by_pyigtl(3, TransformStatus="MISSING"),
    "TDATA": b"".join(
        tdata(t, ScopeToTracker=REFERENCE @ m, ReferenceToTracker=REFERENCE)
        for t, m in zip(TIMES, MATRICES, strict=True)
    ),
    "TRACKEDFRAME": b"".join(
        pack(b"TRACKEDFRAME", tracked_frame_body(index), "", 0.5 + 0.04 * index) for index in range(4)
    ),
}


@pytest.mark.parametrize("kind", STREAMS)
def test_each_message_gives_its_valid_transforms(kind):
    images = list(Parser(None, pytest.fail, on_transforms=(transforms := []).extend).feed(STREAMS[kind]))
    assert_are_the_poses(poses_of(PoseChoice(name="ScopeToReference"), transforms))
    assert [np.array_equal(image.pixels, RGB) for image in images] == [True] * 4 * (kind == "TRACKEDFRAME")


@given(
    st.sampled_from([b"TRANSFORM", b"TDATA", b"TRACKEDFRAME"]), st.integers(0, 700), st.binary(max_size=70), st.data()
)
def test_a_fuzzed_tracking_message_gives_rigid_poses_or_a_warning(kind, start, noise, data):
    whole = {b"TRANSFORM": tdata(1, A=REFERENCE)[-48:], b"TDATA": tdata(1, A=REFERENCE)[HEADER.size :]}.get(
        kind, tracked_frame_body(0)
    )
    start, end = start % len(whole), data.draw(st.sampled_from([len(noise), 0, 10**6]))
    parser = Parser(None, (warnings := []).append, on_transforms=(transforms := []).extend)
    list(parser.feed(pack(kind, whole[:start] + noise + whole[start + end :], "A", 1)))
    with np.errstate(all="ignore"):
        for pose in PoseTaker(PoseChoice(name="A" if kind != b"TRACKEDFRAME" else "ScopeToReference"), warnings.append)(
            transforms
        ):
            assert np.linalg.det(pose.matrix) == pytest.approx(1, abs=0.1)
    assert [image.device for image in parser.feed(pack_image(RGB, "A", 2))] == ["A"]


def test_the_eyes_and_the_tracker_may_each_have_a_server_and_the_tracker_is_asked_for_tdata():
    with (
        socket.create_server(("127.0.0.1", 0)) as first,
        socket.create_server(("127.0.0.1", 0)) as second,
        socket.create_server(("127.0.0.1", 0)) as third,
    ):
        client = ScopeClient(*first.getsockname(), right=RightEye(second.getsockname()), tracker=third.getsockname())
        with closing(client), first.accept()[0] as left, second.accept()[0] as right, third.accept()[0] as tracker:
            assert HEADER.unpack(tracker.recv(HEADER.size, socket.MSG_WAITALL))[1].rstrip(b"\0") == b"STT_TDATA"
            tracker.sendall(STREAMS["TDATA"])
            wait_for(lambda: len(client.transforms) == 6)
            left.sendall(pack_image(RGB, "Image", 7.0))
            right.sendall(pack_image(255 - RGB, "Image", 7.005))
            frame = next(filter(None, client.frames()))
    np.testing.assert_array_equal([frame.rgb, frame.right], [RGB, 255 - RGB])
    assert_are_the_poses(poses_of(PoseChoice(name="ScopeToReference"), frame.transforms))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", words(REFERENCE)),
        ("three rows.txt", "\n".join(map(words, REFERENCE[:3]))),
        ("a.json", f'{{"camera_to_marker": {REFERENCE.tolist()}}}'),
        ("calib.left.handeye.txt", words(np.linalg.inv(REFERENCE))),
        ("camera.json", f'{{"MarkerToSensor": {np.linalg.inv(REFERENCE).tolist()}}}'),
    ],
)
def test_a_hand_eye_file_leads_from_the_camera_to_the_marker_whichever_way_its_maker_writes_it(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    np.testing.assert_allclose(read_hand_eye(tmp_path / name), REFERENCE, atol=1e-9)


def test_a_transform_that_slicer_saved_is_a_hand_eye_file(tmp_path):
    node = new_scene().scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    (matrix := vtk.vtkMatrix4x4()).DeepCopy(REFERENCE.ravel().tolist())
    node.SetMatrixTransformToParent(matrix)
    (storage := slicer.vtkMRMLTransformStorageNode()).SetFileName(str(tmp_path / "a.tfm"))
    assert storage.WriteData(node)
    np.testing.assert_allclose(read_hand_eye(tmp_path / "a.tfm"), REFERENCE, atol=1e-6)


@given(
    st.text("01.- \n:e", max_size=60),
    st.sampled_from(["", "#Insight Transform File\nFixedParameters: 0 0 0\nParameters: "]),
)
def test_a_fuzzed_hand_eye_file_gives_a_rigid_motion_or_an_input_error(tmp_path, text, head):
    (tmp_path / "a.txt").write_text(f"{head}1 0 0 {text}")
    with suppress(InputError):
        assert np.linalg.det(read_hand_eye(tmp_path / "a.txt")) == pytest.approx(1, abs=0.1)
