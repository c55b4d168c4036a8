import cv2
import numpy as np
import pytest

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.canvas.canvas import blank_mosaic
from NonRigidMosaicLib.canvas.tiles import Box
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.picture import painter, rendering
from NonRigidMosaicLib.running import live_image
from NonRigidMosaicLib.running.live_image import LiveImage
from Testing.benchmarks.surgery import Surgery
from Testing.support.scans import scan_of, scanned

DEEPEST_TOOTH = 16  # working pixels
WIDE = Phantom(frames=24, size=(960, 540), path=lambda index: complex(-16 * index, 5 * index))


@pytest.mark.parametrize("cuts_teeth", [False, True])
@pytest.mark.parametrize("makes_room", [False, True])
def test_the_images_are_the_canvas_as_it_grows_and_most_changes_are_written_in_place(
    makes_room, cuts_teeth, monkeypatch
):
    if not cuts_teeth:
        monkeypatch.setattr(live_image, "edge_unit", lambda *_: 0.0)
    scan, image, buffers = Mosaicker(), None, []
    for index, frame in enumerate(WIDE):
        scan.add_frame(frame)
        image = image or LiveImage(scan_of(scan))
        if changes := image.changes(colours_only=index % 4 != 3):
            buffers.append((picture := image.apply(changes)).rgb)
            if makes_room:
                image.make_room()
    assert image.changes() is None
    assert 1 < len(set(map(id, buffers))) < len(buffers) / 2
    box = Box(*picture.origin, *picture.uncertainty.shape[::-1])
    scan_of(scan).painter.canvas.copy_into(true := blank_mosaic(box), box)
    if cuts_teeth:
        is_cut = true.covered & np.isnan(picture.uncertainty)
        assert cv2.distanceTransform(np.uint8(true.covered), cv2.DIST_L2, 5)[is_cut].max() < 2 * DEEPEST_TOOTH
        true.rgb[is_cut], true.uncertainty[is_cut] = 0, np.nan
    np.testing.assert_array_equal(picture.rgb, true.rgb)
    np.testing.assert_array_equal(picture.uncertainty, true.uncertainty)
    np.testing.assert_array_equal(picture.last_seen, true.last_seen[::2, ::2])


@pytest.mark.parametrize("factor", [1, 2])
def test_the_edge_of_a_diagonal_sweep_is_smooth_while_it_grows(factor):
    size, image = (480 * factor, 270 * factor), None
    scan, diagonal = Mosaicker(), Phantom(frames=45, size=size, tilt=0, breathing=0, glare=False, path=_diagonal)
    for frame in diagonal:
        scan.add_frame(frame)
        image = image or LiveImage(scan_of(scan))
        if changes := image.changes():
            picture = image.apply(changes)
    start, end = (int(scan.to_mosaic(index, [(size[0], 0)])[0, 0]) - picture.origin[0] for index in (8, 36))
    top = picture.rgb[:, start:end].any(axis=2).argmax(axis=0).astype(np.float32) / factor
    assert np.abs(top - cv2.blur(top[None], (25 * factor, 1))[0])[15 * factor : -15 * factor].max() < 2


def test_frames_that_are_pasted_for_a_display_leave_no_trail_of_instruments():
    surgery, scan = Surgery((480, 270)), Mosaicker()
    for index in range(0, 90, 3):
        scan.add_frame(surgery.frame(index))
        scan_of(scan).show_latest()
    scan_of(scan).painter.canvas.copy_into(shown := blank_mosaic(box := Box(-300, -300, 1200, 900)), box)
    red, green, _ = shown.rgb[shown.covered].T.astype(int)
    assert len(red) > 480 * 270
    assert np.mean(red < green + 5) < 0.005  # only they are grey


def test_a_display_that_seldom_looks_gets_all_the_ground_and_the_newest_view_from_few_frames(monkeypatch):
    monkeypatch.setattr(painter, "_SHARE", 0.0)  # so that nothing is composed
    scan = scanned((frames := list(WIDE))[:1])
    image, laid = LiveImage(scan_of(scan)), []
    monkeypatch.setattr(painter, "lay", lambda *given, **more: laid.append(rendering.lay(*given, **more)))
    for frame in frames[1:]:
        scan.add_frame(frame)
    assert not laid
    picture, layers = image.apply(image.changes()), scan_of(scan).state.picture.layers
    assert picture.last_seen.max() == layers[-1].frame
    assert len(laid) <= len(layers) < len(frames)
    assert np.isfinite(picture.uncertainty).sum() > 0.97 * scan.mosaic().covered.sum()


def _diagonal(index):
    return (index - 22) * (7 + 5j)
