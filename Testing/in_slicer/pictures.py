"""Draws the pictures of the README and the tutorial again, from the phantom."""

import tempfile
from dataclasses import replace
from pathlib import Path

import cv2
import slicer

from NonRigidMosaicLib.io.results.overview import draw_overview
from NonRigidMosaicLib.io.results.verdict import verdict_on
from Testing.benchmarks.measuring import SCANS
from Testing.support.measuring import lens_for, line
from Testing.support.operation import refined_operation
from Testing.support.scans import scan_of, scanned

from . import user

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"


def save(name, rgb):
    cv2.imwrite(str(IMAGES / name), rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 88])


def press(text, logic):
    user.click(text)
    user.settle(logic)


def scan_until(index, text, logic):
    user.click(text)
    user.until(lambda: logic.progress.frames > index)


def draw_scanning(logic):
    user.click("Path")
    scan_until(55, "Try sample", logic)
    press("Pause", logic)
    user.click("Mark a site")
    user.click_view("Red", -250 - 150j)
    (sites := logic.node("Target")).SetNthControlPointLabel(0, "Biopsy")
    scan_until(122, "Resume", logic)
    save("scanning.jpg", user.picture_of(slicer.util.mainWindow()))
    press("Pause", logic)

    user.place("ClosedCurve", "Lesion", "Red", [-170 - 150j, -260 - 120j, -310 - 200j, -210 - 245j])
    user.click("Mark a site")
    user.click_view("Red", -400 - 205j)
    sites.SetNthControlPointLabel(1, "Clip")
    logic.setTarget(sites, 0)
    logic.setOptions(show_path=False, fade=True, fade_seconds=2)
    scan_until(logic.progress.frames + 3, "Resume", logic)
    press("Pause", logic)
    save("guiding.jpg", user.picture_of(slicer.app.layoutManager().viewport()))
    for text in ("Resume", "Refine"):
        press(text, logic)
    scan = logic.scan()
    save("overview.jpg", draw_overview(scan_of(scan), mosaic := scan.mosaic(), verdict_on(scan_of(scan), mosaic).text))


def draw_measuring(panel):
    logic, organ = panel.logic, replace(SCANS["organ"], port=(0, 150, 900))
    scan = scanned(organ)
    scan.lens = lens_for(organ)
    scan.refine()
    with tempfile.TemporaryDirectory() as folder:
        scan.save(path := Path(folder, "organ.nrmscan"))
        panel.open_scan(path)
    logic.wait()
    for section in ("Guide", "View"):
        user.click(section)
    slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutOneUpYellowSliceView)
    user.look()
    jaw = line(scan, organ, 0, 170 + 135j, 1.4)
    user.click("Draw line")
    for x, y in jaw.xy[[0, -1]]:
        user.click_view("Yellow", -complex(x, y))
    user.type_into(panel.measuring.length.widget, f"{jaw.size / 10:.1f}")
    press("Set scale", logic)
    for name, kind, index, pixels in (
        ("Margin", "Line", 60, [(60, 160), (200, 60)]),
        ("Lesion", "ClosedCurve", 140, [(130, 150), (200, 90), (290, 130), (250, 210), (170, 215)]),
    ):
        user.place(kind, name, "Yellow", -logic.options.mm_per_pixel * scan.to_mosaic(index, pixels) @ [1, 1j])
    user.until(lambda: not logic.needsPolling)
    save("measuring.jpg", user.picture_of(slicer.util.mainWindow()))
    user.click("View")
    press("Show surface", logic)
    view = slicer.app.layoutManager().threeDWidget(0).threeDView()
    view.cameraNode().GetCamera().Elevation(-45)
    view.cameraNode().ResetClippingRange()
    save("surface.jpg", user.picture_of(view))


def draw_millimetres(logic):
    user.load_sample("Tracked stereo phantom")
    user.click("View")
    scan_until(150, "Start", logic)
    press("Pause", logic)
    scan = logic.scan()
    user.place("Line", "Margin", "Yellow", -scan.to_mosaic(50, [(120, 120), (420, 240)]) @ [1, 1j])
    user.settle(logic)
    save("millimetres.jpg", user.picture_of(slicer.util.mainWindow()))


def draw_through_time(panel):
    logic = panel.logic
    with tempfile.TemporaryDirectory() as folder:
        refined_operation().save(path := Path(folder, "operation.nrmscan"))
        panel.open_scan(path)
    logic.wait()
    for section in ("Measure", "Through time"):
        user.click(section)
    user.look()
    press("Find panoramas", logic)
    press("Show history", logic)
    logic.node("HistoryBrowser").SetSelectedItemNumber(4)
    save("through-time.jpg", user.picture_of(slicer.util.mainWindow()))


def main():
    user.size_window(1366, 768)
    slicer.util.setDataProbeVisible(False)
    panel = user.open_module()
    draw_scanning(panel.logic)
    slicer.mrmlScene.Clear(False)
    draw_measuring(panel)
    slicer.mrmlScene.Clear(False)
    draw_millimetres(panel.logic)
    slicer.mrmlScene.Clear(False)
    draw_through_time(panel)
