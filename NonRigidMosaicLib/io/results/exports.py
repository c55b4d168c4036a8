"""Results as files for other programs. Lengths are `spacing` millimetres a pixel, or pixels if that is None."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2
import nrrd
import numpy as np

from ...atomic import replacing, write_bytes
from ...errors import InputError, MosaicError
from ...results import Mosaic
from ...scan import Scan
from ...still_images import with_alpha

_FIELD_STEP = 4.0  # working pixels between the points of an exported warp


def rgba(mosaic: Mosaic) -> np.ndarray:
    return with_alpha(mosaic.rgb, mosaic.covered)


def write_png(path: Path, image: np.ndarray) -> None:
    done, encoded = cv2.imencode(
        ".png", cv2.cvtColor(image, cv2.COLOR_RGBA2BGRA if image.shape[2] == 4 else cv2.COLOR_RGB2BGR)
    )
    if not done:
        raise MosaicError(f"cannot write {path}: the image is too large for PNG; use TIFF")
    write_bytes(path, encoded.tobytes())


def write_tiff(path: Path, mosaic: Mosaic, spacing: float | None) -> None:
    import tifffile

    with replacing(path) as draft:
        tifffile.imwrite(draft, rgba(mosaic), bigtiff=mosaic.covered.size > 2**29, **tiff_layout(spacing))


def tiff_layout(spacing: float | None) -> dict[str, Any]:
    layout = {"photometric": "rgb", "extrasamples": ["unassalpha"], "tile": (256, 256), "compression": "zlib"}
    return layout | ({} if spacing is None else {"resolution": (10 / spacing,) * 2, "resolutionunit": "CENTIMETER"})


def write_nrrd(path: Path, image: np.ndarray, origin: Sequence[float], spacing: float | None) -> None:
    """RGB or scalar, placed so that Slicer's axial view shows it upright."""
    size = spacing or 1.0
    header = _placement(size * np.asarray(origin, float), size, "RGB-color" if image.ndim == 3 else None)
    _write_nrrd(path, image[None], header | {"calibrated": "false" if spacing is None else "true"})


def frame_warp(scan: Scan, index: int) -> tuple[np.ndarray, np.ndarray, float]:
    """On a grid over the mosaic, the step from each point to the frame's pixel; the grid's origin; its spacing."""
    if not 0 <= index < len(scan.frames):
        raise InputError(f"there is no frame {index}; the scan has {len(scan.frames)}")
    if (mesh := scan.placement(index)) is None:
        raise InputError(f"frame {index} has no place in the mosaic: {scan.frames[index].reason}")
    outline, step = scan.resolution.to_video(mesh.outline), _FIELD_STEP * scan.resolution.factors[0] * mesh.scale
    xs, ys = (
        np.arange(values.min() - 4 * step, values.max() + 5 * step, step) for values in (outline.real, outline.imag)
    )
    points = np.dstack(np.meshgrid(xs, ys))
    return scan.to_frame(index, points.reshape(-1, 2)).reshape(points.shape) - points, points[0, 0], step


def write_grid_transform(path: Path, scan: Scan, index: int, spacing: float | None) -> None:
    """A displacement field. Loaded in Slicer as a transform, it lays the frame on the mosaic."""
    steps, origin, step = frame_warp(scan, index)
    size = spacing or 1.0
    field = np.dstack([size * steps, np.zeros(steps.shape[:2])])
    # Three slices about the mosaic's plane, since Slicer inverts the field with a 3D interpolator.
    header = _placement(size * origin, size * step, "vector", first_slice=-1.0)
    _write_nrrd(path, np.stack([field] * 3), header | {"intent_code": "1006"})


def _placement(origin: np.ndarray, step: float, channels: str | None, first_slice: float = 0.0) -> dict[str, Any]:
    return {
        "space": "left-posterior-superior",
        "space directions": np.vstack([np.full((1 if channels else 0, 3), np.nan), np.diag([step, step, 1.0])]),
        "space origin": [*origin, first_slice],
        "kinds": [channels] * bool(channels) + ["domain"] * 3,
    }


def _write_nrrd(path: Path, data: np.ndarray, header: dict[str, Any]) -> None:
    with replacing(path) as draft:
        nrrd.write(str(draft), data, header, index_order="C", compression_level=1)
