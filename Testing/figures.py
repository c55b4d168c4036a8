"""Draws the manual's figures from scans of the phantom: python make.py figures"""

from dataclasses import replace

import cv2
import numpy as np

from NonRigidMosaicLib.geometry.points import as_xy
from NonRigidMosaicLib.model.lookups import links_of
from NonRigidMosaicLib.phantom.scope import Phantom, ring
from NonRigidMosaicLib.picture.reading.hatching import hatching
from Testing.support.dissection import DISSECTION, SURVEYED
from Testing.support.media import write_image
from Testing.support.scans import scanned, state_of
from Testing.support.system import ROOT

LOOP = Phantom(frames=130, path=lambda index: ring(2 * index))
PAPER, WHITE, YELLOW, CYAN = (24, 24, 28), (240, 240, 240), (255, 225, 60), (70, 230, 255)


def draw_lines(image, lines, colour, thickness=1):
    """Each is an array of complex points."""
    points = [np.rint(16 * as_xy(np.asarray(line))).astype(np.int32) for line in lines]
    return cv2.polylines(image, points, False, colour, thickness, cv2.LINE_AA, 4)


def on_paper(mosaic):
    return np.where(mosaic.covered[..., None], mosaic.rgb, np.uint8(PAPER))


def save(name, panels):
    """Side by side, each under its title."""
    height, titled = max(len(image) for image in panels.values()), []
    for title, image in panels.items():
        panel = cv2.copyMakeBorder(image, 36, height - len(image) + 8, 8, 8, cv2.BORDER_CONSTANT, value=PAPER)
        titled.append(cv2.putText(panel, title, (8, 24), cv2.FONT_HERSHEY_SIMPLEX, 0.6, WHITE, 1, cv2.LINE_AA))
    write_image(ROOT / "docs" / "images" / name, np.hstack(titled))


def draw_tracking():
    phantom = replace(LOOP, frames=16, breathing=18)
    last = state_of(scanned(phantom)).atlas.last
    mesh, matches = last.estimate.mesh, next(iter(last.estimate.references.values()))
    # The mosaic's square grid as the frame sees it, which bends with the tissue.
    grid = mesh.inverse(mesh.centre + 1.2 * (mesh.grid.vertices - mesh.grid.centre))
    placed = draw_lines(last.view.small.copy(), [*grid, *grid.T], WHITE)
    draw_lines(placed, matches.here[:, None] + [0, 0.1], CYAN, 4)
    detail = last.template.detail.picture()[0]
    save(
        "tracking.jpg",
        {
            "A frame": last.view.small,
            "Its detail": np.dstack([detail] * 3),
            "Patches found in the nearest key frame": placed,
        },
    )


def draw_map(scan):
    mosaic, keys = scan.mosaic(), state_of(scan).atlas.keys
    image, origin = on_paper(mosaic) // 2 + np.uint8(PAPER) // 2, complex(*mosaic.origin)
    centres = {number: key.mesh.centre - origin for number, key in keys.items()}
    draw_lines(
        image, [np.resize(key.mesh.outline, len(key.mesh.outline) + 1) - origin for key in [*keys.values()][::8]], WHITE
    )
    draw_lines(image, [(centres[link.first], centres[link.second]) for link in links_of(keys.values())], CYAN)
    draw_lines(image, [(centre, centre) for centre in centres.values()], YELLOW, 9)
    save("map.jpg", {"Key frames, their links, and every eighth outline": image})


def draw_pieces(scan):
    mosaic = scan.mosaic()
    shades = np.uint8(255 * mosaic.last_seen.clip(0) / mosaic.last_seen.max())
    sources = replace(mosaic, rgb=cv2.applyColorMap(shades, cv2.COLORMAP_TURBO)[..., ::-1])
    panels = {"The mosaic": mosaic, "The latest view in it: first blue, last red": sources}
    save(
        "pieces.jpg",
        {
            title: cv2.resize(on_paper(each), None, fx=0.55, fy=0.55, interpolation=cv2.INTER_AREA)
            for title, each in panels.items()
        },
    )


def draw_suspect():
    phantom = replace(DISSECTION, instrument=lambda index: None)
    mosaic = (scan := scanned(phantom)).mosaic()
    lines = hatching(state_of(scan), 0j) - complex(*mosaic.origin)
    hatched = draw_lines(draw_lines(on_paper(mosaic), lines, PAPER, 3), lines, WHITE)
    frames = {"Surveyed": phantom.frame(SURVEYED // 3), "Cut, at the view's edge": phantom.frame(phantom.frames - 1)}
    save("suspect.jpg", frames | {"The mosaic": hatched})


if __name__ == "__main__":
    draw_tracking()
    draw_suspect()
    draw_map(loop := scanned(LOOP))
    loop.refine()
    draw_pieces(loop)
