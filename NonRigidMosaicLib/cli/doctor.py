"""What is installed, which back end will paint, and how fast each one is."""

import platform
import time
from collections.abc import Iterator
from importlib import import_module, metadata

from .. import __version__

_NEEDED = ("numpy", "scipy", "numba", "cv2", "av", "PIL", "nrrd", "tifffile", "pydicom", "tqdm")
_OPTIONAL = {"slicer-core": "--scene", "distributed": "batch --scheduler"}


def examine() -> Iterator[tuple[str, bool]]:
    """Lines of the report, each with whether all is well."""
    yield (
        f"NonRigidMosaic {__version__}, Python {platform.python_version()}, {platform.system()} {platform.machine()}",
        True,
    )
    whole = True
    for name in _NEEDED:
        try:
            yield f"{name:12}{import_module(name).__version__}", True
        except ImportError as error:
            whole = False
            yield f"{name:12}cannot be imported: {error}", False
    for name, purpose in _OPTIONAL.items():
        try:
            yield f"{name:12}{metadata.version(name)}", True
        except metadata.PackageNotFoundError:
            yield f"{name:12}not installed (only {purpose} needs it)", True
    if whole:
        yield from _back_ends()


def _back_ends() -> Iterator[tuple[str, bool]]:
    from ..canvas.backends import choose_backend, trial_frame
    from ..canvas.tiles import Tile
    from ..compute import thread_count

    chosen = choose_backend("auto")
    yield f"{'threads':12}{thread_count()}", True
    yield f"{'back end':12}{chosen.name}: {chosen.note}", True
    warped = trial_frame(1920, 1080, 0)
    for backend in {backend.name: backend for backend in (choose_backend("cpu"), chosen)}.values():
        tiles, seconds = [Tile.empty() for _ in warped.addresses], []
        for _ in range(3):
            began = time.perf_counter()
            for _ in range(8):
                backend.paint(warped, tiles)
            backend.sync()
            seconds.append((time.perf_counter() - began) / 8)
        yield f"{backend.name:12}{1e3 * min(seconds):.1f} ms to paint a 1080p frame, copies included", True
