import csv
import json
import os
import shutil
import signal
import subprocess

import av
import nrrd
import numpy as np
import pytest
import slicer
import tifffile
from PIL import Image

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.scan import Scan
from NonRigidMosaicLib.scene.mrml.volumes import pixels_of
from Testing.support.command_line import command
from Testing.support.media import write_video
from Testing.support.mrml import new_scene
from Testing.support.scans import LOOP, SWEEP, frames_of, transfer_errors
from Testing.support.system import COMMAND, free_port, running, scope, wait_for

posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and limits")


def report_in(folder):
    return json.loads((folder / "report.json").read_text())


def for_slicer(path, folder):
    """Outside the application, its libraries read only ASCII names on Windows."""
    return str(shutil.copy(path, folder))


@pytest.fixture(scope="module")
def results(tmp_path_factory, sweep_video):
    folder = tmp_path_factory.mktemp("results") / "Größe"
    extras = ["--scene", "--tiff", "--video", "--mm-per-pixel", 0.2, "--track", "400,100@3", "--warp", 20]
    assert command("run", sweep_video, "-o", folder, *extras) == 0
    return folder


@pytest.fixture(scope="module")
def loop_video(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("video") / "loop.mp4", frames_of(LOOP))


def test_the_pictures_all_hold_the_scans_mosaic(results, tmp_path):
    mosaic, png = Mosaicker.load(results / "scan.nrmscan").mosaic(), np.array(Image.open(results / "mosaic.png"))
    np.testing.assert_array_equal(png, np.dstack([mosaic.rgb, 255 * mosaic.covered]))
    with tifffile.TiffFile(results / "mosaic.tif") as tiff:
        assert tiff.pages[0].is_tiled
        np.testing.assert_array_equal(tiff.asarray(), png)
    np.testing.assert_array_equal(
        nrrd.read(str(results / "uncertainty.nrrd"), index_order="C")[0][0], mosaic.uncertainty
    )
    np.testing.assert_array_equal(nrrd.read(str(results / "last-seen.nrrd"), index_order="C")[0][0], mosaic.last_seen)
    host = new_scene()
    node = host.application.GetModuleLogic("Volumes").AddArchetypeVolume(
        for_slicer(results / "mosaic.nrrd", tmp_path), "loaded", 0
    )
    np.testing.assert_array_equal(pixels_of(node)[0], mosaic.rgb)
    np.testing.assert_allclose(
        [*node.GetOrigin()[:2], *node.GetSpacing()[:2]], [*(-0.2 * np.array(mosaic.origin)), 0.2, 0.2]
    )


def test_the_report_holds_what_the_contract_says(results):
    report = report_in(results)
    assert (report["frames"], report["placed"], report["refined"], report["warnings"]) == (40, 40, True, [])
    assert Settings.paper().updated(report["settings"]) == Settings()
    assert report["timings"]["frame_mean_ms"] > 0
    assert [frame["status"] for frame in report["frame_status"]] == ["tracking"] * 40
    assert {path.name for path in results.iterdir()} == {*report["files"], "report.json"}


def test_a_track_stays_on_its_tissue(results):
    with (results / "tracks.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    found = [
        SWEEP.truth(int(row["frame"]), np.array([[float(row["x"]), float(row["y"])]]))
        for row in rows
        if row["in_view"] == "1"
    ]
    assert len(found) == len(rows) == 40
    assert abs(np.array(found) - SWEEP.truth(3, np.array([[400.0, 100.0]]))).max() < 1


def test_an_exported_warp_lays_its_frame_on_the_mosaic_in_slicer(results, tmp_path):
    host, storage = new_scene(), slicer.vtkMRMLTransformStorageNode()
    node = host.scene.AddNewNodeByClass("vtkMRMLGridTransformNode")
    storage.SetFileName(for_slicer(results / "warp-20.nrrd", tmp_path))
    assert storage.ReadData(node)
    (home,) = Mosaicker.load(results / "scan.nrmscan").to_mosaic(20, [(100, 200)])
    np.testing.assert_allclose(node.GetTransformToParent().TransformPoint(-20, -40, 0), [*(-0.2 * home), 0], atol=0.02)


