"""A scene with what makes a picture of real surgery go wrong."""

import numpy as np

from NonRigidMosaicLib.phantom.scope import Oval, Phantom

SURVEYED, CUT_AT, DARK_FRAME = 40, 52, 81


def _path(index: int) -> complex:
    """Across the site, and then hovering over its right half."""
    return complex(np.interp(index, (0, SURVEYED), (-220, 140)), 0) + 8 * np.exp(0.15j * index)


def _tip(index: int) -> complex | None:
    return (
        None
        if index < SURVEYED
        else complex(np.interp(index, (SURVEYED, 60), (470, 260)), 150) + 6j * np.sin(index / 4)
    )


DISSECTION = Phantom(
    frames=91,
    breathing=3,
    path=_path,
    instrument=_tip,
    cut=Oval(-100 + 0j, (150, 70)),  # half of it is out of view by the time that it opens
    cut_at=CUT_AT,
    exposure=lambda index: 0.55 if index == DARK_FRAME else 1.0,
)
