"""Compiling and loading the kernels before a live scan starts, so that no frames are lost to that."""

from collections.abc import Generator

from ..compute.compiling import compiling
from ..model.frames import Observation
from ..phantom.scope import Phantom
from ..scan import Scan
from ..settings import Settings
from ..steps import within
from .live_image import LiveImage

_FRAMES = 8
_COMPILED = 0.9  # the share of a first start that compiling takes


def warm_up(settings: Settings) -> Generator[float, None, None]:
    """Yields the share done. It takes about a second once the kernels are cached."""
    yield from within(0.0, _COMPILED, compiling())
    yield from within(_COMPILED, 1.0, _rehearse(settings))


def _rehearse(settings: Settings) -> Generator[float, None, None]:
    """A tiny scan, which loads the kernels, and compiles those that only these settings need."""
    phantom = Phantom(frames=_FRAMES, size=(320, 180), extent=(720, 400), path=lambda index: 22.0 * (index - 4) + 0j)
    scan = Scan(settings)
    for index, frame in enumerate(phantom):
        yield index / (_FRAMES + 2)
        scan.add(Observation(frame))
    yield _FRAMES / (_FRAMES + 2)
    scan.add(Observation(phantom.frame(0)))  # a jump, for the kernels that recognise a place
    yield (_FRAMES + 1) / (_FRAMES + 2)
    scan.refine()
    if changes := (image := LiveImage(scan)).changes():
        image.apply(changes)
    yield 1.0
