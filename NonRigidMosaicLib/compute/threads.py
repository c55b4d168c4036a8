"""How work is spread over cores.

Kernels release the GIL and run on threads of our own. numba's `parallel=True` is avoided because its fallback layer
aborts the process when two threads use it, and its thread count is shared with all of Slicer. An executor will not
do either: a caller that waits for it cannot help with what its own items spread in turn.
"""

import atexit
import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8
_current = threading.local()


@cache
def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)


def spread(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`map` over the cores, beginning in order. Calls can nest. None is still at work when an error is raised."""
    if min(thread_count(), len(items)) < 2:
        return [function(item) for item in items]
    return _crew(os.getpid()).finish(_Batch(function, items))


def alongside(*tasks: Callable[[], Any]) -> list[Any]:
    """Their results. They run at once as far as there are cores."""
    return spread(lambda task: task(), tasks)


def when_idle(chore: Callable[[], bool]) -> None:
    """It is called over and over, by a thread that has nothing else to do, while it gives True. It may never be."""
    if thread_count() > 1:
        _crew(os.getpid()).offer(chore)


def in_parts(count: int, each: int) -> list[slice]:
    """Equal runs of at most `each`. They do not depend on the cores, so neither does the rounding of their sum."""
    parts = -(-count // max(each, 1))
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


class _Batch:
    """`lineage` is this batch, and those whose items it serves."""

    def __init__(self, function: Callable[[Any], Any], items: Sequence[Any]) -> None:
        self.function, self.items = function, items
        self.lineage: tuple[int, ...] = (*getattr(_current, "lineage", ()), id(self))
        self.results: list[Any] = [None] * len(items)
        self.error: BaseException | None = None
        self.begun = self.running = 0


class _Crew:
    """A thread for each core but the caller's."""

    def __init__(self) -> None:
        self._open: list[_Batch] = []  # those with items not yet begun, oldest first
        self._chores: deque[Callable[[], bool]] = deque()
        self._at_chores, self._changed = 0, threading.Condition(threading.Lock())
        for number in range(1, thread_count()):
            threading.Thread(target=self._serve, name=f"mosaic-{number}", daemon=True).start()

    def finish(self, batch: _Batch) -> list[Any]:
        with self._changed:
            self._open.append(batch)
            self._changed.notify_all()
            while batch in self._open or batch.running:
                try:
                    if not self._work_on(next((each for each in self._open if id(batch) in each.lineage), None)):
                        self._changed.wait()
                except KeyboardInterrupt as interrupt:
                    self._abandon(batch, interrupt)
        if batch.error is not None:
            raise batch.error
        return batch.results

    def offer(self, chore: Callable[[], bool]) -> None:
        with self._changed:
            self._chores.append(chore)
            self._changed.notify_all()

    def drop_chores(self) -> None:
        """And wait for those in hand. One within OpenCV can abort Python's exit, and a fork would lose it midway."""
        with self._changed:
            self._chores = deque()
            self._changed.wait_for(lambda: not self._at_chores)

    def _serve(self) -> None:
        with self._changed:
            while True:
                if not (self._work_on(self._open[0] if self._open else None) or self._do_chore()):
                    self._changed.wait()

    def _do_chore(self) -> bool:
        """One call. The lock is held before and after."""
        if not (chores := self._chores):
            return False
        chore, self._at_chores = chores.popleft(), self._at_chores + 1
        self._changed.release()
        try:
            has_more = chore()
        finally:
            self._changed.acquire()
            self._at_chores -= 1
        if has_more:
            chores.append(chore)
        if chores is not self._chores:
            self._changed.notify_all()
        return True

    def _work_on(self, batch: _Batch | None) -> bool:
        """One item. The lock is held before and after."""
        if batch is None:
            return False
        index, outer, failure = batch.begun, getattr(_current, "lineage", ()), None
        batch.begun, batch.running, _current.lineage = index + 1, batch.running + 1, batch.lineage
        if batch.begun == len(batch.items):
            self._open.remove(batch)
        try:
            self._changed.release()
            batch.results[index] = batch.function(batch.items[index])
        except BaseException as error:
            failure = error
        self._changed.acquire()
        batch.running, _current.lineage = batch.running - 1, outer
        if failure is not None:
            self._abandon(batch, failure)
        if not batch.running and batch not in self._open:
            self._changed.notify_all()
        return True

    def _abandon(self, batch: _Batch, error: BaseException) -> None:
        batch.error = batch.error or error
        if batch in self._open:
            self._open.remove(batch)


@cache
def _crew(process: int) -> _Crew:
    """One a process, since threads do not survive a fork."""
    crew = _Crew()

    def rest() -> None:
        if os.getpid() == process:
            crew.drop_chores()

    atexit.register(rest)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=rest)
    return crew
