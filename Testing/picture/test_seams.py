"""Where views meet, and where the mosaic ends."""

import cv2
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.picture.composing.seams import cut
from Testing.support.scans import scanned


@settings(max_examples=10)
@given(st.integers(8, 30))
def test_a_seam_finds_the_cheap_way_between_two_views(valley):
    preference, cost = np.zeros((30, 40), np.float32), np.full((30, 40), 4, np.float32)
    preference[:, : valley - 3], preference[:, valley + 5 :], cost[:, valley] = 9, -9, 0.3
    np.testing.assert_array_equal(cut(preference, cost) > 0.5, np.tile(np.arange(40) <= valley, (30, 1)))


def test_a_speck_is_not_worth_a_seam():
    preference = np.full((30, 40), -1, np.float32)
    preference[5, 5], preference[12:24, 12:24] = 3, 3
    chosen = cut(preference, np.full((30, 40), 2, np.float32)) > 0.5
    assert (chosen[5, 5], chosen[18, 18]) == (False, True)


def test_a_diagonal_sweep_has_a_smooth_edge():
    diagonal = Phantom(frames=45, tilt=0, breathing=0, glare=False, path=lambda index: (index - 22) * (7 + 5j))
    scan = scanned(diagonal)
    for zoom in (1, 2):
        mosaic = scan.mosaic(zoom=zoom)
        (start, end) = (scan.to_mosaic(index, [(480, 0)])[0] - mosaic.origin for index in (8, 36))
        top = mosaic.covered[:, int(start[0] * zoom) : int(end[0] * zoom)].argmax(axis=0).astype(np.float32) / zoom
        assert np.abs(top - cv2.blur(top[None], (25 * zoom, 1))[0])[15 * zoom : -15 * zoom].max() < 2
        assert abs(top[-1] - end[1]) < 25
