from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

from NonRigidMosaicLib.canvas.backends import bare_image, trial_frame
from NonRigidMosaicLib.canvas.canvas import Canvas, blank_mosaic
from NonRigidMosaicLib.canvas.cpu import CpuBackend
from NonRigidMosaicLib.canvas.multiband import MultibandBackend
from NonRigidMosaicLib.canvas.tiles import OPACITY, PLANES, RED, TILE, WEIGHT, Tile, WarpedFrame, X, Y


def flat_frame(rgb, addresses=((0, 0),), weight=1.0, shift=0.0, sharp=False):
    lattices = np.ones((len(addresses), PLANES, 2, 2), np.float32)
    for lattice, (column, row) in zip(lattices, addresses, strict=True):
        lattice[[Y, X]] = (
            np.indices((2, 2)) + np.array([row, column - min(addresses)[0]])[:, None, None]
        ) * TILE + shift
    lattices[:, WEIGHT] = weight
    return WarpedFrame(bare_image(rgb), list(addresses), lattices, sharp=sharp)


def assembled(canvas):
    box = canvas.extent(canvas.tiles)
    canvas.copy_into(mosaic := blank_mosaic(box), box)
    return mosaic


def grey(level, width=TILE):
    return np.full((TILE, width, 3), level, np.uint8)


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_the_kernel_is_a_weighted_mean_of_bilinear_samples(seed):
    warped_frames, tile = [trial_frame(120, 110, seed + k) for k in range(2)], Tile.empty()
    colour, total, sigma = np.zeros((3, TILE, TILE)), np.zeros((TILE, TILE)), np.zeros((TILE, TILE))
    for warped in warped_frames:
        CpuBackend().paint(warped, [tile])
        x, y, spread, *gain, weight, _ = (
            map_coordinates(plane, np.indices((TILE, TILE)) / 8, order=1) for plane in warped.lattices[0]
        )
        weight = weight * ((x > -0.5) & (x < 119.5) & (y > -0.5) & (y < 109.5))
        samples = [
            map_coordinates(warped.image.rgb()[..., k].astype(float), [y, x], order=1, mode="nearest") for k in range(3)
        ]
        colour, total, sigma = (
            colour + weight * np.minimum(np.multiply(gain, samples), 255),
            total + weight,
            sigma + weight * spread,
        )
    np.testing.assert_allclose(tile.weight, total, atol=1e-5)
    np.testing.assert_allclose(tile.colour / 256, colour / total.clip(1e-9), atol=0.02)
    np.testing.assert_allclose(tile.sigma, sigma / total.clip(1e-9), atol=2e-3)


def test_the_running_average_is_capped_at_thirty_frames():
    tile = Tile.empty()
    for level in [100] * 50 + [224]:
        CpuBackend().paint(flat_frame(grey(level)), [tile])
    np.testing.assert_allclose(tile.weight, 30)
    np.testing.assert_allclose(tile.colour / 256, (30 * 100 + 224) / 31, atol=0.01)


def test_a_frame_laid_over_hides_its_share_and_fills_what_is_blank():
    tile = Tile.empty()
    for frame, (level, width, opacity) in enumerate([(100, 64, 0.0), (200, 96, 0.25), (0, 32, 0.0)]):
        warped = replace(flat_frame(grey(level, width)), frame=frame, over=True)
        warped.lattices[:, OPACITY] = opacity
        CpuBackend().paint(warped, [tile])
    columns = [10, 50, 80, 110]
    assert (tile.colour[0, 5, columns] / 256).tolist() == [125, 125, 200, 0]
    assert tile.last_seen[5, columns].tolist() == [1, 1, 1, -1]


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_cubic_sampling_is_catmull_rom_up_to_the_images_edge(seed):
    warped, tile = trial_frame(100, 90, seed, sharp=True), Tile.empty()
    warped.lattices[:, RED:] = 1
    CpuBackend().paint(warped, [tile])
    x, y = (map_coordinates(plane, np.indices((TILE, TILE)) / 8, order=1) for plane in warped.lattices[0, :2])
    padded, expected = np.pad(warped.image.rgb()[..., 2], 2, "edge"), 0

    def taps(position, length):
        position = position.clip(0, length - 1)
        for tap in np.floor(position) + np.arange(-1, 3)[:, None, None]:
            d = abs(position - tap)
            yield tap.astype(int) + 2, np.where(d < 1, 1.5 * d**3 - 2.5 * d**2 + 1, 0.5 * (1 - d) * (2 - d) ** 2)

    for row, down in taps(y, 90):
        expected = expected + sum(down * along * padded[row, column] for column, along in taps(x, 100))
    np.testing.assert_allclose(
        (tile.colour[2] / 256)[tile.weight > 0], expected.clip(0, 255)[tile.weight > 0], atol=0.02
    )


def test_cubic_sampling_keeps_more_of_a_fine_wave():
    def error(sharp):
        tile, wave = Tile.empty(), lambda x: 128 + 100 * np.sin(1.2 * x)
        CpuBackend().paint(
            flat_frame((grey(0) + wave(np.arange(TILE))[:, None]).round().astype(np.uint8), shift=0.5, sharp=sharp),
            [tile],
        )
        return abs(tile.colour[0, 5, 3:-3] / 256 - wave(np.arange(TILE) + 0.5)[3:-3]).max()

    assert error(True) < 6 < 15 < error(False)


def test_the_canvas_grows_to_the_left_and_stops_at_its_cap():
    canvas = Canvas(CpuBackend(), memory_limit_mb=1)
    canvas.paint(flat_frame(grey(50, 2 * TILE), [(-7, 0), (-6, 0)]))
    mosaic = assembled(canvas)
    assert (mosaic.origin, mosaic.rgb.shape) == ((-7 * TILE, 0), (TILE, 2 * TILE, 3))
    canvas.paint(flat_frame(grey(50, 9 * TILE), [(column, 0) for column in range(9)]))
    assert len(canvas.tiles) == 4


def test_multiband_blending_smooths_a_step_but_does_not_mix_detail():
    noise = np.random.default_rng(0).integers(-20, 20, (2, TILE, 2 * TILE, 1))
    addresses, canvas = [(0, 0), (1, 0)], Canvas(MultibandBackend(), 100)
    canvas.paint(flat_frame((grey(80, 2 * TILE) + noise[0]).astype(np.uint8), addresses))
    second = flat_frame((grey(160, 2 * TILE) + noise[1]).astype(np.uint8), addresses)
    second.lattices[:, WEIGHT] = np.array([0.5, 2.0])[:, None, None]
    canvas.paint(second)
    red = assembled(canvas).rgb[..., 0].astype(float)
    assert abs(np.diff(red.mean(axis=0))).max() < 10
    for column, winner in ((TILE - 6, 0), (TILE + 6, 1)):
        assert np.corrcoef(red[:, column], noise[winner, :, column, 0])[0, 1] > 0.95


def test_a_cleared_canvas_hands_its_memory_on_with_nothing_left_in_it():
    used, fresh = Canvas(CpuBackend(), 10), Canvas(CpuBackend(), 10)
    used.paint(flat_frame(grey(200)))
    memory = used.tiles[0, 0].colour
    used.clear()
    draft = used.blank()
    for canvas in (draft, fresh):
        canvas.paint(flat_frame(grey(50, width=40)))
    assert not used.tiles
    assert draft.tiles[0, 0].colour is memory
    for ours, expected in zip(draft.tiles[0, 0].planes, fresh.tiles[0, 0].planes, strict=True):
        np.testing.assert_array_equal(ours, expected)
