"""What is done to a frame between any source and the engine."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geometry.cameras.optics import Optics
from ...imaging.masks import scaled_mask
from ...imaging.resolution import check_frame_size
from ...model.frames import Observation
from .flicker import Flicker
from .frame_masks import FrameMasks
from .pixels import fit_into, is_combed, looks_blue, one_field
from .poses import PoseChoice, PoseTaker
from .source import Frame, Source
from .stereo import ANY_LAYOUT, LAYOUTS, EyeSplitter, EyeTaker, check_eye, stereo_layout

_CHECKED = (0, 5, 20, 60, 200, 1000)  # frames, for stereo and for colour

Size = tuple[int, int]
"""Width and height."""


@dataclass(frozen=True, kw_only=True)
class Framing:
    """`region` is x, y, width and height in the flipped frame; a width or height of 0 reaches to the edge.

    With `stereo`, both eyes are used: it is their layout in a frame, which does not matter if they come apart.
    """

    eye: str | None = None
    flip_horizontal: bool = False
    flip_vertical: bool = False
    swap_red_blue: bool = False
    region: tuple[int, int, int, int] = (0, 0, 0, 0)
    stereo: str | None = None
    swap_eyes: bool = False

    def __post_init__(self) -> None:
        check_eye(self.eye)
        if self.stereo not in (None, ANY_LAYOUT, *LAYOUTS):
            raise InputError(
                f"the stereo layout must be one of {', '.join([ANY_LAYOUT, *LAYOUTS])}, not {self.stereo!r}"
            )
        if self.stereo and self.eye:
            raise InputError("choose either one eye or stereo, which uses both")

    def check_lens(self, lens: Optics | None, size: Size) -> None:
        """A region with the whole frame's aspect would otherwise pass for that frame at a lower resolution."""
        if lens is not None and any(self.region) and lens.size != size:
            own = "{} x {}".format(*lens.size) if lens.size else "a size that it does not state"
            raise InputError(
                "the lens is for frames of {}, and the region is {} x {}; ".format(own, *size)
                + "calibrate with the same region, or scan without one"
            )


class Masks(NamedTuple):
    """`fixed` is bool, true on pixels to ignore, and lies as the view does. `each` lie as the source's frames do."""

    fixed: np.ndarray | None = None
    each: FrameMasks | None = None


NO_MASKS = Masks()


class Prepared(NamedTuple):
    """`view` is the frame as the user framed it. The `observation` has it at the scan's size."""

    view: np.ndarray
    observation: Observation


