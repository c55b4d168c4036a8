"""Millimetres and places from a tracker, against the phantom's truth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import InputError, Mosaicker
from NonRigidMosaicLib.geometry.rigid import turned_and_shifted
from NonRigidMosaicLib.io.storage.journal import JournalFile
from NonRigidMosaicLib.mosaicker import public_face
from NonRigidMosaicLib.scan import Scan
from NonRigidMosaicLib.slam.rig.pose_track import PoseTrack
from Testing.support.measuring import summary
from Testing.support.rig import RIG, STILL, pairs_of, place_error, places, rigged, scaled, stereo_lens, trials
from Testing.support.scans import live_then_refined, scan_of, scanned, state_of

POSES = list(RIG.poses())


@pytest.fixture(scope="module")
def with_poses():
    """The frames are mapped once, since poses do not steer that."""
    states = {stereo: state_of(rigged(stereo=stereo)) for stereo in (False, True)}

    def scan_with(poses, stereo):
        scan = Scan(states[stereo].settings)
        scan.state = states[stereo]
        for time, pose in poses:
            scan.add_pose(pose, time)
        return public_face(scan)

    return scan_with


def mounted(*error):
    return [(time, pose @ turned_and_shifted(np.array(error, float))) for time, pose in POSES]


def in_unit(factor):
    return [(time, scaled(pose, factor)) for time, pose in POSES]


@pytest.mark.parametrize(("stereo", "most_length", "most_place"), [(True, 2.5, 2.2), (False, 8, 5)])
def test_places_lengths_and_the_lag_are_found_through_a_hand_eye_error(stereo, most_length, most_place):
    scan = rigged(poses=mounted(0.006, -0.006, 0, 0.6, -0.6, 0.5), stereo=stereo)
    for _ in live_then_refined(scan):
        error, held, _ = summary(trials(scan))
        assert error < most_length
        assert held >= 85
        assert place_error(scan) < most_place
        assert scan.tracker_lag == pytest.approx(RIG.lag, abs=0.005)
    assert scan.warnings == ()


def test_poses_that_come_after_refining_count(with_poses):
    scan = with_poses([], stereo=True)
    scan.refine()
    for time, pose in POSES:
        scan.add_pose(pose, timestamp=time)
    assert place_error(scan) < 2.2


def test_two_eyes_mend_a_hand_eye_calibration_that_is_a_centimetre_off(with_poses):
    assert place_error(with_poses(mounted(0, 0, 0, 5, 0, 7), stereo=True)) < 2.2


@pytest.mark.parametrize("offset", [-0.5, 1.0, 1.7e9])
def test_the_trackers_clock_may_be_its_own(with_poses, offset):
    scan = with_poses([(time + offset, pose) for time, pose in POSES], stereo=True)
    assert scan.tracker_lag - offset == pytest.approx(RIG.lag, abs=0.005)


@pytest.mark.parametrize("filler", [lambda last: last, lambda last: np.eye(4)], ids=["repeated", "identity"])
def test_what_a_sender_gives_for_a_hidden_marker_is_left_out(with_poses, filler):
    filled = [(time, filler(POSES[70][1]) if 70 < index < 100 else pose) for index, (time, pose) in enumerate(POSES)]
    scan = with_poses(filled, stereo=True)
    assert len(state_of(scan).poses) == len(POSES) - 29
    assert place_error(scan) < 2.2


@pytest.mark.parametrize("stereo", [False, True])
@pytest.mark.parametrize(
    ("poses", "cause"),
    [
        (in_unit(1e-3), "seem to be in metres"),
        (in_unit(0.1), "centimetres and not millimetres"),
        ([(time, np.linalg.inv(pose)) for time, pose in POSES], "seem inverted"),
        (mounted(0, 0, np.pi / 2, 0, 0, 0), "hand-eye"),
        (mounted(0, 0, 0, 0, 0, -300), "hand-eye"),
        (mounted(0, 0, 0, 10, 0, -60), "hand-eye"),
        ([(time, pose) for (time, _), (_, pose) in zip(POSES, POSES[::-1], strict=True)], "do not follow the picture"),
    ],
    ids=["metres", "centimetres", "inverted", "rolled", "on the handle", "on the shaft", "another scope's"],
)
def test_wrong_poses_are_named_and_left_out(with_poses, stereo, poses, cause):
    (warning,) = (scan := with_poses(poses, stereo)).warnings
    assert cause in warning
    assert scan.tracker_lag is None
    if stereo:
        assert summary(trials(scan, count=20))[0] < 2.5
    else:
        with pytest.raises(InputError, match=cause):
            scan.to_space([(100, 100)])


def test_a_still_scope_has_places_with_two_eyes_and_with_one_says_why_not():
    scan = rigged(STILL, poses=replace(STILL, lag=0.0).poses())
    assert place_error(scan, STILL) < 2.2
    assert scan.tracker_lag is None
    (warning,) = rigged(STILL, poses=STILL.poses(), stereo=False).warnings
    assert "moved too little" in warning


def test_poses_without_a_lens_or_without_the_frames_times_get_a_warning():
    bare, untimed = scanned([pairs_of(STILL)[0][0]]), Mosaicker(lens=stereo_lens(STILL))
    untimed.add_frame(pairs_of(STILL)[0][0], right=pairs_of(STILL)[0][1])
    for scan, cause in ((bare, "lens file"), (untimed, "no times")):
        scan.add_pose(POSES[0][1], timestamp=0)
        assert cause in scan.warnings[0]


@pytest.mark.parametrize(
    ("pose", "time", "cause"),
    [
        (POSES[1][1].T, 1, "transposed"),
        (POSES[1][1][:3], 1, "4 x 4"),
        (np.diag([2, 2, 2, 1]), 1, "scales"),
        (np.diag([-1, 1, 1, 1]), 1, "mirror"),
        (np.full((4, 4), np.nan), 1, "not finite"),
        ("pose", 1, "numbers"),
        (POSES[1][1], None, "timestamp"),
        (POSES[1][1], -1, "in order"),
    ],
)
def test_what_is_no_pose_is_refused_with_the_cause(pose, time, cause):
    (scan := Mosaicker()).add_pose(POSES[0][1], timestamp=0)
    with pytest.raises(InputError, match=cause):
        scan.add_pose(pose, timestamp=time)
    assert len(state_of(scan).poses) == 1


def test_a_saved_scan_keeps_its_millimetres_and_its_warnings(tmp_path):
    scan = rigged(poses=POSES)
    for _ in live_then_refined(scan):
        scan.save(tmp_path / "scan")
        again = Mosaicker.load(tmp_path / "scan")
        np.testing.assert_allclose(places(again)[0], places(scan)[0], atol=0.05)
        assert again.tracker_lag == pytest.approx(scan.tracker_lag, abs=1e-4)
        assert again.lens.left_to_right == scan.lens.left_to_right
    (scan := rigged(STILL, pairs=[pair[::-1] for pair in pairs_of(STILL)])).refine()
    scan.save(tmp_path / "scan")
    assert "swapped" in Mosaicker.load(tmp_path / "scan").warnings[0]


def test_a_journal_has_each_pose_once(tmp_path):
    journal, scan = JournalFile(tmp_path / "journal"), rigged(STILL)
    for some in (POSES[:3], [], POSES[3:8]):
        for time, pose in some:
            scan.add_pose(pose, timestamp=time)
        journal.store(scan_of(scan).snapshot(canvas=False))
    poses = state_of(Mosaicker.load(tmp_path / "journal")).poses
    assert [pose.time for pose in poses] == [time for time, _ in POSES[:8]]
    np.testing.assert_allclose([pose.matrix for pose in poses], [pose for _, pose in POSES[:8]], atol=1e-4)


@given(st.integers(0, 10**6), st.floats(20, 400))
def test_a_track_follows_a_smooth_path_between_its_poses_and_knows_no_hidden_spell(seed, rate):
    random = np.random.default_rng(seed)
    sizes, times = random.normal(0, np.repeat([0.3, 20], 3)), np.arange(0, 3, 1 / rate)

    def path(seconds):
        return turned_and_shifted(np.sin(seconds[:, None] + np.arange(6)) * sizes)

    times = times[(times < 1) | (times > 1.6)]
    track, wanted = PoseTrack(times, path(times)), random.uniform(-0.3, 3.3, 50)
    known = track.knows(wanted)
    assert known[(np.abs(wanted - 0.5) < 0.4) | (np.abs(wanted - 2.3) < 0.6)].all()
    assert not known[(np.abs(wanted - 1.3) < 0.25) | (np.abs(wanted - 1.5) > 1.55)].any()
    np.testing.assert_allclose(track.at(wanted)[known], path(wanted)[known], atol=0.05)
