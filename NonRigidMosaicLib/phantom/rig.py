"""A tracked stereo scope over the phantom, in millimetres, and a volume of the same organ in the tracker's space."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..geometry.cameras.second_eye import SecondEye
from ..geometry.rigid import carried, rigid, turned_and_shifted
from .scope import Phantom

FRAME_RATE = 30
MILLIMETRES = 0.175  # to a unit of the phantom, which puts the scope 70 mm from it
# To RAS: the patient lies on their back, and the scope looks down.
_TO_TRACKER = rigid(np.array([[-1.0, 0, 0], [0, 0, -1], [0, -1, 0]]), np.array([40.0, 60, -25]))
_AIR, _TISSUE, _TUMOUR = -1000, 60, 180  # Hounsfield units


@dataclass(frozen=True, kw_only=True)
class RigPhantom:
    """The `left` eye must pivot about a port. `baseline` is in mm, and the tracker stamps its poses `lag` seconds late.

    It has `rate` poses a second, each off by `noise` in radians and mm, and none in the `hidden` span of seconds.
    """

    left: Phantom
    baseline: float = 4.3
    lag: float = 0.08
    rate: float = 60.0
    noise: tuple[float, float] = (5e-4, 0.15)
    hidden: tuple[float, float] = (1.0, 1.3)

    @cached_property
    def right(self) -> Phantom:
        return replace(self.left, aside=self.baseline / MILLIMETRES)

    @property
    def second_eye(self) -> SecondEye:
        return SecondEye(
            optics=self.left.optics, left_to_right=rigid(np.eye(3), np.array([-self.baseline, 0, 0])).tolist()
        )

    def camera_to_tracker(self, seconds: float) -> np.ndarray:
        axes, centre = self.left.camera(seconds * FRAME_RATE)
        return _TO_TRACKER @ rigid(axes.T, MILLIMETRES * centre)

    def poses(self) -> Iterator[tuple[float, np.ndarray]]:
        """As the tracker gives them, each after its time."""
        random = np.random.default_rng(self.left.seed)
        for seconds in np.arange(0, self.left.frames / FRAME_RATE, 1 / self.rate).tolist():
            error = turned_and_shifted(random.normal(0, np.repeat(self.noise, 3)))
            if not self.hidden[0] <= seconds < self.hidden[1]:
                yield seconds + self.lag, self.camera_to_tracker(seconds) @ error

    def in_tracker(self, tissue: np.ndarray) -> np.ndarray:
        """(n, 3): where points of the resting surface lie."""
        return carried(_TO_TRACKER, MILLIMETRES * self.left.in_space(tissue))

    @property
    def tumour(self) -> np.ndarray:
        """Its middle in the tracker's space, a little under the middle of the surface."""
        return self.in_tracker(np.zeros(1, complex))[0] + 9 * _TO_TRACKER[:3, 2]

    def volume(self, spacing: float = 1.5) -> tuple[np.ndarray, np.ndarray]:
        """Like a CT scan: int16 (k, j, i), and the 4 x 4 matrix from i, j and k to the tracker's space."""
        corner = np.array([-130.0, -90, -25])
        to_phantom = rigid(spacing * np.eye(3), corner)
        z, y, x = np.meshgrid(
            *(np.arange(low, high, spacing) for low, high in zip(corner[::-1], (75, 90, 130), strict=True)),
            indexing="ij",
        )
        surface = MILLIMETRES * self.left.in_space((x[0] + 1j * y[0]).ravel() / MILLIMETRES)[:, 2].reshape(x.shape[1:])
        from_tumour = np.linalg.norm(carried(_TO_TRACKER, np.stack([x, y, z], axis=-1)) - self.tumour, axis=-1)
        inside, in_tumour = (np.clip(depth / spacing + 0.5, 0, 1) for depth in (z - surface, 6 - from_tumour))
        values = _AIR + (_TISSUE - _AIR) * inside + (_TUMOUR - _TISSUE) * in_tumour
        return values.astype(np.int16), _TO_TRACKER @ to_phantom


def _survey(index: float) -> complex:
    """Round an oval, at an uneven pace, as a hand would go."""
    angle = 2 * np.pi * index / 190 + 0.25 * np.sin(index / 11)
    return complex(-260 * np.cos(angle), -130 * np.sin(angle))


RIG_SAMPLE = RigPhantom(
    left=Phantom(
        frames=200,
        size=(640, 360),
        path=_survey,
        zoom=lambda index: 1 + 0.12 * np.sin(index / 23),
        port=(0, 350, 700),
        extent=(1700, 1300),
        curvature=1 / 900,
        barrel=0.1,
        breathing=4,
    )
)
