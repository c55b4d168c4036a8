"""Flips, channel order, region and mask on the command line, for recordings and live scopes."""

import json

import numpy as np
import pytest
from PIL import Image

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.cli.inputs import Input
from NonRigidMosaicLib.cli.request import Request
from NonRigidMosaicLib.io.recordings.file_source import Selection
from NonRigidMosaicLib.io.recordings.mask_file import read_mask
from NonRigidMosaicLib.io.results.exports import write_nrrd
from NonRigidMosaicLib.io.results.writing import Extras
from NonRigidMosaicLib.io.sources.preparation import Framing
from Testing.support.command_line import command
from Testing.support.media import write_image
from Testing.support.scans import SWEEP, frames_of, likeness, seen_from
from Testing.support.system import DATA, scope

FRAMES = frames_of(SWEEP)[:4]
FRAMING = ["--flip-horizontal", "--flip-vertical", "--swap-red-blue", "--region", "80, 10, 0, 200"]


@pytest.fixture
def backward(tmp_path):
    (folder := tmp_path / "backward").mkdir()
    for index, frame in enumerate(FRAMES):
        write_image(folder / f"{index}.png", frame[::-1, ::-1, ::-1])
    return folder


@pytest.fixture
def mask(tmp_path):
    marks = np.zeros((200, 400), np.uint8)
    marks[50:90, 60:100] = 1
    write_image(tmp_path / "mask.png", marks)
    return marks


@pytest.mark.parametrize("name", ["run", "batch"])
def test_a_recording_is_framed_as_asked(tmp_path, backward, mask, name):
    assert (
        command(name, backward, "-o", tmp_path / "out", *FRAMING, "--mask", tmp_path / "mask.png", "--no-refine") == 0
    )
    expected = Mosaicker()
    for frame in FRAMES:
        expected.add_frame(frame[10:210, 80:], mask=mask)
    (saved,) = (tmp_path / "out").rglob("scan.nrmscan")
    mosaic = Mosaicker.load(saved).mosaic()
    np.testing.assert_array_equal(mosaic.rgb, expected.mosaic().rgb)
    assert not mosaic.covered[70 - mosaic.origin[1], 90 - mosaic.origin[0]]


def test_a_live_scope_is_framed_deinterlaced_and_checked_for_stereo(tmp_path):
    woven = np.where(np.arange(270)[:, None, None] % 2, FRAMES[3], FRAMES[0])
    with scope([np.hstack([woven, woven])[..., ::-1]] * 40, 10) as port:
        words = ["--frames", 1, "--swap-red-blue", "--region", "0,0,480,270"]
        assert command("run", f"igtl://127.0.0.1:{port}", "-o", tmp_path, *words) == 0
    interlaced, stereo = json.loads((tmp_path / "report.json").read_text())["warnings"]
    assert ("interlaced" in interlaced, "side-by-side stereo" in stereo) == (True, True)
    shown = seen_from(Mosaicker.load(tmp_path / "scan.nrmscan"), 0, SWEEP.size)
    assert likeness(shown, FRAMES[0]) > 0.95 > 0.8 > likeness(woven, FRAMES[0])
    assert shown[..., 0].mean() > shown[..., 2].mean()


@pytest.mark.parametrize("other", [["--flip-vertical"], ["--mask", "mask.png"]])
def test_a_scan_is_not_resumed_with_another_framing(tmp_path, backward, mask, capsys, monkeypatch, other):
    monkeypatch.chdir(tmp_path)
    words = ["run", backward, "-o", "out", "--region", "80,10,0,200", "--no-refine"]
    assert command(*words, "--frames", 2) == 0
    assert command(*words, "--resume", *other) == 2
    assert "another input" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--region", "1,2,3"], "is not four whole numbers"),
        (["--region", "400,0,100,0"], "reaches beyond the 480 x 270 frame"),
        (["--region", "0,0,20,20"], "20 x 20 pixels cannot be used"),
        (["--mask", "gone.png"], "gone.png: no such file"),
        (["--mask", "backward/0.png"], "ignores every pixel"),
        (["--mask", "mask.png"], "the mask is 400 x 200, but the scope view is 480 x 270"),
    ],
)
def test_a_framing_that_cannot_be_used_is_named(tmp_path, backward, mask, capsys, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    assert command("run", backward, "-o", "out", *words) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("kind", ["1.png", "P.png", "RGB.jpg", "RGBA.png", "I;16.tif", "painted.png", "label.nrrd"])
def test_a_mask_is_read_however_it_was_saved(tmp_path, mask, kind):
    path, marked = tmp_path / kind.replace(";", ""), Image.fromarray(255 * mask)
    if kind == "painted.png":  # black paint on a transparent layer
        Image.merge("LA", [Image.new("L", marked.size), marked]).save(path)
    elif kind == "label.nrrd":
        write_nrrd(path, mask.astype(np.int16), (0, 0), None)
    else:
        marked.convert(kind.split(".")[0]).save(path)
    np.testing.assert_array_equal(read_mask(path), mask > 0)


def test_a_run_of_an_earlier_release_is_still_known_as_ones_own():
    """Its reports and checkpoints hold these values."""
    live = Input("igtl://127.0.0.1:18944", Selection(), Framing(), device="A")
    assert live.fingerprint(Settings()) == "cc6be33f14a34409575005bc"
    recorded = Input(str(DATA / "scan-v1.nrmscan"), Selection(start=1.0, stride=2), Framing(eye="left"))
    assert recorded.fingerprint(Settings()) == "1914d158a1fdd3ea8df24b39"
    for zoom, asked in ((None, "(None, True, (), ())"), (2.0, "(None, True, (), (), 2.0)")):
        request = Request(live, DATA, Settings(), Extras(tiff=True, zoom=zoom))
        assert request.asked(1) == f"(None, True, False, False, {asked})"
