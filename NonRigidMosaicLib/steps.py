"""Long work as a generator that yields the share done, so that it can be watched and stopped."""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

Result = TypeVar("Result")

_REPORT_SECONDS = 0.4


def within(start: float, end: float, shares: Generator[Any, None, Result]) -> Generator[float, None, Result]:
    """A part's shares as those of the whole, and then its result."""
    while True:
        try:
            share = next(shares)
        except StopIteration as stop:
            return stop.value
        yield start + (end - start) * (share or 0)


def at(share: float, steps: Generator[Any, None, Result]) -> Generator[float, None, Result]:
    """Steps that do not know how far they are."""
    return within(share, share, steps)


def finished(steps: Generator[Any, None, Result]) -> Result:
    """Do them all at once."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def watch(shares: Generator[float, None, Result], progress: Callable[[float], object] | None) -> Result | None:
    """Do the work; None if `progress` stopped it. Nothing is reported after the last yield.

    Steps run on another thread, so that `progress` is called in time, on this one, even while a kernel compiles.
    """
    if progress is None:
        return finished(shares)
    share, wanted = 0.0, _goes_on(progress(0.0))
    with ThreadPoolExecutor(1, "mosaic-steps") as thread:
        while wanted:
            step = thread.submit(next, shares)
            while share < 1 and not wait([step], _REPORT_SECONDS).done:
                wanted = wanted and _goes_on(progress(share))
            if isinstance(end := step.exception(), StopIteration):
                return end.value
            share = max(share, step.result())
            wanted = wanted and _goes_on(progress(share))
        thread.submit(shares.close)  # SciPy frees sparse factors only on the thread that made them
    return None


def _goes_on(answer: object) -> bool:
    """None is what a function that only reports gives."""
    return answer is None or bool(answer)
