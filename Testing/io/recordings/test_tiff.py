import io
import os

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from NonRigidMosaicLib import read_frames
from Testing.support.media import assert_shows
from Testing.support.scans import SWEEP, frames_of

FRAMES = np.array(frames_of(SWEEP)[:6])
GREY, PLANES = FRAMES[..., 1], np.moveaxis(FRAMES, 3, 1)
AS_RGB = FRAMES[..., [1, 1, 1]]
RAMP = np.arange(256, dtype=np.uint8)
BLUE_GREEN_RED = [np.array([RAMP * (channel == each) for channel in range(3)]) for each in (2, 1, 0)]
STACKS = {
    "one directory": (FRAMES, FRAMES, {"imagej": True, "truncate": True}),
    "one directory, big-endian": (GREY * np.uint16(257), AS_RGB, {"imagej": True, "truncate": True, "byteorder": ">"}),
    "shaped, one directory": (FRAMES, FRAMES, {"photometric": "rgb", "truncate": True}),
    "composite": (PLANES, FRAMES, {"imagej": True, "metadata": {"axes": "TCYX", "mode": "composite"}}),
    "composite, one directory": (PLANES, FRAMES, {"imagej": True, "truncate": True, "metadata": {"axes": "ZCYX"}}),
    "composite with its colours": (
        PLANES[:, ::-1],
        FRAMES,
        {"imagej": True, "metadata": {"axes": "TCYX", "LUTs": BLUE_GREEN_RED}},
    ),
    "OME, channels first": (
        np.moveaxis(FRAMES, 3, 0),
        FRAMES,
        {"ome": True, "photometric": "minisblack", "metadata": {"axes": "CTYX"}},
    ),
    "planar": (PLANES * np.uint16(257), FRAMES, {"photometric": "rgb", "planarconfig": "separate"}),
    "tiled": (FRAMES, FRAMES, {"photometric": "rgb", "tile": (64, 64), "compression": "zlib", "bigtiff": True}),
    "white is zero": (~GREY, AS_RGB, {"photometric": "miniswhite"}),
    "palette": (~GREY, AS_RGB, {"photometric": "palette", "colormap": np.array([~RAMP] * 3) * np.uint16(257)}),
    "turned": (np.rot90(FRAMES, 1, (1, 2)), FRAMES, {"photometric": "rgb", "extratags": [(274, "H", 1, 6, False)]}),
}


@pytest.mark.parametrize("kind", STACKS)
def test_every_layout_gives_the_same_frames(tmp_path, kind):
    stored, shown, options = STACKS[kind]
    tifffile.imwrite(tmp_path / "stack.tif", stored, **options)
    assert_shows(recording := read_frames(tmp_path / "stack.tif"), shown)
    assert (recording.count, recording.warnings) == (6, [])


@pytest.mark.parametrize("white", [1, 255])
def test_real_numbers_may_overshoot_white(tmp_path, white):
    (real := np.float32(FRAMES * (white / 255)))[:, 0, 0] = 1.07 * white
    tifffile.imwrite(tmp_path / "real.tif", real, photometric="rgb")
    assert_shows(read_frames(tmp_path / "real.tif"), FRAMES, 0.01)


@pytest.mark.parametrize("depth", [np.uint8(1), np.uint16(16)])
def test_lzw_needs_no_further_package(tmp_path, depth):
    pages = [frame[..., ::-1] * depth for frame in FRAMES]
    assert cv2.imwritemulti(str(tmp_path / "lzw.tif"), pages, [cv2.IMWRITE_TIFF_COMPRESSION, 5])
    assert_shows(read_frames(tmp_path / "lzw.tif"), FRAMES, 1)


def test_planar_lzw_is_read(tmp_path):
    def packed(plane):
        Image.fromarray(plane).save(file := io.BytesIO(), "TIFF", compression="tiff_lzw", strip_size=2**20)
        page = tifffile.TiffFile(io.BytesIO(file.getvalue())).pages[0]
        return file.getvalue()[page.dataoffsets[0] :][: page.databytecounts[0]]

    strips, layout = map(packed, PLANES[0] * np.uint16(257)), {"photometric": "rgb", "planarconfig": "separate"}
    path = tmp_path / "planar.tif"
    tifffile.imwrite(path, strips, shape=(3, 270, 480), dtype="<u2", compression="zlib", rowsperstrip=270, **layout)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tiff.pages[0].tags["Compression"].overwrite(5)
    assert_shows(read_frames(path), FRAMES[:1])


@pytest.mark.parametrize("orientation", [1, 6])
def test_jpeg_pages_are_read(tmp_path, orientation):
    first, *rest = (Image.fromarray(np.rot90(frame, orientation == 6)) for frame in FRAMES)
    options = {"compression": "jpeg", "quality": 95, "tiffinfo": {274: orientation}}
    first.save(tmp_path / "jpeg.tif", save_all=True, append_images=rest, **options)
    assert_shows(read_frames(tmp_path / "jpeg.tif"), FRAMES, 3)


def test_a_thumbnail_page_is_no_frame(tmp_path):
    with tifffile.TiffWriter(tmp_path / "with.tif") as tiff:
        tiff.write(FRAMES[0][::10, ::10], subfiletype=1)
        for frame in FRAMES:
            tiff.write(frame)
    assert_shows(read_frames(tmp_path / "with.tif"), FRAMES)


def test_pages_beyond_two_gigabytes_are_read(tmp_path):
    tifffile.imwrite(path := tmp_path / "large.tif", FRAMES[0], metadata=None)
    os.truncate(path, 2**31 + 2**20)  # a hole, which takes no room
    tifffile.imwrite(path, FRAMES[1], metadata=None, append=True)
    with tifffile.TiffFile(path) as tiff:
        assert tiff.pages[1].dataoffsets[0] > 2**31
    assert_shows(read_frames(path), FRAMES[:2])
    path.unlink()


@pytest.mark.parametrize("options", [{"imagej": True, "truncate": True}, {"imagej": True}, {"compression": "zlib"}])
def test_a_truncated_stack_gives_what_is_there_with_a_warning(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "cut.tif", FRAMES, photometric="rgb", **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    assert_shows(recording := read_frames(path), FRAMES[:3])
    assert "damaged or cut short" in recording.warnings[0]
