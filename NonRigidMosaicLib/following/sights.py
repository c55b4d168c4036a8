"""A frame that is looked at again, now that it has its place."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..errors import InputError
from ..geometry.meshes.mesh import Mesh
from ..imaging.masks import square
from ..imaging.matching.detail import LEVELS, values_of
from ..imaging.resolution import shrunk
from ..imaging.source_image import HIDDEN, ON_INSTRUMENT
from ..model.frames import Observation, View
from ..model.picture import Layer
from ..preprocessing.penalties import source_image
from ..preprocessing.view import look_again
from ..scan import Scan
from ..timeline.past import Past

Video = Callable[[int], Iterable[Observation]]
"""The frames that were scanned, from this index on."""

_SAME_FRAME = 3.0  # grey levels; compressing it has changed it by less
_DAZZLED = 6  # working pixels
_GREY_VIDEO = 10  # its mean redness is less
_TINT = 20  # grey levels between green and blue, where one of them is a dye and not steel


@dataclass(frozen=True, eq=False)
class Sight:
    """`mesh` takes its working pixels to the map's. The masks are bool, at the working resolution."""

    view: View
    mesh: Mesh
    outside: np.ndarray
    instruments: np.ndarray

    @property
    def frame(self) -> int:
        return self.view.frame

    @cached_property
    def glare(self) -> np.ndarray:
        """In a grey picture, white is more likely to be fluorescence."""
        is_coloured = self.view.channels.redness.mean() > _GREY_VIDEO
        return (self.view.glare > 0) & is_coloured

    @cached_property
    def near_glare(self) -> np.ndarray:
        return cv2.dilate(self.glare.view(np.uint8), square(_DAZZLED)) > 0

    @cached_property
    def details(self) -> list[np.ndarray]:
        """Two octaves together, from each level that has another below it."""
        levels = [values_of(level) for level in self.view.whole_detail.levels]
        return [levels[at] + cv2.pyrUp(levels[at + 1], dstsize=levels[at].shape[::-1]) for at in range(LEVELS - 1)]


def sights_in(past: Past, video: Video, first: int) -> Iterator[Sight]:
    """Of the placed frames from there on. Those that the scan has kept tell whether it is the same video."""
    scan, kept = past.scan, {layer.frame: layer for layer in past.layers}
    size = scan.state.screen.cropping.size
    for frame, observation in zip(range(first, len(scan.frames)), video(first), strict=False):
        if (mesh := scan.placement(frame)) is None:
            continue
        if (given := observation.rgb.shape[1::-1]) != size:
            raise InputError("the video is {} x {}, but the scan's frames are {} x {}".format(*given, *size))
        window, ignored = scan.resolution_of(frame).window, observation.ignored
        rgb = np.ascontiguousarray(window.cut(observation.rgb))
        view = look_again(rgb, None if ignored is None else window.cut(ignored), scan.state, frame)
        if frame in kept and not _is_same_frame(view, kept[frame]):
            raise InputError(f"frame {frame} of the video is not the scan's; read and frame it as when it was scanned")
        yield _sight(view, mesh, source_image(view, mesh.grid, scan.settings.cleaning, spares_pale=True).penalty)


def _is_same_frame(view: View, layer: Layer) -> bool:
    differences = cv2.absdiff(view.small, shrunk(layer.image.rgb(), layer.mesh.grid))[::2, ::2]
    return bool(np.mean(differences * (layer.image.penalty != HIDDEN)[..., None]) < _SAME_FRAME)


def sight_of(scan: Scan, layer: Layer) -> Sight:
    return _sight(look_again(layer.image.rgb(), None, scan.state, layer.frame), layer.mesh, layer.image.penalty)


def _sight(view: View, mesh: Mesh, penalty: np.ndarray) -> Sight:
    penalty = cv2.resize(penalty, view.visible.shape[::-1], interpolation=cv2.INTER_NEAREST)
    red, green, blue = cv2.split(view.small)
    is_dyed = (cv2.absdiff(green, blue) > _TINT) & (cv2.max(green, blue) > red)
    outside = penalty == HIDDEN
    return Sight(view, mesh, outside, (penalty >= ON_INSTRUMENT) & ~outside & ~is_dyed)
