import time

import numpy as np
import pytest
import slicer

from NonRigidMosaicLib import InputError, MosaicError
from NonRigidMosaicLib.scene.mrml.volumes import pixels_of
from Testing.support.mrml import (
    add_browser,
    add_recorder,
    add_sequence,
    clean_vtk_log,
    engine_held,
    finished,
    poll_until,
    show_frame,
    video_node,
)
from Testing.support.scans import SWEEP, assert_same_mosaic, frames_of, likeness, scanned
from Testing.support.system import scope

FRAMES = frames_of(SWEEP)


def test_a_whole_sequence_gives_the_engines_own_mosaic_with_no_frame_dropped(scene, logic, sweep_scan):
    logic.useNode(add_sequence(scene, FRAMES))
    logic.start()
    assert (finished(logic).progress.activity, logic.progress.frames, logic.progress.dropped) == ("finished", 40, 0)
    assert_same_mosaic(logic.scan().mosaic(), sweep_scan.mosaic())
    np.testing.assert_array_equal(pixels_of(logic.node("Mosaic"))[0], sweep_scan.mosaic().rgb)


@pytest.mark.parametrize("kind", ["file", "sequence"])
def test_a_paused_recording_goes_on_from_its_next_frame(scene, logic, sweep_video, kind):
    logic.useFile(sweep_video) if kind == "file" else logic.useNode(add_sequence(scene, FRAMES, 1 / 25))
    with engine_held(3) as is_held:
        logic.start()
        poll_until(logic, is_held)
        logic.pause()
    assert finished(logic).progress.frames == 4
    logic.resume()
    np.testing.assert_allclose(
        [frame.timestamp for frame in finished(logic).scan().frames], np.arange(40) / 25, atol=1e-4
    )


def test_a_live_node_keeps_the_newest_frame_and_counts_the_rest(scene, logic):
    logic.useNode(node := scene.AddNode(video_node(FRAMES[0])))
    with engine_held(0) as is_held:
        logic.start()
        poll_until(logic, is_held)
        for frame in FRAMES[1:5]:
            show_frame(node, frame)
    poll_until(logic, lambda: logic.progress.frames == 2)
    logic.pause()
    assert finished(logic).progress.dropped == 3
    assert_same_mosaic(logic.scan().mosaic(), scanned([FRAMES[0], FRAMES[4]]).mosaic())


def test_a_sequences_proxy_loses_no_frame(scene, logic):
    browser = add_browser(scene, sequence := add_sequence(scene, FRAMES[:15]))
    logic.useNode(browser.GetProxyNode(sequence))
    logic.start()
    poll_until(logic, lambda: logic.progress.frames == 1)
    for index in range(1, 15):
        browser.SetSelectedItemNumber(index)
    logic.pause()
    assert_same_mosaic(finished(logic).scan().mosaic(), scanned(FRAMES[:15]).mosaic())


@pytest.mark.parametrize("looped", [True, False])
def test_a_sequence_that_is_played_is_mapped_whole_and_once(scene, logic, looped):
    browser = add_browser(scene, sequence := add_sequence(scene, FRAMES[:9]))
    browser.SetPlaybackLooped(looped)
    logic.useNode(browser.GetProxyNode(sequence))
    logic.start()
    browser.SetPlaybackActive(True)
    for _ in range(7):
        browser.SelectNextItem(2)  # as its timer does when a tick is late
    progress = finished(logic).progress
    assert (progress.activity, progress.dropped, browser.GetPlaybackActive()) == ("finished", 0, False)
    np.testing.assert_allclose([frame.timestamp for frame in logic.scan().frames], np.arange(9) / 30, atol=1e-4)


def test_pausing_behind_a_playing_sequence_is_prompt_and_loses_nothing(scene, logic):
    browser = add_browser(scene, sequence := add_sequence(scene, FRAMES[:16]))
    logic.useNode(browser.GetProxyNode(sequence))
    with engine_held(0) as is_held:
        logic.start()
        poll_until(logic, is_held)
        browser.SetPlaybackActive(True)
        for _ in range(7):
            browser.SelectNextItem(2)
        logic.pause()
    assert finished(logic).progress.frames == browser.GetSelectedItemNumber() < 6
    logic.resume()
    browser.SetPlaybackActive(True)
    while browser.GetSelectedItemNumber() > 0:
        browser.SelectNextItem(1)
    times = [frame.timestamp for frame in finished(logic).scan().frames]
    np.testing.assert_allclose(times, np.arange(16) / 30, atol=1e-4)


@pytest.mark.parametrize("records_first", [True, False])
def test_a_live_node_that_sequences_records_still_drops_frames(scene, logic, records_first):
    node, sequence = scene.AddNode(video_node(FRAMES[0])), scene.AddNewNodeByClass("vtkMRMLSequenceNode")
    browser = add_recorder(scene, node, sequence)
    browser.SetRecordingActive(records_first)
    logic.useNode(node)
    with engine_held(0) as is_held:
        logic.start()
        poll_until(logic, is_held)
        browser.SetRecordingActive(True)
        for frame in FRAMES[1:5]:
            time.sleep(1 / 30)  # Sequences files frames by the clock, and merges those within a millisecond
            show_frame(node, frame)
        browser.SetRecordingActive(False)
        for frame in FRAMES[5:8]:
            show_frame(node, frame)
    poll_until(logic, lambda: logic.progress.frames == 2)
    logic.pause()
    assert sequence.GetNumberOfDataNodes() >= 4
    assert (finished(logic).progress.frames, logic.progress.dropped) == (2, 6)
    np.testing.assert_array_equal(pixels_of(logic.node("View"))[0], FRAMES[7])


