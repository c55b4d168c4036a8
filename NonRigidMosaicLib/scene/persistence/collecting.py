"""Keeping Python's cycle collector brief. It holds the GIL, for a quarter of a second over all objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def short_collections() -> Iterator[None]:
    """Meanwhile it passes over the objects that there are now."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def pass_over_survivors() -> None:
    """Within `short_collections`, and often, since a scan gains a few objects with every frame."""
    gc.freeze()