def test_the_growth_video_plays(results):
    with av.open(str(results / "growth.mp4")) as container:
        pictures = [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]
    assert len(pictures) == 15
    assert (pictures[0].max(axis=2) > 30).any(axis=1).sum() > (pictures[-1].max(axis=2) > 30).any(
        axis=1
    ).sum()  # wider, so shown smaller


def test_export_makes_the_same_results_from_the_saved_scan(results, tmp_path, capsys):
    assert command("export", results / "scan.nrmscan", "-o", tmp_path, "--warp", 99) == 0
    assert (tmp_path / "mosaic.png").read_bytes() == (results / "mosaic.png").read_bytes()
    assert "there is no frame 99" in capsys.readouterr().err


def test_ctrl_c_while_refining_leaves_the_unrefined_results(sweep_video, tmp_path, monkeypatch):
    refine = Scan.refine

    def interrupted(scan, progress):
        return refine(
            scan, progress=lambda share: (share > 0.3 and signal.raise_signal(signal.SIGINT)) or progress(share)
        )

    assert command("run", sweep_video, "-o", tmp_path / "plain", "--frames", 12, "--no-refine") == 0
    monkeypatch.setattr(Scan, "refine", interrupted)
    assert command("run", sweep_video, "-o", tmp_path, "--frames", 12, "--zoom", 64) == 0
    report = report_in(tmp_path)
    assert (report["refined"], report["interrupted"]) == (False, True)
    assert "mosaic-zoom.tif was not written" in report["warnings"][0]
    assert (tmp_path / "mosaic.png").read_bytes() == (tmp_path / "plain" / "mosaic.png").read_bytes()


def test_results_are_not_overwritten_unasked(sweep_video, tmp_path, capsys):
    assert command("run", sweep_video, "-o", tmp_path, "--frames", 5, "--tiff") == 0
    (tmp_path / "mine.txt").write_text("kept")
    assert command("run", sweep_video, "-o", tmp_path) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert report_in(tmp_path)["frames"] == 5
    assert command("run", sweep_video, "-o", tmp_path, "--frames", 8, "--paper", "--overwrite") == 0
    assert (report_in(tmp_path)["frames"], report_in(tmp_path)["refined"]) == (8, False)
    assert (tmp_path / "mine.txt").exists()
    assert not (tmp_path / "mosaic.tif").exists()
    assert command("run", sweep_video, "-o", tmp_path, "--resume") == 2
    assert "other settings" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["gone.mp4"], "gone.mp4: no such file"),
        (["black.mp4"], "black.mp4: nothing to track: in most frames the view is dark"),
        (["black.mp4", "--stride", "0"], "--stride"),
        (["black.mp4", "--start", "5", "--end", "0:02"], "must come after"),
        (["black.mp4", "--settings", "gone.toml"], "gone.toml: no such file"),
        (["black.mp4", "--nonsense"], "--nonsense"),
        (["black.mp4", "-o", "black.mp4/out"], "cannot write results there"),
        (["igtl://127.0.0.1:{port}", "--wait", "0.5"], "no frame in 0.5 s"),
    ],
)
def test_unusable_input_exits_with_2_and_one_line(tmp_path, monkeypatch, capfd, words, cause):
    monkeypatch.chdir(tmp_path)
    write_video("black.mp4", [np.zeros((120, 160, 3), np.uint8)] * 5)
    assert command("run", "-o", "out", *(word.format(port=free_port()) for word in words)) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_the_canvas_cap_leaves_the_mosaic_so_far(sweep_video, tmp_path):
    (tmp_path / "small.toml").write_text("painting.memory_limit_mb = 3")
    assert command("run", sweep_video, "-o", tmp_path, "--settings", tmp_path / "small.toml") == 0
    assert "memory_limit_mb" in report_in(tmp_path)["warnings"][0]
    assert report_in(tmp_path)["patches"][0]["pixels"] > 100_000


