"""The calibration files of other tools and of public data sets."""

import json
from contextlib import suppress
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import InputError, Lens, Mosaicker
from NonRigidMosaicLib.geometry.points import as_complex
from NonRigidMosaicLib.io.lenses.lens_file import read_eyes, read_lens
from Testing.support.command_line import command
from Testing.support.media import write_video
from Testing.support.scans import SWEEP, frames_of

K = [np.array([[fx, 0, cx], [0, fx + 1, 133.5], [0, 0, 1]]) for fx, cx in ((410.0, 228.0), (414.0, 252.0))]
D = [np.array([k1, 0.04, 1e-05, -0.002, 0.0]) for k1 in (-0.2, -0.18)]
TURN, T = np.array([0.002, -0.02, 0.001]), np.array([-4.3, 0.05, -0.1])
POSE = np.block([[R := cv2.Rodrigues(TURN)[0], T[:, None]], [np.array([0, 0, 0, 1])]])
IN_METRES = POSE / np.where(np.arange(16).reshape(4, 4) % 4 == 3, 1e3, 1)
IN_METRES[3, 3] = 1
EYES = tuple(zip(K, D, strict=True))


def rows(numbers):
    return "".join(" ".join(map(str, row)) + "\n" for row in np.atleast_2d(numbers).tolist())


