"""What `refine` gains and keeps, and watching and cancelling it."""

import io
import threading

import cv2
import numpy as np
import pytest

from NonRigidMosaicLib import InputError, Mosaicker
from NonRigidMosaicLib.geometry.meshes.mesh import Grid, Mesh
from NonRigidMosaicLib.io.storage.snapshot import SnapshotWriter
from NonRigidMosaicLib.model.lookups import key_meshes
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.slam.map.placing import moved
from NonRigidMosaicLib.slam.refinement import global_adjustment
from NonRigidMosaicLib.slam.surface import recovery
from NonRigidMosaicLib.steps import watch
from Testing.support.known_failures import known_failure
from Testing.support.scans import (
    SWEEP,
    assert_same_mosaic,
    frames_of,
    probes,
    reshape_keys,
    scan_of,
    scanned,
    state_of,
    transfer_errors,
)


def saved(scan):
    SnapshotWriter().write(scan_of(scan).snapshot(), file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "from_flat", [True, pytest.param(False, marks=known_failure("it gains 8% on the live meshes"))]
)
def test_rippling_tissue_is_followed_better_than_firm_meshes_could(from_flat, tmp_path, monkeypatch):
    hover = Phantom(frames=40, glare=False, breathing=2, path=lambda index: 10 * np.exp(0.1j * index))
    pixels, start = np.dstack(np.meshgrid(np.arange(480), np.arange(270))), 0.8 * probes(hover.size) + (48, 27)

    def rippled(index, xy):
        return np.float32(xy + 4 * np.sin(index / 6) * np.sin(xy[..., ::-1] / 11))

    def refined_error(scan):
        errors = []
        scan.refine()
        for first, second in ((0, 10), (10, 28), (5, 33)):
            end = scan.to_frame(second, scan.to_mosaic(first, start))
            errors.append(hover.truth(second, rippled(second, end)) - hover.truth(first, rippled(first, start)))
        return np.median(np.abs(errors))

    scanned(
        cv2.remap(frame, rippled(index, pixels), None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        for index, frame in enumerate(hover)
    ).save(tmp_path / "scan")
    error, firm = refined_error(Mosaicker.load(tmp_path / "scan")), Mosaicker.load(tmp_path / "scan")
    if from_flat:
        reshape_keys(firm, state_of(firm).atlas.keys, lambda mesh: mesh.on(Grid(480, 270, 2, 2)).on(mesh.grid))
    monkeypatch.setattr(global_adjustment, "_ROUGH_MISS", np.inf)
    assert error < min(1.3, 0.9 * refined_error(firm))


def parted(meshes):
    """The later half of the key frames lie views away, as a fit to tissue that was worked on can leave them."""
    later = [*meshes.items()][len(meshes) // 2 :]
    return meshes | {number: Mesh(mesh.grid, mesh.points + 2000j) for number, mesh in later}


@pytest.mark.parametrize("wrong", [(), ("as_seen",), ("laid_out",), ("as_seen", "laid_out")], ids=str)
def test_a_layout_that_tears_the_map_is_neither_taken_nor_measured_on(wrong, monkeypatch):
    def parting(lay_out):
        return lambda *arguments: moved(keys := lay_out(*arguments), parted(key_meshes(keys)))

    for name in wrong:
        monkeypatch.setattr(recovery, name, parting(getattr(recovery, name)))
    scan = scanned(frames_of(SWEEP))
    scan.refine()
    for first in range(0, SWEEP.frames - 10, 10):
        assert np.median(transfer_errors(scan, SWEEP, first, first + 10)) < 0.5
    line, known = (scan.to_mosaic(10, [(200, y), (280, y)]) for y in (110, 160))
    assert scan.length(line, known=(known, 10.0)).on_surface == ("laid_out" not in wrong)


def test_progress_rises_to_one_and_changes_nothing():
    watched, plain, shares = scanned(frames_of(SWEEP)[:14]), scanned(frames_of(SWEEP)[:14]), []
    watched.refine(progress=shares.append)
    plain.refine()
    assert (shares[0], shares[-1]) == (0, 1)
    assert min(np.diff(shares)) >= 0
    assert max(np.diff(shares)) < 0.4
    assert_same_mosaic(watched.mosaic(), plain.mosaic())


def test_cancelled_or_failed_at_any_point_the_scan_is_as_it_was_and_goes_on_alike():
    scan, twin = scanned(frames_of(SWEEP)[:20]), scanned(frames_of(SWEEP)[:20])
    before = saved(scan)
    for limit in (0, 0.2, 0.5, 0.85, 0.95, 1):
        scan.refine(progress=lambda share, limit=limit: share < limit)
        assert saved(scan) == before
    with pytest.raises(ZeroDivisionError):
        scan.refine(progress=lambda share: share < 0.6 or 1 / 0)
    assert saved(scan) == saved(twin)
    for frame in frames_of(SWEEP)[20:30]:
        scan.add_frame(frame)
        twin.add_frame(frame)
    assert saved(scan) == saved(twin)


def test_progress_is_called_on_the_callers_thread_while_a_step_is_stuck():
    released, callers = threading.Event(), []

    def steps():
        assert released.wait(60)
        yield 1.0
        return "made"

    def progress(share):
        callers.append(threading.current_thread())
        if len(callers) == 2:
            released.set()

    assert watch(steps(), progress) == "made"
    assert set(callers) == {threading.current_thread()}


def test_progress_must_be_a_function():
    with pytest.raises(InputError, match="progress must be a function"):
        Mosaicker().refine(progress=True)