@posix
@pytest.mark.parametrize("ending", [signal.SIGINT, getattr(signal, "SIGKILL", None)], ids=["ctrl-c", "kill"])
def test_a_stopped_run_goes_on_where_it_was(loop_video, tmp_path, ending):
    frames, later = (40, 10) if ending == signal.SIGINT else (LOOP.frames, 120)  # once round the loop is enough
    words = "run", loop_video, "-o", tmp_path, "--frames", frames
    with running(*COMMAND, *words, "--checkpoint", 0.2) as process:
        wait_for((tmp_path / "checkpoint.nrmscan").exists)
        process.send_signal(ending)
        assert process.wait(120) == (0 if ending == signal.SIGINT else -9)
    if ending == signal.SIGINT:
        assert report_in(tmp_path)["interrupted"]
        assert (tmp_path / "mosaic.png").exists()
    assert command(*words, *["--resume"] * (ending == signal.SIGINT)) == 0
    report = report_in(tmp_path)
    assert 0 < report["resumed_at"] < report["frames"] == report["placed"] == frames
    assert np.median(transfer_errors(Mosaicker.load(tmp_path / "scan.nrmscan"), LOOP, 0, later)) < 0.5
    assert not (tmp_path / "checkpoint.nrmscan").exists()


@posix
def test_a_disk_that_fills_is_reported_and_spares_the_earlier_results(sweep_video, tmp_path):
    import resource

    assert command("run", sweep_video, "-o", tmp_path, "--frames", 4) == 0
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))  # noqa: E731
    done = subprocess.run(
        [*COMMAND, "run", sweep_video, "-o", tmp_path, "--overwrite"], capture_output=True, text=True, preexec_fn=limit
    )
    assert done.returncode == 1
    assert "cannot write" in done.stderr.splitlines()[-1]
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("words", [[], ["--codec", "vp9"]], ids=["IMAGE", "VIDEO"])
def test_a_streamed_recording_is_mapped_and_kept_when_the_stream_ends(sweep_video, tmp_path, words):
    with running(*COMMAND, "stream", sweep_video, "--port", 0, "--fps", 12, *words, stdout=subprocess.PIPE) as server:
        address = server.stdout.readline().split()[2]
        assert address.startswith("igtl://127.0.0.1:")
        assert command("run", address, "-o", tmp_path, "--wait", 4) == 0
        assert server.wait(30) == 0
    report = report_in(tmp_path)
    assert report["frames"] + report["dropped"] == 40
    assert report["patches"][0]["size"][0] > 650
    assert "the stream ended" in report["warnings"][0]


def test_a_live_run_resumes_into_the_same_mosaic(tmp_path):
    port = free_port()
    for part, words in ((frames_of(SWEEP)[:15], []), (frames_of(SWEEP)[5:30], ["--resume"])):
        with scope(part, 12, port):
            assert command("run", f"igtl://127.0.0.1:{port}", "-o", tmp_path, "--wait", 1.5, *words) == 0
    assert report_in(tmp_path)["resumed_at"] > 0
    assert len(report_in(tmp_path)["patches"]) == 1


def test_the_demo_can_be_run_twice(tmp_path):
    assert [command("demo", "-o", tmp_path, "--frames", 6) for _ in range(2)] == [0, 0]
    assert report_in(tmp_path)["placed"] == 6


def test_the_doctor_names_the_back_end_and_times_a_scan(capsys, monkeypatch):
    monkeypatch.setattr("NonRigidMosaicLib.cli.trial_scan._FRAMES", 8)
    assert command("doctor") == 0
    printed = capsys.readouterr().out
    assert np.__version__ in printed
    assert "back end    c" in printed
    assert "frames a second over 8 frames of 1080p" in printed


@posix
def test_ctrl_c_ends_a_live_scan_which_is_then_refined(tmp_path):
    there_and_back = (frames_of(SWEEP) + frames_of(SWEEP)[::-1]) * 30
    with (
        scope(there_and_back, 10) as port,
        running(*COMMAND, "run", f"igtl://127.0.0.1:{port}", "-o", tmp_path, "--checkpoint", 0.5) as process,
    ):
        wait_for((tmp_path / "checkpoint.nrmscan").exists, 240)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
    assert (report_in(tmp_path)["interrupted"], report_in(tmp_path)["refined"]) == (True, True)
