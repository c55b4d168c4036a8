"""A scan of many overlapping lanes, where errors can pass from each lane to the next."""

import pytest

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.geometry.meshes.mesh import Mesh
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.slam.map.key_frames import CONSISTENT_GAP, RECENT, links_of
from Testing.support.scans import engine_of, lanes, scanned, shape_error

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
    mapper = engine_of(Mosaicker.load(saved)).mapper
    list(mapper.loop_closer.finish())
    keys = mapper.atlas.keys
    before = {key: key.mesh for key in keys}
    mapper.atlas.move({key: Mesh(key.mesh.grid, key.mesh.points + 12) for key in keys[-2:]})
    mapper.loop_closer.inconsistent = [link for link in links_of(keys[-2:]) if link.gap >= CONSISTENT_GAP]
    list(mapper.loop_closer.finish())
    assert abs(keys[-1].mesh.centre - before[keys[-1]].centre) < 4
    assert max(link.gap for link in links_of(keys[-2:])) < CONSISTENT_GAP
    assert all(key.mesh is before[key] for key in keys[: -RECENT - 2])


def test_a_loaded_scan_can_close_loops_within_a_few_frames(saved):
    scan = Mosaicker.load(saved)
    mapper = engine_of(scan).mapper
    loaded = len(mapper.atlas.keys)
    for index in range(NINE_LANES.frames, NINE_LANES.frames + 16):
        scan.add_frame(NINE_LANES.frame(index))
    assert len(mapper.recogniser._indexed) >= loaded > 100
