"""What the user chose, as the parameter node holds it. It is saved with the scene."""

import json
import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.cameras.optics import Optics
from ...geometry.cameras.second_eye import SecondEye
from ...geometry.rigid import as_rigid
from ...settings import Settings
from .references import FORMAT_VERSION, References

LONGEST_FADE = 120
INPUT_KINDS = ("scope", "node", "sequence", "file", "sample", "rig sample")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Those from `eye` to `swap_eyes` are as in a `Framing`. `target_point` is the ID of a control point.

    `right` is the right eye's recording, or its device or address. `poses` is a file or an address.
    `ruler` is the known length: its ends' x and y in mosaic pixels, and its millimetres.
    """

    input: str = "scope"
    host: str = "127.0.0.1"
    port: int = 18944
    device: str = ""
    path: str = ""
    eye: str = ""
    flip_horizontal: bool = False
    flip_vertical: bool = False
    swap_red_blue: bool = False
    region: tuple[int, int, int, int] = (0, 0, 0, 0)
    stereo: str = ""
    swap_eyes: bool = False
    right: str = ""
    poses: str = ""
    transform: str = ""
    pose_unit: str = ""
    invert_poses: bool = False
    show_suspect: bool = True
    show_uncertainty: bool = False
    show_path: bool = False
    show_nodes: bool = False
    follow: bool = False
    fade: bool = False
    fade_seconds: int = 10
    target_point: str = ""
    mm_per_pixel: float | None = None
    ruler: tuple[float, ...] | None = None

    @property
    def is_sample(self) -> bool:
        return self.input in ("sample", "rig sample")

    def __post_init__(self) -> None:
        object.__setattr__(self, "region", tuple(self.region))
        if self.ruler is not None:
            object.__setattr__(self, "ruler", tuple(self.ruler))
            if not (len(self.ruler) == 5 and all(map(math.isfinite, self.ruler)) and self.ruler[4] > 0):
                raise InputError(f"the ruler must be two points and a length, not {self.ruler!r}")
        if self.input not in INPUT_KINDS:
            raise InputError(f"the input must be one of {', '.join(INPUT_KINDS)}, not {self.input!r}")
        if not (isinstance(self.port, int) and 1 <= self.port <= 65535):
            raise InputError(f"the port must be from 1 to 65535, not {self.port!r}")
        if len(self.region) != 4 or not all(isinstance(value, int) and value >= 0 for value in self.region):
            raise InputError(f"the region must be x, y, width and height in whole pixels, not {self.region!r}")
        if not (isinstance(self.fade_seconds, int) and 1 <= self.fade_seconds <= LONGEST_FADE):
            raise InputError(f"fade_seconds must be a whole number from 1 to {LONGEST_FADE}, not {self.fade_seconds!r}")


class Parameters(References):
    def __init__(self, scene: Any) -> None:
        super().__init__(scene)
        self._parsed = "", Options()

    @property
    def options(self) -> Options:
        if (text := self._text("Options")) != self._parsed[0]:  # they are read many times for each frame shown
            try:
                self._parsed = text, Options(**self._read("Options"))
            except TypeError as error:
                raise InputError(f"the scene's mosaic options are damaged: {error}") from error
        return self._parsed[1]

    @property
    def spacing(self) -> float:
        """Of the mosaic's pixels: millimetres, or 1 until it is calibrated."""
        return self.options.mm_per_pixel or 1.0

    def change(self, **changes: Any) -> None:
        try:
            self._write("Options", asdict(replace(self.options, **changes)))
        except TypeError as error:
            raise InputError(
                f"the options are {', '.join(asdict(Options()))}; not all of {', '.join(changes)}"
            ) from error

    @property
    def settings(self) -> Settings:
        return Settings().updated(self._read("Settings"))

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._write("Settings", settings.to_dict())

    @property
    def lens(self) -> Optics | None:
        return Optics.from_dict(values) if (values := self._read("Lens")) else None

    @lens.setter
    def lens(self, lens: Optics | None) -> None:
        self._write("Lens", asdict(lens) if lens else {})

    @property
    def second_eye(self) -> SecondEye | None:
        return SecondEye.from_dict(values) if (values := self._read("SecondEye")) else None

    @second_eye.setter
    def second_eye(self, second: SecondEye | None) -> None:
        self._write("SecondEye", asdict(second) if second else {})

    @property
    def hand_eye(self) -> np.ndarray | None:
        rows = self._read("HandEye").get("camera_to_marker")
        return None if rows is None else as_rigid(rows, "the scene's hand-eye calibration")

    @hand_eye.setter
    def hand_eye(self, matrix: np.ndarray | None) -> None:
        self._write("HandEye", {} if matrix is None else {"camera_to_marker": matrix.tolist()})

    def _text(self, name: str) -> str:
        if not self.has_known_version:
            version = self.node.GetParameter("Version")
            raise InputError(f"this scene's mosaic has format version {version}; upgrade the NonRigidMosaic extension")
        return str(self.node.GetParameter(name))

    def _read(self, name: str) -> dict[str, Any]:
        text = self._text(name)
        try:
            return dict(json.loads(text or "{}"))
        except (ValueError, TypeError) as error:
            raise InputError(f"the scene's mosaic {name.lower()} are damaged: {error}") from error

    def _write(self, name: str, values: dict[str, Any]) -> None:
        self.node.SetParameter("Version", str(FORMAT_VERSION))
        self.node.SetParameter(name, json.dumps(values))
