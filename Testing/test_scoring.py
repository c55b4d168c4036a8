"""The accuracy benchmark's scorer, on placements whose errors are known."""

from dataclasses import replace

import numpy as np
import pytest

from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.benchmarks.chain import LucasKanadeChain
from Testing.benchmarks.scoring import Landmarks, score
from Testing.support.scans import SWEEP


class Slipping(LucasKanadeChain):
    """It finds every point again 3 pixels off."""

    def to_frame(self, index, xy):
        return super().to_frame(index, xy) + np.array([3, 0])


def test_landmarks_are_where_the_phantom_shows_their_tissue():
    landmarks = Landmarks(phantom := replace(SWEEP, frames=13, size=(960, 540)))
    is_seen = np.isfinite(pixels := landmarks.pixels[-1])
    assert is_seen.sum() > 120
    shown = phantom.truth(12, np.column_stack([pixels.real, pixels.imag])[is_seen])
    assert np.abs(shown - landmarks.tissue[is_seen]).max() < 0.02


def test_rigid_tissue_scores_well_for_the_chain_and_a_known_slip_is_its_error():
    there_and_back = Phantom(frames=50, tilt=0, breathing=0, glare=False, path=lambda index: 3j * abs(index - 25))
    landmarks, chains = Landmarks(there_and_back), [kind(480, 270) for kind in (LucasKanadeChain, Slipping)]
    for frame in there_and_back:
        for chain in chains:
            chain.add_frame(frame)
    plain, slipping = (score(chain, landmarks) for chain in chains)
    assert plain["median"] < 0.6 < plain["revisit"] < 1.2  # a chain drifts
    assert (plain["shape"] < 2, plain["length"] < 4, plain["fidelity"] > 0.9) == (True, True, True)
    assert slipping["median"] == pytest.approx(3, abs=0.3)
