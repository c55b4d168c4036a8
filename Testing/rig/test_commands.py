"""A second eye and a tracker from the command line: recorded, streamed and calibrated."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from NonRigidMosaicLib import Lens, Mosaicker
from NonRigidMosaicLib.geometry.rigid import turned_and_shifted
from NonRigidMosaicLib.io.lenses.lens_file import write_lens
from NonRigidMosaicLib.io.results.phantom_files import write_phantom
from NonRigidMosaicLib.io.tracking.pose_file import hand_eye_in
from NonRigidMosaicLib.io.tracking.pose_table import write_poses
from NonRigidMosaicLib.model.frames import Pose
from Testing.support.boards import LENS, board_to_camera, charuco, chessboard, film
from Testing.support.command_line import command
from Testing.support.media import write_video
from Testing.support.rig import RIG, distance_to_tissue, place_error, scaled
from Testing.support.scans import state_of
from Testing.support.system import COMMAND, running

HAND_EYE = turned_and_shifted(np.array([0.4, -1.2, 2.0, 30, -15, 280]))
SQUARE, EYES = 5.0, turned_and_shifted(np.array([0.004, 0.02, -0.003, -4.3, 0.05, 0.02]))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    write_phantom(folder := tmp_path_factory.mktemp("rig"), RIG)
    write_lens(RIG.left.optics, folder / "left.yaml", 0.1, 9)
    write_lens(RIG.left.optics, folder / "marked.yaml", 0.1, 9, RIG.second_eye, HAND_EYE)
    write_poses(folder / "marker.csv", (Pose(time, pose @ np.linalg.inv(HAND_EYE)) for time, pose in RIG.poses()))
    return folder


def report_in(folder):
    return json.loads((folder / "report.json").read_text())


def test_a_resumed_run_takes_the_hand_eye_from_the_lens_file_and_exports_the_surface_in_its_place(files, tmp_path):
    words = "run", files / "stereo.mp4", "-o", tmp_path, "--stereo", "--lens", files / "marked.yaml"
    assert command(*words, "--poses", files / "marker.csv", "--frames", 25, "--no-refine") == 0
    assert command(*words, "--poses", files / "poses.csv", "--resume") == 2
    assert command(*words, "--poses", files / "marker.csv", "--resume") == 0
    report, scan = report_in(tmp_path), Mosaicker.load(tmp_path / "scan.nrmscan")
    assert (report["millimetres"], report["warnings"]) == (["stereo", "tracking"], [])
    assert report["tracker_lag"] == pytest.approx(RIG.lag, abs=0.005)
    assert len(state_of(scan).poses) == len(list(RIG.poses()))
    assert place_error(scan) < 2.2
    lines = (tmp_path / "surface.obj").read_text().splitlines()
    in_lps = np.array([line.split()[1:] for line in lines if line.startswith("v ")], float)
    assert np.percentile(distance_to_tissue(in_lps * (-1, -1, 1)), 90) < 1.0


def test_poses_that_are_left_out_are_a_warning_and_part_of_the_verdict(files, tmp_path, capsys):
    words = "--stereo", "--lens", files / "scope.yaml", "--poses", files / "poses.csv", "--pose-unit", "cm"
    assert command("run", files / "stereo.mp4", "-o", tmp_path, *words, "--no-refine") == 0
    printed = capsys.readouterr()
    assert "warning: the tracker's poses are not used" in printed.err
    assert "millimetres, from stereo. The tracker's poses are not used" in printed.out


def test_two_devices_and_a_tracker_are_streamed_and_followed(files, tmp_path):
    words = "stream", files / "stereo.mp4", "--stereo", "--poses", files / "poses.csv", "--port", 0
    with running(*COMMAND, *words, stdout=subprocess.PIPE) as server:
        address, lens = server.stdout.readline().split()[2], ("--lens", files / "scope.yaml")
        rig = "--right-device", "Right_Reference", "--transform", "ScopeToTracker"
        assert command("run", address, "-o", tmp_path, *lens, *rig, "--wait", 5) == 0
    assert report_in(tmp_path)["millimetres"] == ["stereo", "tracking"]
    scan = Mosaicker.load(tmp_path / "scan.nrmscan")
    assert np.median(distance_to_tissue(scan.to_space(scan.to_mosaic(0, [(100, 70), (240, 135), (380, 200)])))) < 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--stereo"], "needs a --lens file with both eyes"),
        (["--swap-eyes", "--lens", "left.yaml"], "the pose between them"),
        (["--stereo", "--eye", "left", "--lens", "scope.yaml"], "either one eye or stereo"),
        (["--poses", "poses.csv"], "need the scope's --lens"),
        (["--poses", "stereo.mp4", "--lens", "left.yaml"], "not a table of poses"),
        (["--poses", "missing.csv", "--lens", "left.yaml"], "no such file"),
        (["--poses", "poses.csv", "--hand-eye", "left.yaml", "--lens", "left.yaml"], "neither camera_to_marker"),
        (["--poses", "igtl://127.0.0.1:1", "--lens", "left.yaml"], "all live or all recorded"),
        (["--right", "missing.mp4", "--lens", "scope.yaml"], "missing.mp4: no such file"),
        (["--invert-poses"], "which poses"),
    ],
)
def test_options_that_cannot_work_are_refused_before_any_folder_is_made(
    files, tmp_path, monkeypatch, capsys, words, cause
):
    monkeypatch.chdir(files)
    assert command("run", "stereo.mp4", "-o", tmp_path / "out", *words) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def film_pair(path, picture, **more):
    right = film(picture, lens=replace(LENS, centre=(338, 177)), eye=scaled(EYES, 1 / SQUARE), **more)
    return write_video(path, [np.hstack(pair) for pair in zip(film(picture, **more), right, strict=True)])


def assert_has_the_eyes(path):
    lens = Lens.load(path)
    assert np.linalg.norm(np.array(lens.left_to_right)[:3, 3]) == pytest.approx(4.3, rel=0.01)
    np.testing.assert_allclose(np.array(lens.left_to_right)[:3, :3], EYES[:3, :3], atol=0.005)
    np.testing.assert_allclose([lens.centre, lens.right.centre], [LENS.centre, (338, 177)], atol=2)


def test_a_chessboard_gives_both_eyes_and_swapped_ones_are_refused(tmp_path, capsys):
    video = film_pair(tmp_path / "board.mp4", chessboard(7, 6), count=10)
    words = "calibrate", video, "-o", tmp_path / "scope.yaml", "--stereo"
    assert command(*words) == 2
    assert "--square" in capsys.readouterr().err
    assert command(*words, "--square", SQUARE, "--swap-eyes") == 2
    assert "swap the eyes" in capsys.readouterr().err
    assert command(*words, "--square", SQUARE) == 0
    assert_has_the_eyes(tmp_path / "scope.yaml")


def test_a_tracked_charuco_board_gives_the_hand_eye_and_the_lag(tmp_path, capsys):
    video, lag, board = film_pair(tmp_path / "board.mp4", charuco(), count=16), 0.07, turned_and_shifted(np.arange(6.0))
    poses = [
        Pose(
            seconds + lag,
            board @ np.linalg.inv(HAND_EYE @ scaled(board_to_camera(2 * np.pi * seconds * 25 / 16), SQUARE)),
        )
        for seconds in np.arange(-0.1, 0.8, 0.002)
    ]
    write_poses(tmp_path / "poses.csv", poses)
    words = "calibrate", video, "-o", tmp_path / "scope.yaml", "--stereo", "--poses", tmp_path / "poses.csv"
    assert command(*words, "--square", 3 * SQUARE) == 2
    assert "size of its squares" in capsys.readouterr().err
    assert command(*words, "--square", SQUARE) == 0
    assert "clock is 70 ms ahead" in capsys.readouterr().out
    assert_has_the_eyes(tmp_path / "scope.yaml")
    apart = np.linalg.solve(HAND_EYE, hand_eye_in(tmp_path / "scope.yaml"))
    assert np.linalg.norm(apart[:3, 3]) < 0.5
    np.testing.assert_allclose(apart[:3, :3], np.eye(3), atol=0.005)
