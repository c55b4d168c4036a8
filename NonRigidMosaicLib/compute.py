"""How kernels are compiled and spread over cores.

Kernels release the GIL and run on a pool of our own. numba's `parallel=True` is avoided because its
fallback layer aborts the process when two threads use it, and its thread count is shared with all of Slicer.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8
# Everything in fastmath but the promise that no NaN or infinity occurs.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use; cache beside the source or, where that is read-only, in the user's cache folder."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither folder is writable
        return numba.njit(**options)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper of kernels. Keep it in its callers' file: the cache does not notice changes in other files."""
    return numba.njit(inline="always", fastmath=_FAST_MATH, error_model="numpy")(function)


@cache
def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_count(), thread_name_prefix=f"mosaic-{process}")


def spread(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`map` over the cores. The calling thread takes whatever the pool has no time for, so calls can nest."""
    results: list[Any] = [None] * len(items)
    waiting = iter(range(len(items)))

    def drain() -> None:
        for index in waiting:
            results[index] = function(items[index])

    helpers = [_pool(os.getpid()).submit(drain) for _ in range(min(thread_count(), len(items)) - 1)]
    try:
        drain()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return results


def alongside(main: Callable[[], Result], side: Callable[[], object]) -> Result:
    """Run both, at once if there is a second core, and give the first's result."""
    result: Any = spread(lambda job: job(), (side, main))[1]
    return result
