import errno
import hashlib
import io
import json
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from NonRigidMosaicLib import InputError, MosaicError, Mosaicker, Settings
from NonRigidMosaicLib.io.scan_file import read_scan
from NonRigidMosaicLib.io.storage.journal import JournalFile
from NonRigidMosaicLib.model.lookups import similarity_prior
from NonRigidMosaicLib.mosaicker import public_face
from NonRigidMosaicLib.slam.map.finding import newest
from NonRigidMosaicLib.slam.map.priors import with_prior, with_tilt
from Testing.data.make_version_files import FRAMED_ORDER, TINY, TINY_RIG, framed
from Testing.support.known_failures import known_failure
from Testing.support.scans import (
    LOOP,
    SWEEP,
    assert_same_mosaic,
    frames_of,
    likeness,
    probes,
    scan_of,
    scanned,
    state_of,
    transfer_errors,
)
from Testing.support.system import DATA

VERSIONS = {version: DATA / f"scan-v{version}.nrmscan" for version in range(1, 11)}
FUZZED = VERSIONS | {"rigged": DATA / "rigged-v9.nrmscan"}


def entries(path=VERSIONS[7]):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(contents):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in contents.items():
            archive.writestr(name, data)
    return buffer


@pytest.mark.parametrize("settings", [Settings(), Settings.paper()], ids=["default", "paper"])
def test_a_saved_scan_is_the_same_scan_and_goes_on(tmp_path, settings):
    scan = scanned([np.zeros((270, 480, 3), np.uint8), *frames_of(SWEEP)[1:22]], settings)
    scan.save(tmp_path / "Größe.nrmscan")
    loaded = Mosaicker.load(tmp_path / "Größe.nrmscan")
    assert (loaded.settings, loaded.frames) == (settings, scan.frames)
    assert_same_mosaic(loaded.mosaic(), scan.mosaic())
    for index in range(22):
        np.testing.assert_array_equal(
            loaded.to_mosaic(index, probes(SWEEP.size)), scan.to_mosaic(index, probes(SWEEP.size))
        )
    assert all(loaded.add_frame(frame).status == "tracking" for frame in frames_of(SWEEP)[22:30])
    assert np.median(transfer_errors(loaded, SWEEP, 15, 29)) < (0.3 if settings == Settings() else 2.5)


def test_a_scan_saved_just_as_its_loop_is_found_still_closes_it(tmp_path):
    scan, frames = Mosaicker(), iter(frames_of(LOOP))
    while not (scan.add_frame(next(frames)).index > 80 and state_of(scan).atlas.inconsistent):
        pass
    JournalFile(tmp_path / "scan").store(scan_of(scan).snapshot(canvas=False))
    loaded = Mosaicker.load(tmp_path / "scan")
    assert loaded.mosaic().covered.sum() > 0.95 * scan.mosaic().covered.sum()
    for frame in frames:
        loaded.add_frame(frame)
    assert np.median(transfer_errors(loaded, LOOP, 0, 120)) < 1.0


def test_key_frames_keep_their_similarity_priors_and_tilts(tmp_path):
    scan = scanned(frames_of(SWEEP)[:20])
    state, key = state_of(scan), newest(state_of(scan).atlas.keys)
    keys = state.atlas.keys | {key.number: with_prior(with_tilt(key, 0.2 - 0.1j), 0.9 + 0.1j)}
    scan_of(scan).state = replace(state, atlas=replace(state.atlas, keys=keys))
    scan.save(tmp_path / "scan")
    loaded = state_of(Mosaicker.load(tmp_path / "scan")).atlas.keys
    np.testing.assert_allclose(
        *([(similarity_prior(key), key.tilt) for key in each.values()] for each in (loaded, keys)), rtol=1e-12
    )


