"""Suspect places, the verdict and masks for each frame, in the scene."""

import cv2
import numpy as np

from NonRigidMosaicLib.io.results.verdict import verdict_on
from Testing.support.dissection import DISSECTION
from Testing.support.masked import FRAMES, MASKS, as_probabilities, assert_only_tissue
from Testing.support.mrml import (
    add_markup,
    add_sequence,
    feed,
    finished,
    model_points,
    poll_until,
    scan_sequence,
    show_frame,
    video_node,
)
from Testing.support.scans import frames_of, scan_of


def test_suspect_places_are_hatched_and_lengths_across_them_are_flagged(scene, logic):
    scan = scan_sequence(scene, logic, frames_of(DISSECTION)).scan()
    mosaic, hatching = scan.mosaic(), logic.node("Suspect")
    columns, rows = (model_points(hatching) - mosaic.origin).round().astype(int).T
    assert len(rows) > 20
    assert cv2.distanceTransform(np.uint8(~mosaic.suspect), cv2.DIST_L2, 5)[rows, columns].max() < 12
    assert hatching.GetDisplayNode().GetVisibility()
    assert logic.verdict == verdict_on(scan_of(scan), mosaic).text
    logic.setOptions(show_suspect=False)
    assert not any(logic.node(role).GetDisplayNode().GetVisibility() for role in ("Suspect", "SuspectEdge"))

    marked = np.argwhere(mosaic.suspect)[mosaic.suspect.sum() // 2, ::-1] + mosaic.origin
    logic.calibrate(add_markup(scene, "Line", [(20, 40), (80, 40)]), 6.0)
    across = add_markup(scene, "Line", marked + np.array([(-30, 0), (30, 0)]), logic.options.mm_per_pixel)
    assert ["suspect" in reading.cells[-1] for reading in logic.readings] == [False, True]
    assert "suspect" in across.GetMeasurement("tissue length").GetPrintFormat()
    logic.reset()
    assert (logic.verdict, logic.node("Suspect")) == ("", None)


def test_a_sequence_of_masks_goes_with_a_sequence_of_frames(scene, logic):
    logic.setFrameMasks(add_sequence(scene, [as_probabilities(mask) for mask in MASKS]))
    assert_only_tissue(scan_sequence(scene, logic, FRAMES).scan().mosaic())


def test_a_sequence_with_another_count_is_refused_by_name(scene, logic):
    logic.setFrameMasks(masks := add_sequence(scene, [np.uint8(mask) for mask in MASKS[:3]]))
    masks.SetName("Tools")
    logic.useNode(add_sequence(scene, FRAMES[:4]))
    logic.start()
    assert logic.wait(240)
    assert logic.progress.error == "the sequence Tools has 3 masks, but the recording has 4 frames"


def test_a_live_mask_goes_with_live_frames(scene, logic):
    video, mask = scene.AddNode(video_node(FRAMES[0])), scene.AddNode(video_node(np.uint8(MASKS[0])))
    logic.useNode(video)
    logic.setFrameMasks(mask)
    logic.start()
    poll_until(logic, lambda: logic.progress.frames == 1)
    for frame, marks in zip(FRAMES[1:], MASKS[1:], strict=True):
        show_frame(mask, np.uint8(marks))
        feed(logic, video, [frame])
    logic.pause()
    assert_only_tissue(finished(logic).scan().mosaic())
