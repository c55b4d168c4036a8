"""A mask for each frame, on the command line and in Python."""

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.io.sources.frame_masks import MaskSeries
from Testing.support.command_line import command
from Testing.support.masked import COUNT, FRAMES, MASKS, as_probabilities, assert_only_tissue
from Testing.support.media import write_image, write_video


def as_folder(folder, images, name="{}.png"):
    folder.mkdir(exist_ok=True)
    for index, image in enumerate(images):
        write_image(folder / name.format(index), image)
    return folder


def write_stack(path):
    tifffile.imwrite(path, np.array([as_probabilities(mask) for mask in MASKS]), photometric="minisblack")
    return path


KINDS = {
    "labels": lambda at: as_folder(at / "masks", [np.uint8(mask) for mask in MASKS]),
    "pattern": lambda at: as_folder(at / "frames", [255 * np.uint8(mask) for mask in MASKS], "{}_m.png") / "*_m.png",
    "video": lambda at: write_video(at / "masks.mp4", [np.dstack([255 * np.uint8(mask)] * 3) for mask in MASKS]),
    "8-bit probabilities": lambda at: as_folder(at / "masks", [np.uint8(255 * as_probabilities(m)) for m in MASKS]),
    "float stack": lambda at: write_stack(at / "masks.tif"),
}


def mosaic_in(folder):
    return Mosaicker.load(folder / "scan.nrmscan").mosaic()


@pytest.mark.parametrize("kind", KINDS)
def test_what_each_frames_mask_hides_is_never_painted(tmp_path, kind):
    frames = as_folder(tmp_path / "frames", FRAMES)
    assert command("run", frames, "-o", tmp_path / "out", "--no-refine", "--mask", KINDS[kind](tmp_path)) == 0
    assert_only_tissue(mosaic_in(tmp_path / "out"))


def test_masks_keep_to_their_frames_through_a_selection_a_framing_and_a_resume(tmp_path):
    video = write_video(tmp_path / "video.mp4", FRAMES)
    words = ["run", video, "-o", tmp_path / "out", "--mask", KINDS["labels"](tmp_path), "--no-refine"]
    words += ["--start", 0.05, "--stride", 2, "--flip-horizontal", "--region", "40,10,400,250"]
    assert command(*words, "--frames", 2) == 0
    assert command(*words, "--resume") == 0
    assert_only_tissue(mosaic_in(tmp_path / "out"), least=95_000)


@pytest.mark.parametrize("count", [COUNT - 1, COUNT + 1])
def test_another_count_is_refused_by_name(tmp_path, capsys, count):
    masks = as_folder(tmp_path / "masks", [np.uint8(MASKS[0])] * count)
    assert command("run", write_video(tmp_path / "video.mp4", FRAMES), "-o", tmp_path / "out", "--mask", masks) == 2
    assert f"{masks} has {count} masks, but the recording has {COUNT} frames" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "size", "cause"),
    [
        (["run", "frames"], (90, 90), "the mask is 90 x 90, but the frame is 480 x 270"),
        (["run", "igtl://127.0.0.1:1"], (90, 160), "needs a recording"),
        (["batch", "frames", "masks"], (90, 160), "belong to one recording"),
    ],
)
def test_masks_that_cannot_be_used_are_named(tmp_path, monkeypatch, capsys, words, size, cause):
    monkeypatch.chdir(tmp_path)
    as_folder(tmp_path / "frames", FRAMES[:2])
    assert command(*words, "-o", "out", "--mask", as_folder(tmp_path / "masks", [np.zeros(size, np.uint8)] * 2)) == 2
    assert cause in capsys.readouterr().err


def test_small_probabilities_hide_only_what_is_likely():
    scan = Mosaicker()
    assert all(scan.add_frame(f, mask=as_probabilities(mask)).placed for f, mask in zip(FRAMES, MASKS, strict=True))
    assert_only_tissue(scan.mosaic())


@given(st.lists(arrays(bool, (5, 9)), min_size=1, max_size=4), st.sampled_from([np.uint8, np.int16, np.float32, bool]))
def test_a_series_gives_back_its_labels(masks, kind):
    series = MaskSeries("it", lambda: (mask.astype(kind) for mask in masks))
    np.testing.assert_array_equal([series.of_frame(number) for number in range(len(series))], masks)
