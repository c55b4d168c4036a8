import cv2
import pytest

from NonRigidMosaicLib import InputError, Lens
from NonRigidMosaicLib.io.lenses.calibration import calibrate_lens
from NonRigidMosaicLib.io.lenses.lens import optics_of
from Testing.support.boards import LENS, charuco, chessboard, film, ray_error
from Testing.support.command_line import command
from Testing.support.media import write_video
from Testing.support.scans import SWEEP, frames_of


def test_the_command_finds_the_lens_in_a_video_of_a_chessboard_that_the_rim_cuts(tmp_path, capsys):
    video, path = write_video(tmp_path / "board.mp4", list(film(chessboard(), count=9))), tmp_path / "scope.yaml"
    assert command("calibrate", video, "-o", path) == 0
    assert "Reprojection error 0." in capsys.readouterr().out
    lens = Lens.load(path)
    assert lens.focal_lengths == pytest.approx(LENS.focal_lengths, rel=0.005)
    assert ray_error(optics_of(lens)) < 0.5
    assert command("calibrate", video, "-o", path) == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("picture", "count", "kind"),
    [
        (charuco(), 7, "ChArUco board"),
        (charuco(10, 8, cv2.aruco.DICT_5X5_100, is_legacy=True), 7, "ChArUco board"),
        (chessboard(24, 18), 18, "chessboard"),
    ],
    ids=["charuco", "older charuco", "chessboard that fills the view"],
)
def test_a_board_of_any_layout_gives_the_lens(picture, count, kind):
    found = calibrate_lens([frame[..., 0].copy() for frame in film(picture, count, distance=12)])
    assert found.board == kind
    assert found.error < 0.2
    assert ray_error(found.lens) < 0.7


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (lambda: frames_of(SWEEP)[:2], "no chessboard or ChArUco board"),
        (lambda: film(chessboard(), count=3), "too few different views, 3 where 6"),
        (lambda: film(chessboard(), count=7, tilt=0, travel=0), "too few different views, 1 where 6"),
        (lambda: film(chessboard(), count=7, tilt=0.03), "too similar"),
    ],
    ids=["tissue", "short", "still", "never tilted"],
)
def test_a_clip_that_cannot_give_a_lens_is_refused_with_the_cause(frames, cause):
    with pytest.raises(InputError, match=cause):
        calibrate_lens([frame[..., 1].copy() for frame in frames()])