def opencv(kind, **entries):
    storage = cv2.FileStorage(kind, cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    for name, value in entries.items():
        storage.write(name, np.atleast_2d(value) if np.ndim(value) else value)
    return storage.releaseAndGetString()


def ros(matrix, distortion, model="plumb_bob", **more):
    entries = {"camera_matrix": matrix, "distortion_coefficients": distortion} | more
    blocks = "".join(f"{name}:\n  rows: 1\n  data: {value.ravel().tolist()}\n" for name, value in entries.items())
    return f"image_width: 480\nimage_height: 270\ndistortion_model: {model}\n{blocks}"


def ros_pair():
    *rectifications, left, right = cv2.stereoRectify(K[0], D[0], K[1], D[1], (480, 270), R, T[:, None] / 1e3)[:4]
    parts = zip(("left", "right"), EYES, rectifications, (left, right), strict=True)
    return {f"{side}.yaml": ros(*eye, rectification_matrix=r, projection_matrix=p) for side, eye, r, p in parts}


def kalibr(model="radtan", eyes=EYES):
    text = ""
    for number, (k, d) in enumerate(eyes):
        pose = "  T_cn_cnm1:\n" + "".join(f"  - {row}\n" for row in IN_METRES.tolist())
        text += f"cam{number}:\n{pose * number}  cam_overlaps: []\n  camera_model: pinhole\n"
        text += f"  distortion_coeffs: {d[:4].tolist()}\n  distortion_model: {model}\n"
        text += f"  intrinsics: [{k[0, 0]}, {k[1, 1]},\n    {k[0, 2]}, {k[1, 2]}]\n  resolution:\n  - 480\n  - 270\n"
        text += "  rostopic: /scope/image\n"
    return text


def stereomis():
    text = ""
    for side, (k, d) in zip(("Left", "Right"), EYES, strict=True):
        entries = {"res_x": 480, "res_y": 270, "fc_x": k[0, 0], "fc_y": k[1, 1], "cc_x": k[0, 2], "cc_y": k[1, 2]}
        for name, numbers in (("kc", [*d, 0, 0, 0]), ("R", R.ravel()), ("T", T)):
            entries |= {f"{name}_{place}": number for place, number in enumerate(numbers)}
        text += f"[Stereo{side}]\n" + "".join(f"{name} = {value}\n" for name, value in entries.items())
    return text


def endovis():
    entries = {"Width": [480], "Height": [270], "Extrinsic-Omega": TURN, "Extrinsic-T": T}
    for number, (k, d) in enumerate(EYES):
        entries |= {f"Camera-{number}-F": k.diagonal()[:2], f"Camera-{number}-C": k[:2, 2], f"Camera-{number}-K": d}
    return "".join(f"{name}: {rows(numbers).strip()}   // in x,y\n" for name, numbers in entries.items())


def as_json(entries):
    return json.dumps(entries, default=np.ndarray.tolist)


STEREO = {
    "SCARED": {"a.yaml": opencv(".yaml", M1=K[0], D1=D[0], M2=K[1], D2=D[1], R=R, T=T)},
    "SCARED's frames": {
        "a.json": as_json({"camera-calibration": {"KL": K[0], "DL": [D[0]], "KR": K[1], "DR": [D[1]], "R": R, "T": T}})
    },
    "StereoMIS": {"a.ini": stereomis()},
    "STIR": {
        "calib.json": as_json(
            {"leftcameramat": K[0], "leftdistortioncoeffs": D[0], "rightcameramat": K[1], "rightdistortioncoeffs": D[1]}
            | {"rotation": TURN, "translation": T / 1e3}
        )
    },
    "EndoVis": {"a.txt": endovis()},
    "Hamlyn": {
        "Left_Camera_Calibration_Intrinsic.txt": rows(K[0]) + rows(D[0][:4]),
        "Right_Camera_Calibration_Intrinsic.txt": rows(K[1]) + rows(D[1][:4]),
        "camera_extrinsic.txt": rows(R) + rows(T),
    },
    "SciKit-Surgery": {
        f"calib.{side}.{name}.txt": rows(numbers)
        for side, eye in zip(("left", "right"), EYES, strict=True)
        for name, numbers in zip(("intrinsics", "distortion"), eye, strict=True)
    }
    | {"calib.l2r.txt": rows(POSE)},
    "ROS": ros_pair(),
    "Kalibr": {"a.yaml": kalibr()},
}


def written(folder, files, encoding="utf-8", newline="\n"):
    """Gives the first."""
    for name, text in files.items():
        (folder / name).write_text(text, encoding, newline=newline)
    return folder / next(iter(files))


def assert_is(lens, matrix, distortion):
    assert (*lens.focal_lengths, *lens.centre) == pytest.approx((*matrix.diagonal()[:2], *matrix[:2, 2]))
    assert lens.distortion == pytest.approx([*distortion, 0, 0, 0][: len(lens.distortion)])


@pytest.mark.parametrize("saved_as", [("utf-8", "\n"), ("utf-8-sig", "\r\n")], ids=["plain", "Windows"])
@pytest.mark.parametrize("layout", STEREO)
def test_both_eyes_and_their_pose_in_millimetres_are_read(tmp_path, layout, saved_as):
    eyes = read_eyes(path := written(tmp_path, STEREO[layout], *saved_as))
    for lens, eye in zip(eyes.lenses, EYES, strict=True):
        assert_is(lens, *eye)
    np.testing.assert_allclose(eyes.pose, POSE, atol=1e-6)
    assert Lens.load(path).size == ((480, 270) if layout in ("StereoMIS", "EndoVis", "ROS", "Kalibr") else None)
    assert_is(Lens.load(path, eye="bottom"), *EYES[len(STEREO[layout]) == 1])  # a file of one eye is that eye


@pytest.mark.parametrize(
    "names", [("IntrinsicMatrix", "DistortionCoefficients"), ("cameraMatrix", "dist_coeffs"), ("K", "D")]
)
def test_files_of_one_eye_are_read(tmp_path, names):
    path = written(tmp_path, {"a.xml": opencv(".xml", **dict(zip(names, EYES[0], strict=True)))})
    assert_is(Lens.load(path), *EYES[0])


@given(st.floats(170, 450), st.floats(-0.1, 0.1), st.floats(0, 0.02), st.sampled_from(["ROS", "Kalibr", "OpenCV"]))
def test_a_fisheye_gives_the_rays_of_opencvs_own_model(tmp_path, focal, k1, k2, tool):
    matrix, bending = np.array([[focal, 0, 238], [0, focal, 134], [0, 0, 1]]), np.array([k1, k2, -0.001, 0.0002])
    text = {
        "ROS": ros(matrix, bending, "equidistant"),
        "Kalibr": kalibr("equidistant", [(matrix, bending)]),
        "OpenCV": opencv(".yaml", fisheye_model=1, camera_matrix=matrix, distortion_coefficients=bending),
    }[tool]
    lens = read_lens(written(tmp_path, {"a.yaml": text})).for_frames(480, 270)
    rays = np.tan(np.linspace(0, min(230 / focal, 1.1), 12)) * np.exp(0.2j)
    pixels = as_complex(cv2.fisheye.distortPoints(np.c_[rays.real, rays.imag][None], matrix, bending)[0])
    assert np.abs(np.arctan(abs(lens.rays(pixels, 480, 270))) - np.arctan(abs(rays))).max() * focal < 0.2


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.yaml": kalibr("fov")}, "model, 'fov'"),
        ({"a.yaml": kalibr().replace("pinhole", "omni")}, "model, 'omni'"),
        ({"a.yaml": ros(K[0].T, D[0])}, "transposed"),
        ({"a.yaml": ros(K[0], np.array([-9.0, 0, 0, 0]))}, "distortion .* is impossible"),
        ({"a.yaml": ros(K[0], np.array([900.0, 0, 0, 0]))}, "distortion .* is impossible"),
        ({"a.yaml": ros(K[0], np.array([0, 0, 3.0, 0]))}, "distortion .* is impossible"),
        ({"a.yaml": ros(K[0], np.array([-9.0, 0, 0, 0]), "equidistant")}, "impossible"),
        ({"a.ini": stereomis().replace("kc_2", "other")}, "kc must be numbers"),
        ({"a.ini": stereomis().replace("410.0", "410,5")}, "points for decimals"),
        ({"calib.left.intrinsics.txt": rows(K[0])}, "has no distortion"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        Lens.load(written(tmp_path, files))


def test_an_impossible_lens_is_refused_from_python_too():
    with pytest.raises(InputError, match="impossible"):
        Mosaicker(lens=Lens(size=(480, 270), focal_lengths=(400, 400), centre=(240, 135), distortion=(-9, 0, 0, 0)))


def test_a_lens_without_a_size_takes_that_of_frames_that_it_fits(tmp_path):
    lens, frame = Lens.load(written(tmp_path, STEREO["SCARED"])), frames_of(SWEEP)[0]
    Mosaicker(lens=lens).save(tmp_path / "empty")
    scan = Mosaicker.load(tmp_path / "empty")
    scan.add_frame(np.zeros((480, 640, 3), np.uint8))
    with pytest.raises(InputError, match="states no image size"):
        scan.add_frame(cv2.resize(frame, (960, 540)))
    scan.add_frame(frame)
    assert scan.lens == replace(lens, size=(480, 270))


@pytest.mark.parametrize(("words", "side"), [(["--eye", "right"], 1), (["--eye", "right", "--lens-eye", "left"], 0)])
def test_the_command_line_takes_the_lens_of_the_eye_that_is_mapped(tmp_path, words, side):
    video = write_video(tmp_path / "a.mp4", [np.hstack([frame, frame]) for frame in frames_of(SWEEP)[:2]])
    assert command("run", video, "-o", tmp_path, "--lens", written(tmp_path, STEREO["STIR"]), *words) == 0
    assert_is(Mosaicker.load(tmp_path / "scan.nrmscan").lens, *EYES[side])


@given(st.sampled_from(list(STEREO)), st.floats(0, 1), st.integers(0, 12), st.text('019.,:=-[]{}"e_ \n', max_size=4))
def test_fuzzed_layouts_are_read_or_refused(tmp_path, layout, where, length, text):
    name, whole = next(iter(STEREO[layout].items()))
    start = int(where * len(whole))
    with suppress(InputError):
        eyes = read_eyes(written(tmp_path, STEREO[layout] | {name: whole[:start] + text + whole[start + length :]}))
        assert all(min(lens.focal_lengths) > 0 for lens in eyes.lenses)


def test_remarks_and_commas_between_numbers_change_nothing(tmp_path):
    text = ros(*EYES[0], "plumb_bob  # checked")
    for files in ({"a.yaml": text}, {"a.txt": (rows(K[0]) + rows(D[0])).replace(" ", ",")}):
        assert_is(Lens.load(written(tmp_path, files)), *EYES[0])
