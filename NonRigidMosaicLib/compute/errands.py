"""Long work that runs behind its caller, on an idle core, and yet ends at the same step on any number of them."""

import threading
import weakref
from collections.abc import Generator
from functools import partial
from typing import Generic

from .threads import Result, when_idle


class Errand(Generic[Result]):
    """Its `steps` must read nothing that the caller changes meanwhile. They stop when it is no longer referred to."""

    def __init__(self, steps: Generator[object, None, Result]) -> None:
        self._steps, self._taken, self._is_running = steps, 0, False
        self._end: BaseException | None = None
        self._changed = threading.Condition(threading.Lock())
        self._offer()

    def ends_within(self, count: float) -> bool:
        """Whether it has so few steps. They are waited for, or taken here, until that is known."""
        has_helped = False
        with self._changed:
            while self._taken < count and self._end is None:
                if self._is_running:
                    self._changed.wait()
                else:
                    has_helped = self._take_step()
            has_ended = self._end is not None and self._taken <= count
        if has_helped:
            self._offer()
        return has_ended

    def result(self) -> Result:
        """Or the error that a step raised."""
        self.ends_within(float("inf"))
        assert self._end is not None
        if not isinstance(self._end, StopIteration):
            raise self._end
        return self._end.value

    def go_on(self) -> bool:
        """By one step, unless another thread is at it. True if there are more to take."""
        with self._changed:
            return not self._is_running and self._end is None and self._take_step()

    def _offer(self) -> None:
        when_idle(partial(_go_on, weakref.ref(self)))

    def _take_step(self) -> bool:
        """The lock is held before and after."""
        end: BaseException | None = None
        self._is_running = True
        self._changed.release()
        try:
            next(self._steps)
        except StopIteration as stop:
            end = stop.with_traceback(None)
        except Exception as error:
            end = error
        finally:
            self._changed.acquire()
            self._taken, self._is_running, self._end = self._taken + 1, False, end
            self._changed.notify_all()
        return end is None


def _go_on(reference: "weakref.ref[Errand[Result]]") -> bool:
    return (errand := reference()) is not None and errand.go_on()
