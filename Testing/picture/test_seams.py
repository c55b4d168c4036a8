"""The parts of laying a layer, each against a plain statement of it."""

import cv2
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from NonRigidMosaicLib.imaging.detail import Detail
from NonRigidMosaicLib.imaging.resolution import Resolution
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.picture.composite import Composite, Seen, Sheet, composite
from NonRigidMosaicLib.picture.retirement import inherited_opacity
from NonRigidMosaicLib.picture.seams import cut
from Testing.support.scans import scanned

GRID = Resolution.whole(160, 96).grid


def sheet(colour, opacity, shift=0):
    plane = np.ones((24, 40), np.float32)
    shows = Composite(np.array([colour * plane] * 3), *[plane] * 5, 20 * plane)
    detail = Detail((np.zeros((96, 160), np.int8),), (1.0,))
    return Seen(Sheet.of(shows, opacity * plane, detail), GRID.vertices + shift, 1.0)


@settings(max_examples=10)
@given(st.integers(8, 30))
def test_a_seam_finds_the_cheap_way_between_two_claims(valley):
    preference, cost = np.zeros((30, 40), np.float32), np.full((30, 40), 4, np.float32)
    preference[:, : valley - 3], preference[:, valley + 5 :], cost[:, valley] = 9, -9, 0.3
    np.testing.assert_array_equal(cut(preference, cost) > 0.5, np.tile(np.arange(40) <= valley, (30, 1)))


def test_a_speck_is_not_worth_a_seam():
    preference = np.full((30, 40), -1, np.float32)
    preference[5, 5], preference[12:24, 12:24] = 3, 3
    chosen = cut(preference, np.full((30, 40), 2, np.float32)) > 0.5
    assert (chosen[5, 5], chosen[18, 18]) == (False, True)


@given(st.lists(st.tuples(st.floats(0, 5), st.floats(0, 0.6)), min_size=1, max_size=5))
def test_a_composite_is_each_layer_laid_over_the_last(layers):
    expected = layers[0][0]
    for colour, opacity in layers[1:]:
        expected += opacity * (colour - expected)
    shown = composite([sheet(*layer) for layer in reversed(layers)], GRID)
    np.testing.assert_allclose(shown.colour, expected, atol=1e-4)


def test_a_composite_knows_where_it_ends():
    shown = composite([sheet(1, 1, shift=80)], GRID)
    np.testing.assert_array_equal(shown.depth[12] > 0, np.arange(40) < 20)


@given(st.floats(0.1, 1), st.floats(0, 1))
def test_an_heir_hides_what_both_layers_hid(own, retiring):
    assert abs(1 - inherited_opacity(np.float32([own]), np.float32([retiring]))[0] - (1 - own) * (1 - retiring)) < 1e-6


def test_a_diagonal_sweep_has_a_smooth_edge():
    diagonal = Phantom(frames=45, tilt=0, breathing=0, glare=False, path=lambda index: (index - 22) * (7 + 5j))
    scan = scanned(diagonal)
    for zoom in (1, 2):
        mosaic = scan.mosaic(zoom=zoom)
        (start, end) = (scan.to_mosaic(index, [(480, 0)])[0] - mosaic.origin for index in (8, 36))
        top = mosaic.covered[:, int(start[0] * zoom) : int(end[0] * zoom)].argmax(axis=0).astype(np.float32) / zoom
        assert np.abs(top - cv2.blur(top[None], (25 * zoom, 1))[0])[15 * zoom : -15 * zoom].max() < 2
        assert abs(top[-1] - end[1]) < 25
