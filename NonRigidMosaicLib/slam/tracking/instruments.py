"""Telling instruments from pale tissue. Of the pale regions, they are those that move against their surroundings."""

import cv2
import numpy as np

from ...geometry.meshes.mesh import Mesh
from ...geometry.meshes.mesh_fit import fit_mesh
from ...geometry.meshes.stiffness import Stiffness
from ...imaging.masks import paleness, square
from ...imaging.matching.detail import Detail
from ...model.frames import View

_STEP = 4  # regions are found on every fourth working pixel
_LEAST_AREA = 25  # of those; a smaller region has hardly a patch
_MOST_SHARE = 0.5  # of the view; with more, too little is left to tell how the tissue moves
_MOST_CONTACT = 1.4  # its length along the view's edge, over the root of its area
_BORDER = 5  # only this near its edge can a region's motion be foretold from outside
_SLIP = 1.0  # working pixels a frame; the tissue's flow is foretold more closely
_STIFFNESS = Stiffness(20.0, 0.01)  # to bridge a shaft without sagging


def find_instruments(view: View, last: Detail, flow: Mesh) -> tuple[np.ndarray, Mesh] | None:
    """A mask of instruments, and the `flow` into the `last` frame as it would be without them."""
    visible = view.visible[::_STEP, ::_STEP] > 0
    pale = paleness(view.channels.redness, view.visible, _STEP) & visible
    pale = cv2.morphologyEx(pale.view(np.uint8), cv2.MORPH_OPEN, square(1))
    if not _LEAST_AREA <= cv2.countNonZero(pale) <= _MOST_SHARE * visible.sum():
        return None
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(pale)
    edge = cv2.erode(visible.view(np.uint8), square(3), borderValue=0) == 0
    area, contact = boxes[:, cv2.CC_STAT_AREA], np.bincount(labels[edge], minlength=len(boxes)) / 3
    # An instrument comes in end first from outside the view; an organ coming into view lies along its edge.
    candidates = (area >= _LEAST_AREA) & (contact > 0) & (contact < _MOST_CONTACT * np.sqrt(area))
    candidates[0] = False
    if not candidates.any():
        return None
    region = candidates[labels].view(np.uint8)
    around = _bridged(flow, region)
    near_edge = (region > 0) & (cv2.erode(region, square(_BORDER)) == 0)
    matches = view.matcher.match(last, around, 0, 12, where=lambda points: _at(near_edge, points))
    slipped = ~matches.found | (np.abs(around(matches.here) - matches.there) > _SLIP)
    owners = _at(labels, matches.here)
    moving = candidates & (
        np.bincount(owners, slipped, len(boxes)) > 0.5 * np.bincount(owners, minlength=len(boxes)) + 0.5
    )
    if not moving.any():
        return None
    region = moving[labels].view(np.uint8)
    mask = (cv2.dilate(region, square(2)) * np.uint8(255)).repeat(_STEP, axis=1).repeat(_STEP, axis=0)
    tissue_flow = around if (moving == candidates).all() else _bridged(flow, region)
    return mask[: flow.grid.height, : flow.grid.width], tissue_flow


def _bridged(flow: Mesh, region: np.ndarray) -> Mesh:
    """The flow outside a region, carried smoothly across it."""
    sites = flow.grid.vertices.ravel()
    sites = sites[_at(cv2.dilate(region, square(4)), sites) == 0]
    information = np.tile([10.0, 0.0, 10.0], (len(sites), 1))
    return fit_mesh(Mesh.identity(flow.grid.coarser), sites, flow(sites), information, _STIFFNESS, (1e3,))[0]


def _at(image: np.ndarray, points: np.ndarray) -> np.ndarray:
    rows, columns = (np.rint(values / _STEP).astype(int) for values in (points.imag, points.real))
    return image[rows.clip(0, image.shape[0] - 1), columns.clip(0, image.shape[1] - 1)]
