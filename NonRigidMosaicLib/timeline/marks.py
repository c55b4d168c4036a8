"""What a user has pointed at, and its size as it was then."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..canvas.tiles import Box
from ..errors import InputError
from ..geometry.meshes.mesh import Mesh
from ..geometry.points import as_complex, as_xy
from ..measuring.extents import flat_distortion
from ..measuring.gauge import Gauge
from ..model.picture import Composition
from ..results import Caution, Measurement
from ..scan import Scan
from .clock import Clock
from .past import Past
from .spell_pictures import SpellPicture

Kind = Literal["points", "line", "outline"]

_A_MOMENT = 2.0  # seconds; within them a bent map still agrees with itself


@dataclass(frozen=True, eq=False)
class Mark:
    """`xy` are (n, 2) points of the scan's map. They were pointed at in a `frame`, or else on the last mosaic."""

    name: str
    kind: Kind
    xy: np.ndarray
    frame: int | None = None


@dataclass(frozen=True)
class KnownLine:
    """Unless it is known to lie `on_tissue`, it may be on an instrument that the kept frames do not show there."""

    mark: Mark
    millimetres: float
    on_tissue: bool = True


def mark_in_frame(scan: Scan, name: str, kind: Kind, xy: np.ndarray, frame: int) -> Mark:
    if not 0 <= frame < len(scan.frames):
        raise InputError(f"{name}: there is no frame {frame}; the scan has {len(scan.frames)}")
    if not scan.frames[frame].placed:
        raise InputError(f"{name}: frame {frame} has no place in the mosaic: {scan.frames[frame].reason}")
    if len(beyond := xy[~is_in_window(scan, frame, xy)]):
        size = "{} x {}".format(*scan.state.screen.cropping.size)
        raise InputError(f"{name}: ({beyond[0, 0]:g}, {beyond[0, 1]:g}) lies outside the picture of a {size} frame")
    return Mark(name, kind, scan.to_mosaic(frame, xy), frame)


def mark_on_picture(scan: Scan, name: str, kind: Kind, xy: np.ndarray, picture: SpellPicture) -> Mark:
    """From a panorama's coordinates. Each point goes by way of the frame that shows it there."""
    mosaic = picture.mosaic
    pixels = np.rint((xy - mosaic.origin) * mosaic.zoom).clip(-1, mosaic.covered.shape[::-1]).astype(int) + 1
    if ((frames := np.pad(mosaic.last_seen, 1, constant_values=-1)[pixels[:, 1], pixels[:, 0]]) < 0).any():
        raise InputError(f"{name} has a point where the panorama shows no tissue")
    # One frame is better than several wherever it shows them all, since the scan's map may disagree with this one.
    whole = (
        each
        for each in np.unique(frames)[::-1].tolist()
        if is_in_window(scan, each, picture.scan.to_frame(each, xy)).all()
    )
    frames[:] = next(whole, frames)
    carried = [
        scan.to_mosaic(at, picture.scan.to_frame(at, [each]))[0] for at, each in zip(frames.tolist(), xy, strict=True)
    ]
    return Mark(name, kind, np.array(carried), int(frames.max()))


def on_picture(scan: Scan, mark: Mark, picture: SpellPicture) -> np.ndarray | None:
    """In a panorama's coordinates; None unless it was marked within that one's spell."""
    if mark.frame is None or not picture.spell[0].frame <= mark.frame <= picture.spell[-1].frame:
        return None
    xy = picture.scan.to_mosaic(mark.frame, scan.to_frame(mark.frame, mark.xy))
    return xy if np.isfinite(xy).all() else None


def is_in_window(scan: Scan, frame: int, xy: np.ndarray) -> np.ndarray:
    corner, size = np.reshape(scan.resolution_of(frame).window, (2, 2))
    return ((xy >= corner - 0.5) & (xy <= corner + size - 0.5)).all(axis=-1)


def source_frame(scan: Scan, mark: Mark) -> int:
    """The frame that it was pointed at in, or that the mosaic shows there."""
    if mark.frame is not None:
        return mark.frame
    boxes = (Box(round(x), round(y), 1, 1) for x, y in (mark.xy.mean(axis=0), *mark.xy))
    if (frame := next((seen for box in boxes if (seen := int(scan.mosaic(box).last_seen[0, 0])) >= 0), None)) is None:
        raise InputError(f"{mark.name} lies where the mosaic shows no tissue")
    return frame


def size_of(past: Past, mark: Mark, known: KnownLine | None, quantity: str) -> Measurement:
    """Its `length` or `area`, on the picture of its own time."""
    scan = past.scan
    is_bent = mark.frame is not None and past.is_bent_at(mark.frame)
    marks = [mark, *([known.mark] if known else [])]
    if is_bent and (in_frame := _all_in_frame(scan, marks)):
        gauge, marks = _gauge_of_frame(past, mark), in_frame
    else:
        then = scan if mark.frame is None else past.through(mark.frame)
        then.finish_picture()
        then.survey()
        gauge = then.gauge()
    xy = marks[0].xy if mark.kind != "outline" or quantity == "area" else np.r_[marks[0].xy, marks[0].xy[:1]]
    gauge = replace(gauge, ruler_may_hover=bool(known and not known.on_tissue))
    size: Measurement = getattr(gauge, quantity)(xy, known and (marks[1].xy, known.millimetres))
    if known and _seconds_apart(scan, mark, known.mark) > _A_MOMENT and past.is_bent:
        return replace(size, warnings=tuple(dict.fromkeys((*size.warnings, Caution.KNOWN_LINE))))
    return size


def _all_in_frame(scan: Scan, marks: list[Mark]) -> list[Mark] | None:
    """In the first one's frame, in the units of a mosaic of that alone; None if it does not show them all."""
    frame = marks[0].frame
    assert frame is not None
    pixels, resolution = [scan.to_frame(frame, mark.xy) for mark in marks], scan.resolution_of(frame)
    if not all(is_in_window(scan, frame, each).all() for each in pixels):
        return None
    sites = (resolution.to_working(as_complex(each)) for each in pixels)
    return [replace(mark, xy=as_xy(scan.resolution.to_video(at))) for mark, at in zip(marks, sites, strict=True)]


def _gauge_of_frame(past: Past, mark: Mark) -> Gauge:
    """Where cutting has bent the map, the flat frame is truer. A kept one lends it its rim."""
    nearest = min(past.layers, key=lambda layer: abs(layer.frame - (mark.frame or 0)))
    picture = Composition((replace(nearest, mesh=Mesh.identity(nearest.mesh.grid)),))
    return Gauge(past.scan.resolution, {}, {0: flat_distortion(0, 0)}, picture, is_refined=True)


def _seconds_apart(scan: Scan, first: Mark, second: Mark) -> float:
    seconds = Clock(scan.frames).seconds
    return float(np.ptp([seconds[-1 if mark.frame is None else mark.frame] for mark in (first, second)]))
