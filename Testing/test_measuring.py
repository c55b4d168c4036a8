"""Lengths, areas and the surface against the phantom's truth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from NonRigidMosaicLib import InputError, Lens, Mosaicker
from NonRigidMosaicLib.geometry.points import as_complex
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.results import Advice
from Testing.support.measuring import ORGAN, SPAN, disc, lens_for, line, summary, trials
from Testing.support.scans import SWEEP, frames_of, probes, scanned, similarity_misfit

RULER = [(200, 100), (300, 100)]


@pytest.fixture(scope="module")
def organ(organ_files):
    return Mosaicker.load(organ_files.refined)


@pytest.fixture(scope="module")
def live(organ_files):
    return Mosaicker.load(organ_files.live)


def seen_tissue(scan):
    """Mosaic points, and their tissue."""
    pixels, frames = 0.8 * probes(ORGAN.size) + (48, 27), range(0, ORGAN.frames, 5)
    return (
        np.concatenate([scan.to_mosaic(index, pixels) for index in frames]),
        np.concatenate([ORGAN.truth(index, pixels) for index in frames]),
    )


@pytest.mark.parametrize(("quantity", "most_error", "most_width"), [("length", 8, 18), ("area", 14, 36)])
def test_with_its_lens_a_curved_organ_is_measured_well_and_the_intervals_hold(organ, quantity, most_error, most_width):
    error, inside, width = summary(trials(organ, ORGAN, quantity))
    assert error < most_error
    assert inside >= 80
    assert width < most_width


def test_without_a_lens_the_intervals_are_wider_and_say_so(organ_files, organ):
    (scan := Mosaicker.load(organ_files.live)).refine()
    error, inside, width = summary(trials(scan, ORGAN))
    assert error < 9  # with the usual lens's distortion it would be 13
    assert inside >= 80
    assert width > 1.2 * summary(trials(organ, ORGAN))[2]
    known, far = (line(scan, ORGAN, index, 240 + 135j, heading) for index, heading in ((2, 0), (50, 1.5)))
    assert Advice.LENS in scan.length(far.xy, known=known).advice


@pytest.fixture(scope="module")
def short_pans():
    pan = replace(ORGAN, frames=30, path=lambda index: complex(7 * index - 100, 50), breathing=5)
    scans = {phantom: scanned(phantom) for phantom in (replace(pan, seed=seed) for seed in range(3))}
    for phantom, scan in scans.items():
        scan.lens = lens_for(phantom)
        scan.refine()
    return scans


def test_pans_that_end_within_one_breath_get_a_surface(short_pans):
    assert all(scan.length([(200, 50), (300, 50)], known=(RULER, 1)).on_surface for scan in short_pans.values())


def test_pans_that_end_within_one_breath_allow_for_it_in_their_intervals(short_pans):
    """Without the allowance for the breath, about 40% hold the truth."""
    assert min(summary(trials(scan, pan))[1] for pan, scan in short_pans.items()) >= 80


def test_before_refining_the_flat_picture_is_measured_with_intervals_to_match(live):
    error, inside, _ = summary(trials(live, ORGAN))
    assert error > 25
    assert inside >= 80
    size = live.length([(150, 60), (180, 100), (180, 150)], known=(RULER, 5))
    assert (size.value, size.on_surface, size.advice[0]) == (pytest.approx(5), False, Advice.REFINE)
    np.testing.assert_array_equal(live.to_surface(RULER), [(200, 100, 0), (300, 100, 0)])


def test_the_surface_has_the_organs_shape_and_not_its_mirror_image(organ):
    xy, tissue = seen_tissue(organ)
    found, true = (points - points.mean(axis=0) for points in (organ.to_surface(xy), ORGAN.in_space(tissue)))
    turned = Rotation.align_vectors(true, found)[0].apply(found) * np.linalg.norm(true) / np.linalg.norm(found)
    assert np.linalg.norm(turned - true) < 0.04 * np.linalg.norm(true)
    from_middle = np.linalg.norm(found[:, :2], axis=1)
    assert found[from_middle > 300, 2].mean() > found[from_middle < 100, 2].mean() + 30  # its sides fall away
    assert np.isnan(organ.to_surface([(9000, 0), (np.nan, 0)])).all()


def test_refining_lays_the_picture_out_on_the_surface(live, organ):
    before, after = (similarity_misfit(as_complex(xy), tissue) for xy, tissue in map(seen_tissue, (live, organ)))
    assert after < before / 2  # some is the organ's own curve, which the truth is projected from


def test_unrolling_keeps_the_pictures_resolution(organ):
    steps = [line(organ, ORGAN, index, 240 + 135j).xy[[0, -1]] for index in range(ORGAN.frames)]
    assert np.median(np.linalg.norm(np.diff(steps, axis=1), axis=2)) == pytest.approx(SPAN, rel=0.25)


def interval_ratios(organ):
    """High over low: of the known length, beside it, and far from it."""
    known = line(organ, ORGAN, 10, 240 + 135j)
    shapes = known, line(organ, ORGAN, 10, 240 + 150j), line(organ, ORGAN, 30, 380 + 60j, 1.5)
    return [size.high / size.low for size in (organ.length(each.xy, known=known) for each in shapes)]


def test_an_interval_is_narrowest_beside_the_known_length(organ):
    same, beside, far = interval_ratios(organ)
    assert same == 1 < beside < 1.07
    assert far - 1 > 2 * (beside - 1)


def test_beyond_the_surface_the_picture_is_measured():
    frames = frames_of(Phantom(frames=60, path=lambda index: complex(-300 + 9 * index, 0)))
    (scan := scanned(frames[:30])).refine()
    for frame in frames[30:]:
        scan.add_frame(frame)
    (end,) = scan.to_mosaic(59, [(450, 100)])
    assert scan.length([(200, 100), (400, 100)], known=(RULER, 1)).on_surface
    size = scan.length([(200, 100), end], known=(RULER, 1))
    assert (size.value, size.on_surface) == (pytest.approx(np.linalg.norm(end - (200, 100)) / 100), False)


def test_a_fixed_scope_gets_no_surface_and_is_told_to_sweep_and_not_to_refine_again():
    scan = scanned(Phantom(frames=24, breathing=12, path=lambda _: 0j))
    scan.refine()
    size = scan.length([(100, 50), (100, 150)], known=(RULER, 1))
    assert (size.on_surface, size.advice[0], Advice.REFINE in size.advice) == (False, Advice.SWEEP, False)


@pytest.mark.parametrize("port", [(0, 700, 700), (-500, 300, 700), (0, 0, 700)])
def test_one_view_allows_for_any_slant_in_its_intervals(port):
    still = replace(ORGAN, frames=2, port=port, path=lambda _: 0j)
    assert summary(trials(scanned(still), still))[1] >= 85


def test_a_known_length_across_an_instrument_allows_for_its_height_and_says_so():
    phantom = replace(SWEEP, instrument=lambda index: 200 + 100j if index > 30 else None)
    (scan := scanned(phantom)).refine()
    (rows,) = np.nonzero(phantom.instrument_mask(39)[:, 300])
    shaft, beside, target = (
        scan.to_mosaic(39, [(x, rows[0] + dy), (x, rows[-1] + dy)]) for x, dy in ((300, 0), (380, -110), (100, 0))
    )
    above, on_tissue = (scan.length(target, known=(ruler, 5)) for ruler in (shaft, beside))
    assert (above.advice[0], Advice.ON_TISSUE in on_tissue.advice) == (Advice.ON_TISSUE, False)
    assert above.high / above.value > 1.4 > 1.2 > on_tissue.high / on_tissue.value


def test_patches_that_never_joined_share_no_scale():
    scan = scanned([*frames_of(SWEEP)[:2], *Phantom(frames=14, seed=3)])
    other = scan.to_mosaic(15, RULER)
    assert other[0, 0] > 10_000
    size = scan.length(other, known=(RULER, 1))
    assert size.high / size.low > 4
    with pytest.raises(InputError, match="between patches"):
        scan.length([RULER[0], other[0]], known=(RULER, 1))


@given(st.floats(0.01, 1000), st.integers(0, 23), st.booleans())
def test_sizes_follow_the_unit_and_not_how_the_outline_was_drawn(organ, unit, start, backwards):
    outline, known = disc(organ, ORGAN, 20, 240 + 135j).xy, organ.to_mosaic(20, RULER)
    redrawn = np.roll(outline, start, axis=0)[:: -1 if backwards else 1]
    area, length = organ.area(outline, known=(known, 1)), organ.length(outline, known=(known, 1))
    assert organ.area(redrawn, known=(known, unit)).value == pytest.approx(unit**2 * area.value, rel=1e-3)
    doubled = organ.length(outline.repeat(2, axis=0)[::-1], known=(known[::-1], unit))
    assert (doubled.value, doubled.high) == pytest.approx((unit * length.value, unit * length.high))


def test_what_has_no_extent_measures_zero(organ):
    assert organ.length([(5, 5), (5, 5)], known=(RULER, 1)).high == 0
    assert organ.area([(5, 5), (6, 6), (9, 9)], known=(RULER, 1)).high == 0


@pytest.mark.parametrize(
    ("quantity", "xy", "known", "cause"),
    [
        ("length", [(1, 2)], (RULER, 5), "at least 2 points"),
        ("area", RULER, (RULER, 5), "at least 3 points"),
        ("area", [(0, 0), (50, 50), (50, 0), (0, 50)], (RULER, 5), "crosses itself"),
        ("length", [(1, 2), (np.nan, 3)], (RULER, 5), "not a finite number"),
        ("length", RULER, RULER, "known must be a pair"),
        ("length", RULER, (RULER, 0), "positive number"),
        ("length", RULER, (RULER, np.nan), "positive number"),
        ("length", RULER, ([(1, 1), (1, 1)], 5), "no length"),
    ],
)
def test_what_cannot_be_measured_is_refused_with_the_cause(organ, quantity, xy, known, cause):
    with pytest.raises(InputError, match=cause):
        getattr(organ, quantity)(xy, known=known)


def test_an_empty_scan_has_nothing_to_measure():
    with pytest.raises(InputError, match="nothing to measure"):
        Mosaicker().length(RULER, known=(RULER, 5))


def test_the_lens_and_the_surface_are_saved_and_outlast_more_frames_and_a_cancelled_refining(organ_files, tmp_path):
    scan, shape = Mosaicker.load(organ_files.refined), [(100, 60), (400, 200)]
    before = scan.length(shape, known=(RULER, 5))
    scan.refine(progress=lambda share: share < 0.1)
    assert scan.add_frame(ORGAN.frame(ORGAN.frames)).placed
    scan.save(tmp_path / "scan")
    loaded = Mosaicker.load(tmp_path / "scan")
    assert before.on_surface
    assert (loaded.lens, loaded.length(shape, known=(RULER, 5))) == (lens_for(ORGAN), before)


def test_a_lens_of_another_aspect_is_refused_but_not_for_a_blank_screen(live):
    scan = Mosaicker(lens=lens_for(Phantom(size=(1920, 1080))))
    assert not scan.add_frame(np.zeros((300, 400, 3), np.uint8)).placed
    with pytest.raises(InputError, match="1920 x 1080, and these of 360 x 270 have another aspect"):
        scan.add_frame(frames_of(SWEEP)[0][:, :360])
    assert scan.add_frame(frames_of(SWEEP)[0]).placed
    with pytest.raises(InputError, match="another aspect"):
        live.lens = Lens(size=(400, 300), focal_lengths=(300, 300), centre=(200, 150), distortion=(0, 0, 0, 0))
    with pytest.raises(InputError, match=r"Lens\.load"):
        Mosaicker(lens="scope.yaml")
    assert live.lens is None