def compressed_sequence(scene, frames):
    sequence, encoder = scene.AddNewNodeByClass("vtkMRMLSequenceNode", "Video"), slicer.vtkMRMLStreamingVolumeNode()
    encoder.SetCodecFourCC("RV24")
    for index, frame in enumerate(frames):
        encoder.SetAndObserveImageData(video_node(frame).GetImageData())
        assert encoder.EncodeImageData()
        sequence.SetDataNodeAtValue(slicer.vtkMRMLStreamingVolumeNode(), str(index))
        sequence.GetNthDataNode(index).SetAndObserveFrame(encoder.GetFrame())
    return sequence


def test_a_compressed_sequence_keeps_no_decoded_frame(scene, logic):
    logic.useNode(sequence := compressed_sequence(scene, FRAMES[:4]))
    logic.start()
    assert_same_mosaic(finished(logic).scan().mosaic(), scanned(FRAMES[:4]).mosaic())
    # The base class's method gives what a node holds, without decoding.
    assert [slicer.vtkMRMLVolumeNode.GetImageData(sequence.GetNthDataNode(i)) for i in range(4)] == [None] * 4


def test_a_sequence_in_a_codec_that_slicer_lacks_is_named(scene, logic):
    logic.useNode(sequence := compressed_sequence(scene, FRAMES[:1]))
    sequence.GetNthDataNode(0).GetFrame().SetCodecFourCC("VP90")
    with pytest.raises(AssertionError, match="Could not find codec"), clean_vtk_log():
        logic.start()
        assert logic.wait(240)
    assert "cannot decode frame 0 of Video, which is VP90" in logic.progress.error


def test_a_streaming_volume_is_decoded(scene, logic):
    source, node = slicer.vtkMRMLStreamingVolumeNode(), scene.AddNewNodeByClass("vtkMRMLStreamingVolumeNode")
    source.SetCodecFourCC("RV24")
    logic.useNode(node)
    logic.start()
    for count, frame in enumerate(FRAMES[:3], 1):
        source.SetAndObserveImageData(video_node(frame).GetImageData())
        assert source.EncodeImageData()
        node.SetAndObserveFrame(source.GetFrame())
        poll_until(logic, lambda count=count: logic.progress.frames == count)
    logic.pause()
    assert_same_mosaic(finished(logic).scan().mosaic(), scanned(FRAMES[:3]).mosaic())


def test_host_and_port_give_frames(logic):
    with scope(FRAMES * 20, 10) as port:
        logic.useScope("127.0.0.1", port)
        logic.start()
        poll_until(logic, lambda: logic.progress.frames >= 8)
        logic.pause()
        assert finished(logic).scan().mosaic().rgb.shape[1] > 500


def test_flips_channel_order_region_and_mask_are_applied(scene, logic):
    mask = np.zeros((200, 400), np.uint8)
    mask[50:90, 60:100] = 1
    logic.useNode(add_sequence(scene, [FRAMES[0][::-1, ::-1, ::-1]]))
    logic.setOptions(flip_horizontal=True, flip_vertical=True, swap_red_blue=True, region=(80, 10, 0, 200))
    logic.setMask(scene.AddNode(video_node(mask)))
    logic.start()
    mosaic = finished(logic).scan().mosaic()
    assert not mosaic.covered[50:90, 60:100].any()
    np.testing.assert_array_equal(mosaic.rgb[mosaic.covered], FRAMES[0][10:210, 80:][mosaic.covered])


def test_bad_input_is_named(scene, logic, tmp_path):
    with pytest.raises(MosaicError, match="no scan yet"):
        logic.refine()
    logic.useNode(None)
    with pytest.raises(InputError, match="choose the volume"):
        logic.start()
    logic.useFile(tmp_path / "gone.mp4")
    logic.start()
    assert logic.wait(240)
    assert "gone.mp4: no such file" in logic.progress.error
    logic.useNode(add_sequence(scene, FRAMES[:2]))
    logic.setMask(scene.AddNode(video_node(np.zeros((5, 7), np.uint8))))
    logic.start()
    assert logic.wait(240)
    assert logic.progress.describe() == ("bad", "Stopped", "the mask is 7 x 5, but the scope view is 480 x 270")


def test_video_in_the_scene_is_deinterlaced_as_a_file_is(scene, logic):
    logic.useNode(add_sequence(scene, [np.where(np.arange(270)[:, None, None] % 2, FRAMES[3], FRAMES[0])]))
    logic.start()
    assert likeness(pixels_of(finished(logic).node("View"))[0], FRAMES[0]) > 0.95
    assert "interlaced" in logic.progress.describe()[2]
