"""Frames keep their true proportions: under stated pixel shapes, and when one eye is taken."""

import cv2
import nrrd
import numpy as np
import pytest
import tifffile
from PIL import Image

from NonRigidMosaicLib import read_frames
from Testing.support.media import assert_shows, write_image
from Testing.support.scans import SWEEP, frames_of

LEFT, RIGHT = frames_of(SWEEP)[0], np.roll(frames_of(SWEEP)[0], -9, axis=1)
NARROW = cv2.resize(LEFT, (360, 270), interpolation=cv2.INTER_AREA)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.bmp", "a.tif", "a.nrrd", "a.mha"])
def test_a_stated_pixel_shape_is_applied(tmp_path, name):
    if (path := tmp_path / name).suffix == ".tif":
        tifffile.imwrite(path, NARROW, resolution=(300, 400))
    elif path.suffix == ".nrrd":
        directions = np.vstack([np.full(3, np.nan), np.diag([0.4, 0.3, 1])])
        header = {"kinds": ["vector"] + ["domain"] * 3, "space": "LPS", "space directions": directions}
        nrrd.write(str(path), NARROW[None], header, index_order="C")
    elif path.suffix == ".mha":
        fields = "DimSize = 360 270 1", "ElementSpacing = 4 3 1", "ElementNumberOfChannels = 3"
        text = "\n".join([*fields, "ElementType = MET_UCHAR", "ElementDataFile = LOCAL\n"])
        path.write_bytes(text.encode() + NARROW.tobytes())
    else:
        Image.fromarray(NARROW).save(path, dpi=(300, 400), quality=95)
    assert_shows(read_frames(path), [LEFT], 2.5)


def eye_of(tmp_path, frame, eye):
    write_image(tmp_path / "frame.png", frame)
    return read_frames(tmp_path / "frame.png", eye=eye)


@pytest.mark.parametrize(("eye", "wanted"), [("left", LEFT), ("right", RIGHT), ("top", LEFT)], ids=["l", "r", "t"])
def test_an_eye_in_alternate_rows_is_taken_whole(tmp_path, eye, wanted):
    recording = eye_of(tmp_path, np.where(np.arange(270)[:, None, None] % 2, RIGHT, LEFT), eye)
    assert_shows(recording, [wanted], 1)
    assert ["alternate rows" in warning for warning in recording.warnings] == [True]


@pytest.mark.parametrize(("eye", "axis", "part"), [("left", 1, np.s_[:135]), ("top", 0, np.s_[:, :200])])
def test_an_eye_is_not_stretched_the_way_that_it_is_long_already(tmp_path, eye, axis, part):
    recording = eye_of(tmp_path, np.concatenate([LEFT[part], RIGHT[part]], axis), eye)
    assert_shows(recording, [LEFT[part]])
    assert recording.warnings == []


@pytest.mark.parametrize("frame", [LEFT, np.vstack([LEFT, RIGHT])], ids=["one eye", "stacked"])
def test_a_half_that_is_no_eye_gets_a_warning(tmp_path, frame):
    list(recording := eye_of(tmp_path, frame, "left"))
    assert ["no eye" in warning for warning in recording.warnings] == [True]
