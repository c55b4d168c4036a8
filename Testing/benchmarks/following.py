"""What a followed point's visibility and confidence are worth, on tissues that no test uses."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from NonRigidMosaicLib.phantom.scope import Oval, Phantom
from Testing.support.operation import OPERATION, operated, outcomes
from Testing.support.scans import frames_of

SCANS = {
    "An instrument and a cut": (OPERATION, 35),
    "A sliding lobe": (Phantom(frames=90, lobe=Oval(0j, (110, 80)), path=lambda index: complex(index - 40, 0)), 0),
}
SEEDS = range(11, 15)


def main():
    for name, (phantom, frame) in SCANS.items():
        found = []
        for tissue in (replace(phantom, seed=seed) for seed in SEEDS):
            (scan := operated(frames=frames_of(tissue))).refine()
            found.append(list(outcomes(scan, tissue, frame)))
        truth, visibility, confidence = map(np.concatenate, zip(*found, strict=True))
        print(name)
        for kind in np.unique(truth):
            print(f"  {kind}: {(visibility[truth == kind] == 'visible').mean():.1%} of {(truth == kind).sum()} visible")
        for low, high in pairwise((0, 0.1, 0.5, 0.9, 0.99, 1.01)):
            among = (confidence >= low) & (confidence < high)
            print(f"  confidence from {low}: {(truth[among] == 'there').mean():.1%} of {among.sum()} are there")