def test_a_scan_with_nothing_placed_is_saved_too(tmp_path):
    for frames in ([], [np.zeros((60, 80, 3), np.uint8)]):
        scanned(frames).save(tmp_path / "scan")
        assert len(Mosaicker.load(tmp_path / "scan").frames) == len(frames)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_scan_of_each_format_version_opens_whole_and_resumes(version, tmp_path):
    Mosaicker.load(DATA / f"scan-v{version}.nrmscan").save(tmp_path / "saved again")
    scan, expected = Mosaicker.load(tmp_path / "saved again"), json.loads((DATA / f"scan-v{version}.json").read_text())
    plain, zoomed = scan.mosaic(), scan.mosaic(zoom=2)
    np.testing.assert_array_equal(plain.last_seen >= 0, plain.covered)
    assert likeness(plain.rgb, zoomed.rgb[::2, ::2]) > 0.9
    assert hashlib.sha256(scan.mosaic().rgb.tobytes()).hexdigest() == expected["rgb_sha256"]
    assert [frame.status for frame in scan.frames] == expected["statuses"]
    np.testing.assert_allclose(scan.to_mosaic(7, [(50, 40)]), expected["frame_7_point_50_40"], atol=1e-6)
    assert scan.add_frame(TINY.frame(TINY.frames)).placed
    scan.refine()
    assert np.median(transfer_errors(scan, TINY, 3, TINY.frames)) < 1.5


def test_a_scan_of_version_9_keeps_its_second_eye_and_its_poses():
    scan, expected = Mosaicker.load(DATA / "rigged-v9.nrmscan"), json.loads((DATA / "rigged-v9.json").read_text())
    np.testing.assert_allclose(scan.to_space([(50, 40), (110, 60)]), expected["places"], atol=1e-6)
    assert scan.length([(50, 40), (110, 60)]).value == pytest.approx(expected["length"])
    assert scan.add_frame(TINY_RIG.left.frame(3), timestamp=0.1).placed  # so they come from what was saved
    np.testing.assert_allclose(scan.to_space([(50, 40), (110, 60)]), expected["places"], atol=0.5)
    assert state_of(scan).poses


@pytest.mark.parametrize("most", [2.5, pytest.param(1.5, marks=known_failure("its JPEG layers leave 1.8"))])
def test_a_checkpoint_of_version_6_is_repainted_as_that_release_painted_it(most):
    """Its layers are JPEG, so that release too repainted it 1.8 grey levels from the tiles that it had saved."""
    contents = entries(VERSIONS[6])
    contents["scan.json"] = json.dumps(json.loads(contents["scan.json"]) | {"tiles": None})
    repainted, saved = public_face(read_scan(zipped(contents))[0]).mosaic(), Mosaicker.load(VERSIONS[6]).mosaic()
    assert (repainted.origin, repainted.rgb.shape) == (saved.origin, saved.rgb.shape)
    assert np.abs(repainted.rgb.astype(int) - saved.rgb)[repainted.covered & saved.covered].mean() < most
    assert np.abs(repainted.rgb.astype(int) - Image.open(DATA / "scan-v6-repainted.png")).mean() < 0.2


@pytest.mark.parametrize("version", [1, 2])
def test_a_scan_with_links_that_a_versions_first_release_wrote_opens_whole_and_resumes(version):
    """The first release of version 2 wrote fewer planes than the later ones."""
    scan, expected = (
        Mosaicker.load(DATA / f"linked-v{version}.nrmscan"),
        json.loads((DATA / f"linked-v{version}.json").read_text()),
    )
    assert all(key.links for key in state_of(scan).atlas.keys.values())
    assert hashlib.sha256(scan.mosaic().rgb.tobytes()).hexdigest() == expected["rgb_sha256"]
    np.testing.assert_allclose(scan.to_mosaic(17, [(50, 40)]), expected["frame_17_point_50_40"], atol=1e-6)
    assert likeness(scan.mosaic().rgb, scan.mosaic(zoom=2).rgb[::2, ::2]) > 0.9
    assert scan.add_frame(TINY.frame(20)).placed
    scan.refine()
    assert np.median(transfer_errors(scan, TINY, 13, 20)) < 1.5


