"""Draws the pictures of the README and the tutorial from the phantom: python -m Testing.draw_pictures"""

from pathlib import Path

import cv2
import numpy as np

from NonRigidMosaicLib.io.results.overview import draw_overview
from NonRigidMosaicLib.phantom.scope import SAMPLE
from Testing.slicer_host.application import Application
from Testing.slicer_host.mouse import place_point
from Testing.slicer_host.pictures import panel_picture, rendered_picture
from Testing.support.scans import scan_of

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
HEIGHT = 560


def save(name, rgb):
    cv2.imwrite(str(IMAGES / name), rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 88])


def scan_until(application, index):
    application.run_until(lambda: application.widget.logic.progress.frames > index)


def screen(application, views, with_panel=True):
    parts = [panel_picture(application)] * with_panel + [rendered_picture(application, name) for name in views]
    height = max(len(part) for part in parts)
    return np.hstack([np.pad(part, ((0, height - len(part)), (0, 4), (0, 0)), constant_values=239) for part in parts])


def main():
    application = Application()
    application.window.resize(500, HEIGHT)
    for view in application.views.values():
        view.ResizeSliceNode(600, HEIGHT)
    panel, logic = application.widget.panel, application.widget.logic
    panel.forms.fields["show_path"].put(True)
    application.click("Try sample")
    scan_until(application, 60)
    application.click("Mark a site")
    place_point(application.views["Red"], sites := logic.node("Target"), (250, 150))
    sites.SetNthControlPointLabel(0, "Biopsy")
    scan_until(application, 130)
    save("scanning.jpg", screen(application, ("Red", "Yellow")))

    lesion = application.scene.AddNewNodeByClass("vtkMRMLMarkupsClosedCurveNode", "Lesion")
    lesion.CreateDefaultDisplayNodes()
    lesion.GetDisplayNode().SetSelectedColor(1, 1, 0.5)
    lesion.GetDisplayNode().SetPropertiesLabelVisibility(False)
    for pixel in ((130, 150), (220, 130), (260, 200), (170, 235)):
        place_point(application.views["Red"], lesion, pixel)
    place_point(application.views["Red"], sites, (330, 205))
    sites.SetNthControlPointLabel(1, "Clip")
    logic.setTarget(sites, 0)
    logic.setOptions(show_path=False, fade=True, fade_seconds=2)
    scan_until(application, 146)
    save("guiding.jpg", screen(application, ("Red", "Yellow"), with_panel=False))
    logic.setOptions(fade=False)
    for node in (sites, lesion):
        application.scene.RemoveNode(node)
    application.run_until(lambda: not logic.busy)
    application.click("Refine")
    application.run_until(lambda: not logic.busy)
    scan = logic.scan()
    save("overview.jpg", draw_overview(scan_of(scan), scan.mosaic()))

    application.click("Draw line")
    for x, y in scan.to_mosaic(60, np.array(SAMPLE.size) * [[0.3, 0.5], [0.7, 0.4]]):
        logic.node("ChosenLine").AddControlPoint(-x, -y, 0)
    logic.node("ChosenLine").GetDisplayNode().SetSelectedColor(1, 1, 1)
    panel.measuring.length.put(20.0)
    application.click("Set scale")
    panel.forms.fields["show_uncertainty"].put(True)
    application.views["Yellow"].ResizeSliceNode(820, HEIGHT)
    save("measuring.jpg", screen(application, ("Yellow",)))
    application.close()


if __name__ == "__main__":
    main()
