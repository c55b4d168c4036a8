"""The shared page, in a real browser with no network."""

import io
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.phantom.scope import Oval
from Testing.support.command_line import command
from Testing.support.scans import SWEEP, scanned
from Testing.support.system import need

NAME = "</script><img src=x onerror=alert(1)> $style & Größe"


@pytest.fixture(scope="module")
def path(operation, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    marks = (
        "--length",
        f"{NAME}=150,80 260,110@20",
        "--known",
        "170,180 270,190@20",
        10,
        "--outline",
        f"{NAME}=170,100 230,100 230,160@35",
    )
    assert command("export", operation.scan, "-o", folder, "--compare", 8, 24, "--title", NAME, *marks) == 0
    return shutil.copy(folder / "mosaic.html", tmp_path_factory.mktemp("elsewhere") / "sent.html")


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("CHROME_BIN") or next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    need(program, "Chromium or Chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(params=[(1200, 900), (360, 640)], ids=["desktop", "phone"])
def page(request, browser, path):
    (width, height), troubles = request.param, []
    context = browser.new_context(
        viewport={"width": width, "height": height}, offline=True, has_touch=True, is_mobile=width < 500
    )
    page = context.new_page()
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: troubles.append(what))
    page.on("request", lambda asked: asked.url.startswith(("data:", path.as_uri())) or troubles.append(asked.url))
    page.goto(path.as_uri())
    yield page
    context.close()
    assert troubles == []


def stage(page):
    """Once its pictures are decoded."""
    page.evaluate("Promise.all([...document.querySelectorAll('image')].map((image) => image.decode()))")
    return np.array(Image.open(io.BytesIO(page.locator("#stage").screenshot())).convert("RGB")).astype(int)


def view_box(page):
    return np.array(page.get_attribute("#stage", "viewBox").split(), float)


def colour_at(page, xy):
    picture, box = stage(page), view_box(page)
    x, y = ((xy - box[:2]) / box[2] * picture.shape[1]).astype(int)
    reach = round(15 / box[2] * picture.shape[1])
    return picture[y - reach : y + reach, x - reach : x + reach].mean(axis=(0, 1))


def test_it_has_no_path_no_file_name_and_no_address(path):
    text = re.sub(r"base64,[\w+/=]+", "", path.read_text("utf-8"))
    assert not re.search(r"Jane|4711|nrmscan|\.mp4|pytest|https?:", text)


def test_names_stay_text_and_nothing_is_wider_than_the_screen(page):
    assert page.title() == page.inner_text("h1") == NAME
    assert page.inner_text("#list button").startswith(NAME)
    assert re.match(r"Length: [\d.]+ mm, 90% interval", page.inner_text("#list div"))
    assert "Its tissue was seen over" in page.inner_text("#verdict")
    assert page.evaluate("document.getElementById('plot').naturalWidth") > 0
    for mode in ("time", "compare", "panoramas"):
        page.click(f"#show-{mode}")
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
        assert (stage(page).max(axis=2) > 40).mean() > 0.2


def test_the_slider_and_the_divider_show_the_cut_where_and_when_it_was(page, operation):
    scan = Mosaicker.load(operation.scan)
    (site,) = scan.to_mosaic(35, [(200, 130)])
    region = (*(site - 15), 30, 30)
    before, after = (scan.mosaic(time=time, region=region).rgb.mean(axis=(0, 1)) for time in (8, 24))
    assert np.abs(before - after).max() > 20
    for layer in ("old", "marks", "suspect"):
        page.uncheck(f"#{layer}")
    page.click("#show-compare")
    assert (page.inner_text("#earlier-tag"), page.inner_text("#later-tag")) == ("0:08.0", "0:24.0")
    for share, colour in (("100", before), ("0", after)):
        page.fill("#wipe", share)
        np.testing.assert_allclose(colour_at(page, site), colour, atol=6)
    page.click("#show-time")
    page.fill("#time", page.input_value("#before"))
    np.testing.assert_allclose(colour_at(page, site), before, atol=6)


def test_a_mark_leads_to_its_time_and_has_its_figure_only_then(page):
    assert page.locator("#drawn text").first.text_content() == NAME
    page.click("#list button")
    assert page.inner_text("#later-tag") == "0:04.0"
    assert re.search(r": [\d.]+ mm \(", page.locator("#drawn text").first.text_content())


def test_suspect_places_are_hatched_until_that_is_turned_off(browser, tmp_path):
    """A running average blends a sliding lobe with what lies under it."""
    scan = scanned(replace(SWEEP, glare=False, lobe=Oval(0j, (70, 60)), slide=45 + 0j), Settings.paper())
    scan.save(tmp_path / "scan")
    assert command("export", tmp_path / "scan", "-o", tmp_path / "out", "--html", "--panoramas", 0) == 0
    (page := browser.new_page()).goto((tmp_path / "out" / "mosaic.html").as_uri())
    hatched, mosaic = stage(page), scan.mosaic()
    page.uncheck("#suspect")
    rows, columns = np.nonzero(np.abs(hatched - stage(page)).max(axis=2) > 60)
    places = view_box(page)[:2] + np.c_[columns, rows] * view_box(page)[2] / hatched.shape[1] - mosaic.origin
    assert len(places) > 100
    assert mosaic.suspect[tuple(places.round().astype(int).T[::-1])].mean() > 0.8
    assert not page.is_visible("#show-panoramas")


def test_it_is_panned_by_dragging_and_zoomed_by_the_wheel_and_by_pinching(page):
    page.locator("#stage").scroll_into_view_if_needed()
    fitted, place = view_box(page), page.locator("#stage").bounding_box()
    x, y = place["x"] + place["width"] / 2, place["y"] + place["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 50, y, steps=3)
    page.mouse.up()
    assert fitted[0] - view_box(page)[0] == pytest.approx(50 * fitted[2] / place["width"], rel=0.02)
    page.dispatch_event("#stage", "wheel", {"deltaY": -400, "clientX": x, "clientY": y})
    assert view_box(page)[2] < 0.5 * fitted[2]
    page.click("#fit")
    np.testing.assert_allclose(view_box(page), fitted)
    fingers = page.context.new_cdp_session(page)
    for kind, apart in (("touchStart", 30), ("touchMove", 45), ("touchMove", 60), ("touchEnd", 0)):
        points = [{"x": x + side * apart, "y": y, "id": side + 1} for side in (-1, 1) if apart]
        fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    assert view_box(page)[2] == pytest.approx(fitted[2] / 2, rel=0.02)
