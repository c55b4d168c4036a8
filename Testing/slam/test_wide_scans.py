"""A scan of many overlapping lanes, where errors can pass from each lane to the next."""

from dataclasses import replace

import pytest

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.geometry.meshes.mesh import Mesh
from NonRigidMosaicLib.model.lookups import links_of
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.slam.loops.loop_closer import LoopCloser
from NonRigidMosaicLib.slam.map.finding import RECENT
from NonRigidMosaicLib.slam.map.links import CONSISTENT_GAP, gap
from NonRigidMosaicLib.slam.map.placing import moved
from NonRigidMosaicLib.steps import finished
from Testing.support.scans import lanes, scan_of, scanned, shape_error, state_of

NINE_LANES = Phantom(
    frames=340, tilt=0.03, seed=1, extent=(1300, 1900), path=lambda index: lanes(index, length=600, speed=20) + 300j
)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("wide") / "lanes.nrmscan"
    scanned(NINE_LANES).save(path)
    return path


def test_the_live_map_keeps_its_shape_from_lane_to_lane(saved):
    assert shape_error(Mosaicker.load(saved), NINE_LANES) < 0.065


def test_a_slip_is_mended_in_the_latest_key_frames_alone(saved):
    state = state_of(Mosaicker.load(saved))
    closer = LoopCloser(state.settings)
    atlas = finished(closer.finish(state.atlas))
    before, (*earlier, next_to_last, last) = atlas.keys, atlas.keys
    keys = moved(before, {n: Mesh(before[n].mesh.grid, before[n].mesh.points + 12) for n in (next_to_last, last)})
    torn = tuple(link for link in links_of([keys[next_to_last], keys[last]]) if gap(link, keys) >= CONSISTENT_GAP)
    keys = finished(closer.finish(replace(atlas, keys=keys, inconsistent=torn))).keys
    assert abs(keys[last].mesh.centre - before[last].mesh.centre) < 4
    assert max(gap(link, keys) for link in links_of([keys[next_to_last], keys[last]])) < CONSISTENT_GAP
    nearby = {other for link in torn for end in (link.first, link.second) for other in before[end].links}
    unmoved = {*earlier[:-RECENT], *set(earlier) - nearby}
    assert all(keys[number].mesh is before[number].mesh for number in unmoved)


def test_a_loaded_scan_can_close_loops_within_a_few_frames(saved):
    scan = Mosaicker.load(saved)
    loaded = len(state_of(scan).atlas.keys)
    for index in range(NINE_LANES.frames, NINE_LANES.frames + 16):
        scan.add_frame(NINE_LANES.frame(index))
    assert len(scan_of(scan).pipeline.loop_closer.index._numbers) >= loaded > 100
