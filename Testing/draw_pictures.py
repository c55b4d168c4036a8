"""Draws the pictures of the README and the tutorial from the phantom: python -m Testing.draw_pictures"""

from pathlib import Path

import cv2
import numpy as np

from NonRigidMosaicLib.io.results.overview import draw_overview
from NonRigidMosaicLib.phantom.scope import SAMPLE
from Testing.slicer_host.application import Application
from Testing.slicer_host.pictures import panel_picture, rendered_picture
from Testing.support.scans import scan_of

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def save(name, rgb):
    cv2.imwrite(str(IMAGES / name), rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 88])


def screen(application, views):
    parts = [panel_picture(application), *(rendered_picture(application, name) for name in views)]
    height = max(len(part) for part in parts)
    return np.hstack([np.pad(part, ((0, height - len(part)), (0, 4), (0, 0)), constant_values=239) for part in parts])


def main():
    application = Application()
    panel, logic = application.widget.panel, application.widget.logic
    panel.forms.fields["show_path"].put(True)
    application.click("Try sample")
    application.run_until(lambda: logic.progress.frames > 130)
    save("scanning.jpg", screen(application, ("Red", "Yellow")))
    application.run_until(lambda: not logic.busy)
    application.click("Refine")
    application.run_until(lambda: not logic.busy)
    scan = logic.scan()
    save("overview.jpg", draw_overview(scan_of(scan), scan.mosaic()))

    application.click("Draw line")
    for x, y in scan.to_mosaic(60, np.array(SAMPLE.size) * [[0.3, 0.5], [0.7, 0.4]]):
        panel.line.get().AddControlPoint(-x, -y, 0)
    panel.line.get().GetDisplayNode().SetSelectedColor(1, 1, 1)
    panel.length.put(20.0)
    application.click("Set scale")
    panel.forms.fields["show_uncertainty"].put(True)
    panel.forms.fields["show_path"].put(False)
    application.views["Yellow"].ResizeSliceNode(820, 520)
    application.views["Yellow"].FitSliceToAll()
    save("measuring.jpg", screen(application, ("Yellow",)))
    application.close()


if __name__ == "__main__":
    main()
