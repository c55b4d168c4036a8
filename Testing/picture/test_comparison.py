"""Telling a misfit from noise, on made-up cells."""

import numpy as np
import pytest

from NonRigidMosaicLib.picture.comparison import Sight, compare
from NonRigidMosaicLib.picture.composite import Composite

SHAPE = 60, 100
ZERO, COLOUR = np.zeros(SHAPE, np.float32), np.full((3, *SHAPE), 4.5, np.float32)
TISSUE, OTHER_TISSUE, *NOISE = np.random.default_rng(0).normal(0, 0.2, (4, *SHAPE)).astype(np.float32)


def compared(own, shown, noise, colour=COLOUR):
    picture = Composite(COLOUR, ZERO, ZERO, ZERO, ZERO, shown, ZERO + 50)
    return compare(Sight(colour, ZERO, ZERO, own, ZERO + 50), picture, noise)


@pytest.mark.parametrize("noisiness", [0.1, 0.5, 1.0])
def test_noise_alone_neither_ages_the_picture_nor_differs_from_it(noisiness):
    view, last_template = (TISSUE + noisiness * noise for noise in NOISE)
    comparison = compared(view, TISSUE, compared(view, last_template, None).noise)
    assert comparison.ageing.mean() < 0.02
    assert comparison.differs.mean() < 0.02


def test_a_wide_misfit_differs_though_it_is_too_slight_to_be_other_tissue():
    view, last_template = (TISSUE + 0.3 * noise for noise in NOISE)
    comparison = compared(view, 0.5 * TISSUE + 0.87 * OTHER_TISSUE, compared(view, last_template, None).noise)
    assert comparison.differs.mean() > 0.85
    assert comparison.contradicts.mean() < 0.15


def test_a_shadow_contradicts_less_than_as_large_a_change_of_hue():
    spot, shadowed, tinted = np.s_[:, 26:34, 46:54], COLOUR.copy(), COLOUR.copy()
    shadowed[spot] -= 0.3
    tinted[spot] += 0.3 * np.float32([1.22, 0, -1.22])[:, None, None]
    assert compared(TISSUE, TISSUE, 0.0, shadowed).contradicts[30, 50] < 0.2
    assert compared(TISSUE, TISSUE, 0.0, tinted).contradicts[30, 50] > 0.7
