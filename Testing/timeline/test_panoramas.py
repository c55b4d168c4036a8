import io
from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image

from NonRigidMosaicLib import InputError, Mosaic, Mosaicker
from NonRigidMosaicLib.geometry.meshes.mesh import Mesh
from NonRigidMosaicLib.geometry.points import as_xy
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.known_failures import known_failure
from Testing.support.measuring import line
from Testing.support.operation import CUT_AT, OPERATION, operated, refined_operation, warped_back
from Testing.support.scans import frames_of, likeness, probes, reshape_keys, similarity_misfit, state_of


@pytest.fixture(scope="module")
def panoramas():
    return refined_operation().panoramas()


def places_in(mapping, first, last):
    points, chosen = probes(OPERATION.size), range(first, last + 1, 2)
    found = np.concatenate([mapping.to_mosaic(index, points) for index in chosen]) @ [1, 1j]
    return found, np.concatenate([OPERATION.truth(index, points) for index in chosen])


def shape_error(mapping, first, last):
    """Beside a view of the tissue from anywhere, since one from a tilted scope is no less true."""
    found, true = places_in(mapping, first, last)
    seen = cv2.perspectiveTransform(as_xy(true)[None], cv2.findHomography(as_xy(true), as_xy(found))[0])[0]
    return similarity_misfit(found, seen @ [1, 1j])


def test_the_two_surveys_come_first_and_neither_mixes_before_with_after(panoramas):
    before, after = sorted(panoramas[:2], key=lambda panorama: panorama.first)
    assert before.last < CUT_AT <= after.first
    for panorama in (before, after):
        assert isinstance(panorama, Mosaic)
        assert 1.5 < panorama.reach < 2.0  # the scope travels two thirds of a view
        assert panorama.suspect_share < 0.002
        assert panorama.first <= panorama.last_seen[panorama.covered].min() <= panorama.last_seen.max() <= panorama.last
        index = 20 if panorama is before else 140
        assert likeness(warped_back(panorama, panorama, index, OPERATION.size), frames_of(OPERATION)[index]) > 0.85


def test_going_to_and_fro_over_unchanged_tissue_gives_no_repeats():
    phantom = Phantom(frames=150, breathing=3, path=lambda index: complex(150 * np.cos(index / 8), 0))
    assert len(operated(frames=phantom).panoramas()) == 1


@pytest.fixture(scope="module")
def bent():
    """A scan whose map is bent, and its best panorama."""

    def sheared(mesh):
        return Mesh(mesh.grid, mesh.points + 0.5 * mesh.points.imag + 4e-4j * mesh.points.real**2)

    scan = operated(frames=frames_of(OPERATION)[:45])
    reshape_keys(scan, state_of(scan).atlas.keys, sheared)
    return scan, scan.panoramas()[0]


def test_where_the_scans_map_is_bent_a_panorama_has_a_true_one_of_its_own(bent):
    scan, best = bent
    assert shape_error(best, best.first, best.last) < 0.05 < shape_error(scan, best.first, best.last)
    points = probes(OPERATION.size)
    np.testing.assert_allclose(best.to_frame(20, best.to_mosaic(20, points)), points, atol=0.05)
    assert np.isnan(best.to_mosaic(44, points)).all()
    assert likeness(warped_back(best, best, 20, OPERATION.size), frames_of(OPERATION)[20]) > 0.85
    wanted, known = line(best, OPERATION, 20, 200 + 120j), line(best, OPERATION, 20, 260 + 170j)
    size = best.length(wanted.xy, known=known)
    assert size.low < wanted.size < size.high
    assert size.value == pytest.approx(known.size, rel=0.03)  # they are as long in that frame, whose view it is


@known_failure("8%: a map of its own has no surface, and keeps the perspective of a tilted view")
def test_a_map_of_its_own_has_the_tissues_flat_shape(bent):
    _, best = bent
    assert similarity_misfit(*places_in(best, best.first, best.last)) < 0.05


@known_failure("8%, for the same reason")
def test_a_map_of_its_own_gives_a_true_length(bent):
    _, best = bent
    wanted, known = line(best, OPERATION, 20, 200 + 120j), line(best, OPERATION, 20, 260 + 170j)
    assert best.length(wanted.xy, known=known).value == pytest.approx(wanted.size, rel=0.05)


def test_a_scan_of_no_frame_or_of_one_has_as_many_panoramas():
    scan = Mosaicker()
    assert scan.panoramas() == []
    scan.add_frame(OPERATION.frame(0))
    assert [(each.first, each.last) for each in scan.panoramas()] == [(0, 0)]


@pytest.mark.parametrize("suffix", [".png", ".TIF", ".jpg", ".webp"])
def test_a_mosaic_saves_itself(panoramas, tmp_path, suffix):
    (mosaic := panoramas[0]).save(path := tmp_path / f"Größe{suffix}")
    pixels = np.array(Image.open(path))
    assert np.abs(pixels[..., :3].astype(int) - mosaic.rgb)[mosaic.covered].mean() <= (
        0 if suffix in (".png", ".TIF") else 3
    )
    assert suffix == ".jpg" or np.array_equal(pixels[..., 3] > 0, mosaic.covered)


def test_a_mosaic_that_cannot_be_saved_says_why(panoramas, tmp_path):
    with pytest.raises(InputError, match=r"must end in one of \.png"):
        panoramas[0].save(tmp_path / "mosaic.doc")
    with pytest.raises(InputError, match="no pixels"):
        Mosaicker().mosaic().save(tmp_path / "mosaic.png")
    assert list(tmp_path.iterdir()) == []


def test_a_notebook_shows_it_with_its_suspect_places_hatched(panoramas):
    (suspect := np.zeros_like(panoramas[0].covered))[100:160, 200:300] = True
    shown = np.array(Image.open(io.BytesIO(replace(panoramas[0], suspect=suspect)._repr_png_())))
    differs = (shown[..., :3] != panoramas[0].rgb).any(axis=2)
    assert differs[suspect].mean() > 0.3
    assert not differs[~suspect].any()
    assert Mosaicker().mosaic()._repr_png_() is None
