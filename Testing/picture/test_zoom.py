"""Regions, zoom, and the detail of close-ups."""

import json
import tracemalloc

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from NonRigidMosaicLib import InputError, Mosaicker, Settings
from NonRigidMosaicLib.cli.main import main
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.scans import SWEEP, close_up_of, frames_of, likeness, scanned

# In to a third of the distance, and out again.
CLOSE_UP = Phantom(
    frames=80, glare=False, density=2, breathing=2, path=lambda _: 0j, zoom=lambda i: 0.55 * 3 ** (1 - abs(i - 40) / 40)
)


@pytest.fixture(scope="module")
def scan():
    return scanned(CLOSE_UP)


def drawn_into(scan, index, part):
    pixels = np.dstack(np.meshgrid(np.arange(480), np.arange(270)))
    at = (scan.to_mosaic(index, pixels.reshape(-1, 2)) - part.origin).reshape(pixels.shape) * part.zoom
    return cv2.remap(part.rgb, np.float32(at), None, cv2.INTER_CUBIC)


def reduced(part):
    """Pixel (0, 0) of both lies at the origin."""
    zoom = int(part.zoom)
    return cv2.blur(part.rgb, (zoom, zoom))[::zoom, ::zoom]


def test_a_close_up_keeps_its_detail_after_the_scope_has_drawn_back(scan):
    middle, frame = np.s_[50:-50, 90:-90], CLOSE_UP.frame(40)
    zoomed = likeness(drawn_into(scan, 40, scan.mosaic(region=(140, 70, 200, 130), zoom=3)), frame, middle)
    assert zoomed > 0.93
    assert 1 - zoomed < 0.5 * (1 - likeness(drawn_into(scan, 40, scan.mosaic()), frame, middle))


def test_a_close_up_is_still_found_in_a_saved_scan(scan, tmp_path):
    scan.save(tmp_path / "scan")
    loaded = Mosaicker.load(tmp_path / "scan")
    assert close_up_of(loaded) == close_up_of(scan)
    assert close_up_of(loaded).zoom > 2.3


@pytest.mark.parametrize("paper", [False, True])
def test_reduced_again_a_zoomed_picture_is_the_plain_one(scan, paper):
    if paper:
        scan = scanned(frames_of(SWEEP)[:16], Settings.paper())
        scan.refine()
    plain, zoomed = scan.mosaic(), scan.mosaic(zoom=3)
    assert (zoomed.origin, zoomed.zoom, zoomed.covered.shape) == (
        plain.origin,
        3,
        tuple(3 * np.array(plain.covered.shape)),
    )
    assert (zoomed.covered[::3, ::3] != plain.covered).mean() < 0.01
    inner = cv2.erode(np.uint8(plain.covered & zoomed.covered[::3, ::3]), np.ones((5, 5))) > 0
    assert np.abs(reduced(zoomed).astype(int) - plain.rgb)[inner].mean() < 2
    assert np.median(np.abs(zoomed.uncertainty[::3, ::3] / plain.uncertainty - 1)[inner]) < 0.1
    np.testing.assert_array_equal(zoomed.last_seen >= 0, zoomed.covered)


@settings(max_examples=15)
@given(st.integers(-100, 500), st.integers(-100, 300), st.integers(1, 200), st.integers(1, 200))
def test_a_region_is_that_part_of_the_mosaic(sweep_scan, x, y, width, height):
    whole, part = sweep_scan.mosaic(), sweep_scan.mosaic(region=(x, y, width, height))
    padded = np.pad(whole.rgb, ((400, 400), (400, 400), (0, 0)))
    left, top = x - whole.origin[0] + 400, y - whole.origin[1] + 400
    assert part.origin == (x, y)
    assert (part.rgb != padded[top : top + height, left : left + width]).any(axis=2).sum() <= 2 * (width + height)
    np.testing.assert_array_equal(part.covered, np.isfinite(part.uncertainty))


def test_a_zoom_too_large_is_refused_before_allocating(scan):
    tracemalloc.start()
    with pytest.raises(InputError, match=r"over painting.memory_limit_mb \(4096\).*zoom of at most \d+"):
        scan.mosaic(zoom=64)
    assert tracemalloc.get_traced_memory()[1] < 2**24
    tracemalloc.stop()


@pytest.mark.parametrize(
    "options",
    [{"zoom": value} for value in (0, -1, np.nan, np.inf, "2", None, True)]
    + [{"region": value} for value in ((0, 0, 5), (0, 0, 0, 5), (0, 0, np.nan, 5), "abcd", 4, (0, 1e30, 5, 5))],
)
def test_a_bad_region_or_zoom_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Mosaicker().mosaic(**options)


def test_export_writes_a_pyramid_and_the_close_up(scan, tmp_path, capsys):
    scan.save(saved := tmp_path / "scan.nrmscan")
    assert main(["export", str(saved), "-o", str(tmp_path / "big"), "--zoom", "64"]) == 2
    assert "memory_limit_mb" in capsys.readouterr().err
    assert not (tmp_path / "big").exists()

    out = tmp_path / "out"
    assert main(["export", str(saved), "-o", str(out), "--zoom", "auto", "--mm-per-pixel", "0.3"]) == 0
    close_up, pyramid = json.loads((out / "report.json").read_text())["zoomed"]
    assert 2.2 < close_up["zoom"] == pyramid["zoom"] < 3.3
    part = scan.mosaic(
        region=(*close_up["origin"], *np.divide(close_up["size"], close_up["zoom"]) - 0.5), zoom=close_up["zoom"]
    )
    assert likeness(np.array(Image.open(out / "close-up.png"))[..., :3], part.rgb) > 0.99
    assert np.linalg.norm(np.add(part.origin, np.divide(close_up["size"], 2 * part.zoom)) - (240, 135)) < 25
    with tifffile.TiffFile(out / "mosaic-zoom.tif") as tiff:
        levels = tiff.series[0].levels
        assert [level.shape[1] for level in levels] == [-(-pyramid["size"][0] // 2**k) for k in range(4)]
        assert all(page.is_tiled for page in tiff.pages)
        assert tiff.pages[0].resolution[0] == pytest.approx(10 / 0.3 * pyramid["zoom"], rel=1e-3)
        assert likeness(levels[0].asarray()[..., :3], scan.mosaic(zoom=pyramid["zoom"]).rgb) > 0.99
