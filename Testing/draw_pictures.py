"""Draws the pictures of the README and the tutorial from the phantom: python -m Testing.draw_pictures"""

import tempfile
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from NonRigidMosaicLib.io.results.overview import draw_overview
from NonRigidMosaicLib.io.results.verdict import verdict_on
from NonRigidMosaicLib.scene.mrml.parameters import Parameters
from Testing.benchmarks.measuring import SCANS
from Testing.slicer_host.application import Application
from Testing.slicer_host.mouse import place_point
from Testing.slicer_host.pictures import model_picture, panel_picture, rendered_picture
from Testing.support.measuring import lens_for, line
from Testing.support.mrml import add_markup
from Testing.support.scans import scan_of, scanned

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
HEIGHT, TALLER = 620, 690


def save(name, rgb):
    cv2.imwrite(str(IMAGES / name), rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 88])


def scan_until(application, index):
    application.run_until(lambda: application.widget.logic.progress.frames > index)


def screen(application, views, with_panel=True):
    parts = [panel_picture(application)] * with_panel + [rendered_picture(application, name) for name in views]
    height = max(len(part) for part in parts)
    return np.hstack([np.pad(part, ((0, height - len(part)), (0, 4), (0, 0)), constant_values=239) for part in parts])


def draw_scanning(application):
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
    save("overview.jpg", draw_overview(scan_of(scan), mosaic := scan.mosaic(), verdict_on(scan_of(scan), mosaic).text))


def draw_measuring(application):
    logic, organ = application.widget.logic, replace(SCANS["organ"], port=(0, 150, 900))
    scan = scanned(organ)
    scan.lens = lens_for(organ)
    scan.refine()
    with tempfile.TemporaryDirectory() as folder:
        scan.save(path := Path(folder, "organ.nrmscan"))
        logic.openScan(path)
    application.run_until(lambda: not logic.needsPolling)
    jaw = line(scan, organ, 0, 170 + 135j, 1.4)
    shapes = {
        "Jaw": ("Line", jaw.xy[[0, -1]]),
        "Margin": ("Line", scan.to_mosaic(60, [(60, 160), (200, 60)])),
        "Lesion": ("ClosedCurve", scan.to_mosaic(140, [(130, 150), (200, 90), (290, 130), (250, 210), (170, 215)])),
    }
    for name, (kind, xy) in shapes.items():
        (node := add_markup(application.scene, kind, xy)).SetName(name)
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetSelectedColor(1, 1, 1)
        node.GetDisplayNode().SetTextScale(2.0)
    Parameters(application.scene)["ChosenLine"] = application.scene.GetFirstNodeByName("Jaw")
    application.widget.panel.measuring.length.put(round(jaw.size / 10, 1))
    application.click("Set scale")
    application.run_until(lambda: not logic.needsPolling)
    application.window.resize(500, TALLER)
    application.views["Yellow"].ResizeSliceNode(920, TALLER)
    logic.showInViews()
    save("measuring.jpg", screen(application, ("Yellow",)))
    save("surface.jpg", model_picture(application, (820, 440), -50))


def main():
    application = Application()
    application.window.resize(500, HEIGHT)
    for view in application.views.values():
        view.ResizeSliceNode(600, HEIGHT)
    draw_scanning(application)
    draw_measuring(application)
    application.close()


if __name__ == "__main__":
    main()
