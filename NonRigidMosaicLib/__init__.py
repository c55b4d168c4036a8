"""Non-rigid mosaics of laparoscopy video. Research software, not a medical device.

The names in `__all__` are the public interface; every submodule is private. They load on first use,
because Slicer imports this package before numba and OpenCV are installed.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Mosaicker": "mosaicker",
    "Settings": "settings",
    "Status": "results",
    "FrameResult": "results",
    "Mosaic": "results",
    "Panorama": "timeline.panorama",
    "Track": "results",
    "Measurement": "results",
    "Lens": "io.lenses.lens",
    "MosaicError": "errors",
    "InputError": "errors",
    "emdq": "geometry.fields.emdq",
    "read_frames": "io.recordings.recording",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