def test_a_version_4_scan_keeps_its_window_and_its_lost_frame():
    scan = Mosaicker.load(DATA / "framed-v4.nrmscan")
    assert scan_of(scan).resolution.window.width < 0.8 * framed(0).shape[1]
    assert [frame.placed for frame in scan.frames] == [True, False, True]
    shown = [*FRAMED_ORDER, *range(2, 26, 2)]
    assert all(scan.add_frame(framed(index)).placed for index in shown[3:])
    scan.refine()
    for saved, added in ((0, 4), (1, 14)):
        seen_at = scan.to_frame(saved, scan.to_mosaic(added, [(96, 48)])) - (40, 8)
        assert abs(TINY.truth(shown[saved], seen_at) - TINY.truth(shown[added], np.array([(56, 40)])))[0] < 1.5


def test_a_newer_scan_is_refused_with_advice(tmp_path):
    contents = entries()
    contents["scan.json"] = json.dumps(json.loads(contents["scan.json"]) | {"version": 11})
    (tmp_path / "new").write_bytes(zipped(contents).getvalue())
    with pytest.raises(InputError, match=r"new: .*format version 11.*upgrade"):
        Mosaicker.load(tmp_path / "new")


def test_a_full_disk_is_reported_and_spares_the_previous_save(tmp_path, sweep_scan, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "scan").write_bytes(b"the previous save")
    monkeypatch.setattr(zipfile.ZipFile, "open", full)
    with pytest.raises(MosaicError, match=r"cannot write .*scan: no space left"):
        sweep_scan.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"the previous save"]


def opens_or_is_refused(file):
    """A file that loads must also work."""
    try:
        scan = public_face(read_scan(file)[0])
    except InputError as error:
        assert "scan" in str(error)
        return
    with suppress(MosaicError):
        scan.mosaic()
        for index in range(len(scan.frames)):
            scan.to_frame(index, scan.to_mosaic(index, [(5, 5)]))
        if scan.lens and scan.lens.right:
            scan.to_space([(50, 40)])
            scan.add_frame(TINY_RIG.left.frame(3), right=TINY_RIG.right.frame(3))
        else:
            scan.add_frame(TINY.frame(TINY.frames))
        scan.refine()


def test_frames_do_not_follow_a_damaged_key_frame_to_any_size():
    contents = entries(VERSIONS[1])
    contents["meshes"] = contents["meshes"][:22] + b"\xa6" + contents["meshes"][23:]  # one vertex, far off
    scan = public_face(read_scan(zipped(contents))[0])
    scan.add_frame(TINY.frame(TINY.frames))
    scan.refine()
    assert all(layer.mesh.is_of_possible_size for layer in state_of(scan).picture.layers)


@given(st.floats(0, 1, exclude_max=True), st.binary(max_size=8))
def test_fuzzed_bytes_never_give_another_scan(where, patch):
    data = bytearray(VERSIONS[1].read_bytes())
    start = int(where * len(data))
    data[start : start + len(patch) if patch else None] = patch
    with suppress(InputError):
        assert_same_mosaic(read_scan(io.BytesIO(data))[0].mosaic(), Mosaicker.load(VERSIONS[1]).mosaic())


@pytest.mark.parametrize("path", FUZZED.values(), ids=FUZZED)
@given(st.data(), st.floats(0, 1), st.binary(min_size=1, max_size=16), st.booleans())
def test_fuzzed_entries_open_or_are_refused(path, choices, where, patch, keep_size):
    contents = entries(path)
    name = choices.draw(st.sampled_from(sorted(contents)))
    data, start = contents[name], int(where * len(contents[name]))
    contents[name] = (data[:start] + patch + data[start + len(patch) :])[: len(data)] if keep_size else data[:start]
    opens_or_is_refused(zipped(contents))


@pytest.mark.parametrize("path", FUZZED.values(), ids=FUZZED)
@given(st.data())
def test_fuzzed_documents_open_or_are_refused(path, data):
    contents = entries(path)
    holder = document = json.loads(contents["scan.json"])
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 7))):
            break
        holder = holder[key]
    holder[key] = data.draw(st.sampled_from([None, -1, 0, 1, 10**12, 10**400, 0.5, 1e300, "x", [], {}, [[]], True]))
    contents["scan.json"] = json.dumps(document)
    opens_or_is_refused(zipped(contents))
