"""Nothing in a results folder is lost, and all of it is of one scan."""

import json
import os
import subprocess
import time
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.cli import progress_bar
from NonRigidMosaicLib.io.recordings import digest
from NonRigidMosaicLib.io.results.results_folder import locked_folder
from Testing.support.command_line import command
from Testing.support.media import write_image, write_video
from Testing.support.scans import SWEEP, assert_same_mosaic, frames_of
from Testing.support.system import COMMAND, as_if_open, free_port, running, scope

FRAMES = frames_of(SWEEP)
EXTRAS = "--tiff", "--video", "--track", "240,135", "--warp", 1


def report_in(folder):
    return json.loads((folder / "report.json").read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def as_if_killed(folder):
    """Only a checkpoint is left of the run there."""
    scan = (folder / "scan.nrmscan").read_bytes()
    for path in folder.iterdir():
        path.unlink()
    (folder / "checkpoint.nrmscan").write_bytes(scan)
    return scan


@pytest.fixture
def run(sweep_video, tmp_path):
    return lambda *words, source=sweep_video: command("run", source, "-o", tmp_path / "out", "--no-refine", *words)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def other(tmp_path):
    return write_video(tmp_path / "other.mp4", FRAMES[:-7:-1])


def test_resuming_keeps_what_was_asked_for_before_and_says_so(run, out, capsys):
    assert run("--frames", 4, *EXTRAS) == 0
    (out / "scene.mrb").write_bytes(b"marked up")
    before, extras = contents(out), ["growth.mp4", "mosaic.tif", "scene.mrb", "tracks.csv", "warp-1.nrrd"]
    assert run("--frames", 8, "--resume") == 0
    assert [contents(out)[name] for name in extras] == [before[name] for name in extras]
    assert (report_in(out)["kept"], report_in(out)["frames"]) == (extras, 8)
    assert "not brought up to date: growth.mp4" in capsys.readouterr().out


def test_a_resumed_growth_video_goes_on_from_the_earlier_one(run, out):
    assert [run("--frames", 6, "--video"), run("--frames", 12, "--video", "--resume")] == [0, 0]
    with av.open(str(out / "growth.mp4")) as video:
        assert len(list(video.decode(video=0))) == 2 * (6 // 3 + 1)


def test_overwriting_leaves_one_scans_files_and_sets_aside_what_the_user_changed(run, out, other, capsys):
    assert run("--frames", 4, *EXTRAS) == 0
    (out / "tracks.csv").write_bytes(b"with my notes")
    (out / "scene.mrb").write_bytes(b"marked up")
    assert run("--overwrite", source=other) == 0
    assert set(contents(out)) == {*report_in(out)["files"], "report.json"}
    assert not {"mosaic.tif", "growth.mp4", "tracks.csv"} & set(contents(out))
    assert contents(out / "earlier-1") == {"tracks.csv": b"with my notes", "scene.mrb": b"marked up"}
    assert "moved into earlier-1" in capsys.readouterr().err


def test_overwriting_goes_on_from_its_own_checkpoint_and_then_replaces_the_other_scan(run, out, other):
    assert run("--frames", 5) == 0
    checkpoint = as_if_killed(out)
    assert run("--overwrite", "--tiff", source=other) == 0
    assert report_in(out)["resumed_at"] == 0
    (out / "checkpoint.nrmscan").write_bytes(checkpoint)
    assert run("--frames", 8, "--overwrite") == 0
    assert (report_in(out)["resumed_at"], report_in(out)["frames"]) == (5, 8)
    assert set(contents(out)) == {*report_in(out)["files"], "report.json"}


def test_exporting_adds_to_its_own_run_and_sets_aside_another_scan(run, out, other, tmp_path):
    assert run("--frames", 4, "--video") == 0
    scan = contents(out)["scan.nrmscan"]
    assert command("export", out / "scan.nrmscan", "-o", out, "--tiff", "--overwrite") == 0
    assert {"growth.mp4", "mosaic.tif", "scan.nrmscan"} < set(contents(out))
    assert "timings" in report_in(out)
    assert command("run", other, "-o", tmp_path / "second", "--no-refine") == 0
    assert command("export", tmp_path / "second/scan.nrmscan", "-o", out, "--overwrite") == 0
    assert (report_in(out)["frames"], report_in(out)["kept"]) == (6, [])
    assert contents(out / "earlier-1") == {"scan.nrmscan": scan}


def test_exporting_does_not_join_another_scans_checkpoint(run, out, other, tmp_path):
    assert command("run", other, "-o", tmp_path / "second", "--no-refine") == run("--frames", 4) == 0
    as_if_killed(out)
    assert command("export", tmp_path / "second/scan.nrmscan", "-o", out) == 2
    assert command("export", out / "checkpoint.nrmscan", "-o", out) == 0
    assert run("--frames", 6) == 0
    assert report_in(out)["resumed_at"] == 4


def test_a_folder_has_one_writer_until_that_ends_or_is_killed(run, out, capsys):
    hold = "import sys, pathlib, NonRigidMosaicLib.io.results.results_folder as f\n"
    hold += "with f.locked_folder(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    with running(COMMAND[0], "-c", hold, out, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        assert run("--frames", 3, "--overwrite") == 2
    assert "in use by another run" in capsys.readouterr().err
    with locked_folder(out):
        assert run("--frames", 3) == 2
    assert run("--frames", 3) == 0
    assert not list(out.glob(".*"))


def test_a_result_that_is_open_in_windows_costs_neither_the_old_results_nor_the_work(run, out, capsys):
    assert run("--frames", 3, *EXTRAS) == 0
    before = contents(out)
    with as_if_open(out / "tracks.csv"):
        assert run("--frames", 6, "--overwrite") == 1
    assert "tracks.csv: permission denied; close it" in capsys.readouterr().err
    assert {name: data for name, data in contents(out).items() if name != "checkpoint.nrmscan"} == before
    assert run("--frames", 6, "--overwrite") == 0
    assert report_in(out)["resumed_at"] == 6


@pytest.mark.parametrize("kind", ["avi", "folder", "detached"])
def test_a_recording_that_differs_only_in_its_middle_is_another(tmp_path, run, capsys, kind):
    def record(name, tissue):
        frames = [np.zeros_like(FRAMES[0])] * 3 + list(tissue) + [np.zeros_like(FRAMES[0])] * 3
        if kind == "avi":
            return write_video(tmp_path / f"{name}.avi", frames, "rawvideo", "bgr24")
        (folder := tmp_path / name).mkdir()
        if kind == "folder":
            for index, frame in enumerate(frames):
                write_image(folder / f"{index}.bmp", frame)
            return folder
        np.array(frames).tofile(folder / "pixels.raw")
        fields = "DimSize = 480 270 9", "ElementNumberOfChannels = 3", "ElementType = MET_UCHAR"
        (folder / "header.mhd").write_text("\n".join([*fields, "ElementDataFile = pixels.raw\n"]))
        return folder / "header.mhd"

    assert run(source=record("a", FRAMES[:3])) == 0
    assert run("--resume", source=record("b", FRAMES[-3:])) == 2
    assert "another input" in capsys.readouterr().err


@given(st.lists(st.integers(1, 90), min_size=1, max_size=5), st.floats(0, 1, exclude_max=True))
def test_a_digest_covers_every_byte_of_a_recording_that_fits_its_blocks(tmp_path_factory, sizes, where):
    folder, start = tmp_path_factory.mktemp("digest"), int(where * sum(sizes))
    files, content = [folder / f"{index}.avi" for index in range(len(sizes))], bytearray(sum(sizes))
    found = set()
    for content[start] in (0, 1):
        for file, end, size in zip(files, np.cumsum(sizes), sizes, strict=True):
            file.write_bytes(content[end - size : end])
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(digest, "_BLOCK_BYTES", 32)
            found.add(digest.digest_of(folder))
    assert len(found) == 2


def test_resuming_goes_on_to_a_later_end_and_refuses_an_earlier_one(run, out, sweep_video, tmp_path, capsys):
    assert [run("--end", 0.2), run("--end", 0.4, "--resume")] == [0, 0]
    assert (report_in(out)["resumed_at"], report_in(out)["frames"]) == (5, 10)
    assert run("--end", 0.2, "--resume") == 2
    assert "already reaches 0.36 s" in capsys.readouterr().err
    assert command("batch", sweep_video, "-o", tmp_path, "--end", 0.2, "--no-refine") == 0
    assert command("batch", sweep_video, "-o", tmp_path, "--end", 0.4, "--no-refine") == 0
    assert_same_mosaic(*(Mosaicker.load(each / "scan.nrmscan").mosaic() for each in (out, tmp_path / "sweep")))


def test_yesterdays_live_checkpoint_is_not_taken_for_todays_patient(run, out, capsys):
    def live(*words):
        with scope(FRAMES * 3, 20, port):
            return run(*words, source=f"igtl://127.0.0.1:{port}")

    port = free_port()
    assert live("--frames", 3) == 0
    checkpoint = as_if_killed(out)
    assert live("--frames", 3, "--overwrite", "--tiff") == 0
    assert report_in(out)["resumed_at"] == 3
    assert live("--frames", 2, "--overwrite", "--tiff") == 0
    (out / "checkpoint.nrmscan").write_bytes(checkpoint)
    os.utime(out / "checkpoint.nrmscan", (time.time() - 86400,) * 2)
    assert run(source=f"igtl://127.0.0.1:{port}") == 2
    assert "pass --resume if this is the same operation" in capsys.readouterr().err
    assert live("--frames", 4, "--resume") == 0
    assert (report_in(out)["resumed_at"], (out / "mosaic.tif").exists()) == (3, False)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such names")
def test_a_colon_in_a_folders_name_is_no_protocol(sweep_video, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("run", sweep_video, "-o", "case-10:30", "--frames", 3, "--scene", *EXTRAS) == 0
    assert {"growth.mp4", "scene.mrb"} < set(contents(Path("case-10:30")))


@pytest.mark.parametrize(("spacing", "status"), [(1e-10, 2), (1e-6, 0), (1e6, 0), (1e300, 2)])
def test_a_pixels_size_is_written_or_refused_at_once(run, out, spacing, status):
    assert run("--frames", 2, "--tiff", "--zoom", 2, "--mm-per-pixel", spacing) == status
    assert out.exists() == (status == 0)


def test_a_log_gets_a_line_of_progress_now_and_then(run, capsys, monkeypatch):
    assert run("--frames", 3) == 0
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress_bar, "LINE_SECONDS", 0)
    assert run("--frames", 3, "--overwrite") == 0
    assert " frame 2 of 3, " in capsys.readouterr().err
