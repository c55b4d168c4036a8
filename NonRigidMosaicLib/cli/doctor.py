"""What is installed, which back end will paint, and how fast each one is."""

import platform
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
    from ..canvas.backends import choose_backend
    from ..compute.threads import thread_count
    from .trial_scan import time_scan, trial_frames

    chosen = choose_backend("auto")
    yield f"{'threads':12}{thread_count()}", True
    yield f"{'back end':12}{chosen.name}: {chosen.note}", True
    frames = trial_frames()
    for name in dict.fromkeys(("cpu", chosen.name)):
        yield f"{name:12}{time_scan(frames, name)}", True
