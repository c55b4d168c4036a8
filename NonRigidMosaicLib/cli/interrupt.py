"""Ctrl-C as a request to stop between frames, so that the scan is never left half changed."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Windows has Ctrl-Break, which is also the only one that a program there can send.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def polite_interrupts(pause: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM calls `pause`; a second interrupts at once."""
    was_asked = False

    def on_signal(*_: object) -> None:
        nonlocal was_asked
        if was_asked:
            raise KeyboardInterrupt
        was_asked = True
        pause()

    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, on_signal) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
