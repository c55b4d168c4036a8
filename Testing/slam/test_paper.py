"""The paper's system: nodes, key frames, loop closing and recovery."""

from dataclasses import replace

import numpy as np

from NonRigidMosaicLib import Settings
from NonRigidMosaicLib.geometry.meshes.mesh import Grid, Mesh
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.slam.paper.nodes import Nodes, lattice_under
from Testing.support.scans import SWEEP, frames_of, scanned, state_of, transfer_errors

GRID = Grid.covering(480, 270, 20)


def test_nodes_start_at_the_centre_have_six_neighbours_and_cover_the_view():
    rest = lattice_under(Mesh.identity(GRID), 45)
    assert abs(rest - GRID.centre).min() < 1e-9
    assert np.isclose(abs(rest - GRID.centre), 45).sum() == 6
    assert abs(GRID.vertices.reshape(-1, 1) - rest).min(axis=1).max() <= 45 / np.sqrt(3) + 1e-6


def test_new_nodes_take_their_neighbours_warp_and_old_ones_keep_theirs():
    mesh = Mesh(GRID, 1.2j * GRID.vertices + 50)
    nodes = Nodes.from_mesh(lattice_under(mesh, 45), mesh, np.full(GRID.vertices.shape, 2.0))
    grown = nodes.covering(lattice_under(Mesh(GRID, mesh.points + 80), 45), 2e-4)
    assert not np.isin(grown.rest, nodes.rest).all()
    np.testing.assert_allclose(grown.pixels, (grown.rest - 50) / 1.2j, atol=1e-3)
    np.testing.assert_allclose(grown.variance, 4)
    np.testing.assert_allclose(nodes.mesh(Mesh(GRID, mesh.points + 9), 2e-4).points, mesh.points, atol=1e-3)


def test_a_breathing_sweep_is_tracked_with_key_frames_a_threshold_apart():
    scan = scanned(frames_of(SWEEP), Settings.paper())
    assert np.median(transfer_errors(scan, SWEEP, 0, 20)) < 2.5
    steps = np.abs(np.diff([key.mesh.centre for key in state_of(scan).atlas.keys.values()]))
    assert len(steps) >= 4
    assert ((steps > 32) & (steps < 55)).all()


def test_loop_closing_lowers_drift_and_uncertainty():
    to_and_fro = Phantom(frames=91, path=lambda index: 130 * np.sin(2 * np.pi * index / 45) + 0j)
    closed, chained = (
        scanned(frames_of(to_and_fro), Settings.paper().updated({"loops": {"close": c}})) for c in (True, False)
    )
    assert np.median(transfer_errors(closed, to_and_fro, 0, 90)) < 0.5 * np.median(
        transfer_errors(chained, to_and_fro, 0, 90)
    )
    assert np.nanmedian(closed.mosaic().uncertainty) < np.nanmedian(chained.mosaic().uncertainty)


def test_lost_tracking_is_recovered_from_key_frames():
    frames, elsewhere = frames_of(SWEEP), Phantom(seed=5, extent=(1200, 400)).frame(0)
    scan = scanned([*frames, elsewhere, frames[2]], Settings.paper())
    assert [frame.status for frame in scan.frames[-2:]] == ["lost", "relocalised"]
    assert np.median(transfer_errors(scan, SWEEP, 0, 41, shown=[*range(40), 0, 2])) < 5


def test_the_same_scan_at_twice_the_size_gives_the_same_map():
    small = replace(SWEEP, frames=12)
    scans = [scanned(replace(small, size=(480 * k, 270 * k)), Settings.paper()) for k in (1, 2)]
    np.testing.assert_allclose(scans[1].to_mosaic(11, [(480, 270)]), 2 * scans[0].to_mosaic(11, [(240, 135)]), atol=3)


def test_nodes_can_be_aligned_to_the_map_too():
    aligned = scanned(frames_of(SWEEP), Settings().updated({"tracking": {"method": "nodes"}}))
    assert np.median(transfer_errors(aligned, SWEEP, 0, 30)) < 0.4
