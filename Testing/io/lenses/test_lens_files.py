import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import InputError, Lens
from NonRigidMosaicLib.geometry.points import as_complex
from NonRigidMosaicLib.io.lenses.lens import lens_of
from NonRigidMosaicLib.io.lenses.lens_file import write_lens
from Testing.support.boards import LENS

MATRIX = np.array([[452.0, 0, 326], [0, 449, 174], [0, 0, 1]])
BODY = """image_width: 640
image_height: 360
camera_matrix: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: [ 452., 0., 326., 0., 449., 174.,
       0., 0., 1. ]
distortion_coefficients: !!opencv-matrix
   rows: 1
   cols: 5
   dt: d
   data: [ -2.7e-01, 0.08, 0.001, -0.002, 0 ]
"""


def load(folder, content):
    (path := folder / "Größe.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Lens.load(path)


@pytest.mark.parametrize("head", ["%YAML:1.0\n---\n", "%YAML:1.0\n", "%YAML 1.2\n---\n", "", "# Scope 2\n\n"])
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_the_yaml_of_either_opencv_is_read_as_any_editor_saves_it(tmp_path, head, encoding, newline):
    assert load(tmp_path, (head + BODY).replace("\n", newline).encode(encoding)) == lens_of(LENS)


@pytest.mark.parametrize("tail", ["...\n", "...\n---\nimage_width: 5\n", "...-a\nnote: b\n"])
def test_what_follows_the_end_of_a_yaml_document_does_no_harm(tmp_path, tail):
    assert load(tmp_path, BODY + tail) == lens_of(LENS)


@pytest.mark.parametrize("suffix", [".yaml", ".xml", ".json"])
def test_opencv_reads_what_is_written_and_so_do_we(tmp_path, suffix):
    write_lens(LENS, path := tmp_path / f"lens{suffix}", 0.25, 12)
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_READ)
    np.testing.assert_array_equal(storage.getNode("camera_matrix").mat(), MATRIX)
    assert storage.getNode("avg_reprojection_error").real() == 0.25
    assert Lens.load(path) == lens_of(LENS)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (BODY, "", "not a calibration file"),
        (BODY, "\x89PNG\0\0", "not a calibration file"),
        ("0., 0., 1. ]", "0., 0.,", "not a calibration file"),
        ("image_width", "[1]\n   -a\nimage_width", "not a calibration file"),
        ("   rows: 3", "\trows: 3", "Tabs are prohibited"),
        ("image_width", "width", "has no image_width"),
        ("640", "wide", "image_width must be a whole number"),
        ("640", "0", "size of 0 x 360"),
        ("640", "6e40", "do not fit its image size"),
        ("camera_matrix", "intrinsics", "has no camera_matrix"),
        ("452.,", "452,5,", "9 numbers, not 10"),
        ("452.", "4.52", "focal lengths"),
        ("452.", ".nan", "not a finite number"),
        ("326.", "959.5", "outside its image"),
        ("452., 0.,", "452., 3.,", "must be fx, 0, cx"),
        (", -0.002, 0 ]", " ]", "coefficients, not 3"),
        ("image_height: 360", "image_height: 360\nfisheye_model: 1", "fisheye"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_its_name_and_the_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"Größe\.yaml: .*{cause}"):
        load(tmp_path, BODY.replace(old, new))


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        Lens.load(tmp_path / "none.yaml")


@given(st.integers(0, len(BODY)), st.integers(0, 12), st.text("0123456789.,:-[]{}!e \n", max_size=4))
def test_a_fuzzed_file_is_read_or_refused(tmp_path, start, length, text):
    try:
        lens = load(tmp_path, BODY[:start] + text + BODY[start + length :])
    except InputError:
        return
    assert min(lens.focal_lengths) > 0


@given(st.floats(-0.55, 0.55), st.floats(-0.35, 0.35), st.sampled_from([0.75, 1, 3]))
def test_rays_undo_opencvs_projection_at_any_resolution(x, y, factor):
    pixel = cv2.projectPoints(np.array([[x, y, 1]]), np.zeros(3), np.zeros(3), MATRIX, np.array(LENS.distortion))[0]
    scaled = as_complex((pixel.reshape(1, 2) + 0.5) * factor - 0.5)
    assert abs(LENS.rays(scaled, round(640 * factor), round(360 * factor))[0] - complex(x, y)) < 1e-6