class Preparation:
    """Deinterlacing, the eye, a steady size, flips, channel order, the region, flicker and the mask, in that order.

    Warnings and errors are the source's.
    """

    def __init__(
        self, source: Source, framing: Framing, masks: Masks = NO_MASKS, poses: PoseChoice | None = None
    ) -> None:
        self._source, self.framing, self._masks = source, framing, masks
        if masks.each is not None:
            masks.each.check_count(source.count_frames)
        self._size: Size | None = None
        self._count, self._flickers = 0, (Flicker(), Flicker())
        self._eye: EyeTaker | EyeSplitter | None = EyeTaker(framing.eye, source.warn) if framing.eye else None
        if framing.stereo and not source.has_two_eyes:
            self._eye = EyeSplitter(framing.stereo, source.packing(), framing.swap_eyes, source.warn)
        self.poses = PoseTaker(poses, source.warn)

    def __call__(self, frame: Frame, scan_size: Size | None = None) -> Prepared:
        """A scan that is resumed may have another size than this source."""
        try:
            check_frame_size(*_size_of(rgb := frame.rgb))
            view, *others = (
                self._without_bands(self._cropped(self._flipped(self._steadied(eye))), flicker)
                for eye, flicker in zip(self._eyes_of(frame), self._flickers, strict=False)
            )
            if self._count in _CHECKED and looks_blue(view):
                self._source.warn("the tissue looks blue; try --swap-red-blue, which in Slicer is under Advanced")
            self._count += 1
            size = scan_size or _size_of(view)
            ignored = self._ignored(_size_of(rgb), _size_of(view), size)
            right, poses = fit_into(others[0], *size) if others else None, self.poses(frame.transforms)
            return Prepared(view, Observation(fit_into(view, *size), ignored, frame.timestamp, right, poses))
        except InputError as error:
            raise self._source.named(error) from error

    def forget_size(self) -> None:
        """The frames so far were of no use, and may have been a capture card's blank screen."""
        self._size = None

    def _deinterlaced(self, rgb: np.ndarray) -> np.ndarray:
        if not is_combed(rgb):
            return rgb
        self._source.warn("the video is interlaced but not marked so; using one field of the frames that show it")
        return one_field(rgb)

    def _eyes_of(self, frame: Frame) -> list[np.ndarray]:
        """The one to map, and any right one."""
        if (eye := self._eye) is not None:
            eye.look_at(frame.rgb)
            rgb = frame.rgb if eye.has_rows else self._deinterlaced(frame.rgb)
            return [eye(rgb), eye(rgb, is_right=True)] if isinstance(eye, EyeSplitter) else [eye(rgb)]
        rgb = self._deinterlaced(frame.rgb)
        if self.framing.stereo and frame.right is not None:
            if frame.right.shape != rgb.shape:
                raise InputError(
                    "the eyes differ in size: {} x {} and {} x {}".format(*_size_of(rgb), *_size_of(frame.right))
                )
            return [rgb, self._deinterlaced(frame.right)][:: -1 if self.framing.swap_eyes else 1]
        if self.framing.swap_eyes and self.framing.stereo:  # the eye that is mapped is the one that is missing
            return [np.zeros_like(rgb)]
        if self._count in _CHECKED and (layout := stereo_layout(rgb)):
            self._source.warn(f"this looks like {layout} stereo; choose an eye, or stereo for millimetres")
        return [rgb]

    def _without_bands(self, rgb: np.ndarray, flicker: Flicker) -> np.ndarray:
        if (evened := flicker.evened(rgb)) is None:
            return rgb
        self._source.warn("the light flickers in rolling bands, which were evened out; a brighter lamp may stop them")
        return evened

    def _steadied(self, rgb: np.ndarray) -> np.ndarray:
        width, height = self._size = self._size or _size_of(rgb)
        check_frame_size(width, height)
        if _size_of(rgb) != self._size:
            self._source.warn(f"the frame size changes; all frames are fitted into {width} x {height}")
        return fit_into(rgb, width, height)

    def _flipped(self, rgb: np.ndarray) -> np.ndarray:
        framing = self.framing
        backwards = framing.flip_vertical, framing.flip_horizontal, framing.swap_red_blue
        return np.flip(rgb, tuple(axis for axis in range(3) if backwards[axis]))

    def _cropped(self, rgb: np.ndarray) -> np.ndarray:
        x, y, width, height = region = self.framing.region
        if x + max(width, 1) > rgb.shape[1] or y + max(height, 1) > rgb.shape[0]:
            raise InputError(f"the region {region} reaches beyond the {rgb.shape[1]} x {rgb.shape[0]} frame")
        return np.ascontiguousarray(rgb[y : y + height if height else None, x : x + width if width else None])

    def _ignored(self, frame_size: Size, view_size: Size, scan_size: Size) -> np.ndarray | None:
        fixed, each = self._masks
        masks = [] if fixed is None else [_scaled(fixed, view_size, "scope view")]
        if each is not None and (own := each.of_frame(self._source.number)) is not None:
            image = _scaled(own, frame_size, "frame")[..., None] * np.uint8(255)
            image = np.atleast_3d(self._eye(image)) if self._eye else image
            masks.append(self._cropped(self._flipped(self._steadied(image[..., 0])[..., None]))[..., 0] > 0)
        if not masks:
            return None
        mask = np.logical_or.reduce(masks)
        return mask if view_size == scan_size else fit_into(mask * np.uint8(255), *scan_size) > 0


def _scaled(mask: np.ndarray, size: Size, whose: str) -> np.ndarray:
    if (scaled := scaled_mask(mask, *size)) is None:
        raise InputError("the mask is {} x {}, but the {} is {} x {}".format(*_size_of(mask), whose, *size))
    return scaled


def _size_of(image: np.ndarray) -> Size:
    return image.shape[1], image.shape[0]
