import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from NonRigidMosaicLib import InputError, read_frames
from Testing.support.equipment import colour_bars, on_tower, through_circle
from Testing.support.media import assert_shows, write_image
from Testing.support.scans import SWEEP, frames_of

FRAMES = frames_of(SWEEP)[:4]


def folder_of(path, pictures, suffix=".png"):
    for index, picture in enumerate(pictures):
        write_image(path / f"{index}{suffix}", picture)
    return path


def test_a_folder_is_read_in_natural_order_past_other_files(tmp_path):
    (folder := tmp_path / "Übung 胆").mkdir()
    for name, frame in zip(("é 1.png", "É 2.PNG", "é 10.Bmp", "É 011.tif"), FRAMES, strict=True):
        write_image(folder / name, frame)
    for name in ("Thumbs.db", "._é 1.png", ".DS_Store", "notes.txt"):
        (folder / name).write_bytes(b"other")
    (folder / "old.png").mkdir()
    assert_shows(recording := read_frames(folder), FRAMES)
    assert (recording.count, recording.warnings) == (4, [])


@pytest.mark.parametrize("bits", [8, 10, 12, 16])
def test_sixteen_bit_files_are_scaled_by_the_bits_that_they_hold(tmp_path, bits):
    frames = [FRAMES[0] // 8, *FRAMES[1:]]  # a dark first frame must not decide the depth
    assert_shows(
        read_frames(folder_of(tmp_path, [np.rint(f * ((2**bits - 1) / 255)).astype(np.uint16) for f in frames])), frames
    )


def test_grey_and_transparent_pictures_are_read(tmp_path):
    alpha = np.full((270, 480, 1), 255, np.uint8)
    alpha[:20] = 0
    pictures = [FRAMES[0][..., 1], np.dstack([FRAMES[1], alpha]), np.dstack([FRAMES[2], 0 * alpha])]
    assert_shows(
        read_frames(folder_of(tmp_path, pictures)), [FRAMES[0][..., [1, 1, 1]], FRAMES[1] * (alpha > 0), FRAMES[2]]
    )


def test_an_unreadable_picture_is_skipped_with_a_warning(tmp_path):
    (folder_of(tmp_path, FRAMES) / "2.png").write_bytes(b"")
    assert_shows(recording := read_frames(tmp_path), [*FRAMES[:2], FRAMES[3]])
    assert recording.warnings == ["skipped file 3 of the folder: it is not a readable image"]


@pytest.mark.parametrize("deep", [False, True])
def test_a_multi_page_tiff_is_a_recording(tmp_path, deep):
    frames = frames_of(SWEEP)[:11]
    tifffile.imwrite(
        tmp_path / "stack.TIFF",
        np.array(frames, np.uint16) * 16 if deep else np.array(frames),
        photometric="rgb",
        compression="zlib",
    )
    assert_shows(read_frames(tmp_path / "stack.TIFF"), frames, 1)


def test_a_time_range_needs_a_frame_rate_where_there_are_no_times(tmp_path):
    with pytest.raises(InputError, match="needs a frame rate"):
        list(read_frames(folder_of(tmp_path, FRAMES), start=0.1))
    assert_shows(read_frames(tmp_path, start=0.1, end=0.3, frame_rate=10), FRAMES[1:3])


def test_an_empty_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="holds no images"):
        read_frames(tmp_path)


@pytest.mark.parametrize("side", [9000, 60_000])
def test_a_huge_picture_is_refused_from_its_header(tmp_path, side):
    write_image(path := tmp_path / "huge.png", FRAMES[0])
    data = bytearray(path.read_bytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)
    with pytest.raises(InputError, match="8192"):
        read_frames(path)


@pytest.mark.parametrize("suffix", [".jpg", ".png"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_obeyed(tmp_path, orientation, suffix):
    (exif := Image.Exif())[274] = orientation
    Image.fromarray(FRAMES[0]).save(path := tmp_path / f"photo{suffix}", exif=exif)
    with Image.open(path) as photo:
        assert_shows(read_frames(path), [np.asarray(ImageOps.exif_transpose(photo))], 0.5)


@pytest.mark.parametrize(("name", "options"), [("a.png", {}), ("a.webp", {"lossless": True})])
def test_an_animation_gives_every_frame_and_its_time(tmp_path, name, options):
    first, *rest = map(Image.fromarray, FRAMES)
    first.save(tmp_path / name, save_all=True, append_images=rest, duration=[40, 100, 20, 40], **options)
    assert_shows(read_frames(tmp_path / name), FRAMES)
    assert [frame.timestamp for frame in read_frames(tmp_path / name)] == [0, 0.04, 0.14, 0.16]


def test_blue_tissue_is_noticed_and_a_blue_panel_is_not(tmp_path):
    pictures = {
        "swapped": FRAMES[0][..., ::-1],
        "small": through_circle(FRAMES[0][..., ::-1], (600, 300)),
        "tower": on_tower(FRAMES[0], FRAMES[1], 0, panel=(20, 30, 160)),
        "bars": colour_bars(noise=2),
    }
    for name, picture in pictures.items():
        write_image(tmp_path / f"{name}.png", picture)
        list(recording := read_frames(tmp_path / f"{name}.png"))
        assert any("looks blue" in warning for warning in recording.warnings) == (name in ("swapped", "small"))
