import numpy as np
import pytest

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.canvas.canvas import blank_mosaic
from NonRigidMosaicLib.canvas.tiles import Box
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.scans import engine_of, scan_of

WIDE = Phantom(frames=24, size=(960, 540), path=lambda index: complex(-16 * index, 5 * index))


@pytest.mark.parametrize("makes_room", [False, True])
def test_the_images_are_the_canvas_as_it_grows_and_most_changes_are_written_in_place(makes_room):
    scan, image, buffers = Mosaicker(), None, []
    for index, frame in enumerate(WIDE):
        scan.add_frame(frame)
        image = image or scan_of(scan).live_image()
        if changes := image.changes(colours_only=index % 4 != 3):
            buffers.append((picture := image.apply(changes)).rgb)
            if makes_room:
                image.make_room()
    assert image.changes() is None
    assert 1 < len(set(map(id, buffers))) < len(buffers) / 2
    box = Box(*picture.origin, *picture.uncertainty.shape[::-1])
    engine_of(scan).painter.canvas.copy_into(true := blank_mosaic(box), box)
    np.testing.assert_array_equal(picture.rgb, true.rgb)
    np.testing.assert_array_equal(picture.uncertainty, true.uncertainty)
    np.testing.assert_array_equal(picture.last_seen, true.last_seen[::2, ::2])
