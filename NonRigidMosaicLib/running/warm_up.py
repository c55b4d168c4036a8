"""Compiling the kernels before a live scan starts, so that the first frames are not lost to the compiler."""

from collections.abc import Iterator

from ..phantom.scope import Phantom
from ..scan import Scan
from ..settings import Settings

_FRAMES = 8


def warm_up(settings: Settings) -> Iterator[float]:
    """Runs a tiny scan, and yields the share done. It takes under a second once the kernels are cached."""
    phantom = Phantom(frames=_FRAMES, size=(320, 180), extent=(720, 400), path=lambda index: 22.0 * (index - 4) + 0j)
    scan = Scan(settings)
    for index, frame in enumerate(phantom):
        yield index / (_FRAMES + 2)
        scan.add_frame(frame)
    yield _FRAMES / (_FRAMES + 2)
    scan.add_frame(phantom.frame(0))  # a jump, for the kernels that recognise a place
    yield (_FRAMES + 1) / (_FRAMES + 2)
    scan.refine()
    if changes := (image := scan.live_image()).changes():
        image.apply(changes)
    yield 1.0
