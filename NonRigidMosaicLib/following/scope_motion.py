"""Taking the scope's motion out of a frame, which leaves the tissue's own."""

import cv2
import numpy as np

from ..geometry.points import as_complex, as_xy
from .sights import Sight

_FEWEST = 24  # vertices; with fewer around the mark, those on it count too


def with_scope_held(sight: Sight, pixels: np.ndarray) -> np.ndarray:
    """Where these working pixels would lie on the map if the tissue around them were rigid and flat.

    The scope's motion is the homography that most of that tissue follows. So motion that it all shares is the scope's.
    """
    vertices, places = sight.mesh.grid.vertices.ravel(), sight.mesh.points.ravel() - sight.mesh.centre
    rows, columns = (
        np.rint(each).astype(int).clip(0, side - 1)
        for each, side in zip((vertices.imag, vertices.real), sight.outside.shape, strict=True)
    )
    is_tissue = ~(sight.outside | sight.instruments)[rows, columns]
    is_around = np.abs(vertices - pixels.mean()) > np.abs(pixels - pixels.mean()).max() + sight.mesh.grid.step.real
    used = next((each for each in (is_tissue & is_around, is_tissue) if each.sum() >= _FEWEST), is_tissue | True)
    homography, _ = cv2.findHomography(as_xy(vertices[used]), as_xy(places[used]), 0)
    if homography is None:
        return np.full(len(pixels), complex(np.nan, np.nan))
    return as_complex(cv2.perspectiveTransform(as_xy(pixels)[None], homography)[0]) + sight.mesh.centre
