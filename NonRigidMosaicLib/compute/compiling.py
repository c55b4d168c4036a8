"""Compiling every kernel ahead of need, in a process for each core. numba itself compiles one at a time.

The processes leave their work in numba's cache. Whatever they fail to do is compiled on first use, as ever.
"""

import gc
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Generator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import numba

from .kernels import KERNELS, is_cached, signature_of
from .threads import thread_count

_POLL_SECONDS = 0.05
_START = f"import sys, {__name__} as own; own.compile_untaken(*sys.argv[1:])"


class _Compilation:
    def __init__(self) -> None:
        self.names = [name for name, kernel in KERNELS.items() if signature_of(kernel) and not is_cached(kernel)]
        self.helpers: list[subprocess.Popen[bytes]] = []
        if not self.names or (python := _interpreter()) is None:
            return
        with suppress(OSError):
            self._taken = TemporaryDirectory(prefix="nonrigidmosaic-", ignore_cleanup_errors=True)
            command = [python, "-P", "-c", _START, self._taken.name]
            # From both ends, since neighbouring kernels share parts, which each process compiles for itself.
            for number in range(min(thread_count(), len(self.names))):
                self.helpers.append(_start([*command, *self.names[:: -1 if number % 2 else 1]]))

    @property
    def is_running(self) -> bool:
        return any(helper.poll() is None for helper in self.helpers)


_lock, _compilations = threading.Lock(), dict[int, _Compilation]()  # by process, since a fork has no children


def begin_compiling() -> None:
    """The kernels of the modules imported so far, in the background. Only the first call does anything."""
    with _lock:
        if os.getpid() not in _compilations:
            _compilations[os.getpid()] = _Compilation()


def compiling() -> Generator[float, None, None]:
    """Yields the share done until all is, and nothing if there is nothing to compile."""
    begin_compiling()
    own = _compilations[os.getpid()]
    waiting = own.names
    while own.is_running:
        waiting = [name for name in waiting if not is_cached(KERNELS[name])]
        yield 1 - len(waiting) / len(own.names)
        time.sleep(_POLL_SECONDS)


def compile_untaken(taken: str, *names: str) -> None:
    """A helper's work. It ends early if the folder of `taken` names goes, as that does when its parent exits."""
    gc.disable()  # numba makes many objects, and the process is short
    for name in names:
        try:
            Path(taken, name).mkdir()
        except FileExistsError:
            continue
        import_module(name.rpartition(".")[0])
        KERNELS[name].compile(signature_of(KERNELS[name]))
    os._exit(0)  # tidying those objects away would take a second


def _interpreter() -> str | None:
    """In an application that embeds Python, `sys.executable` may be the application."""
    return (
        sys.executable if Path(sys.executable or "").name.lower().startswith("python") else shutil.which("PythonSlicer")
    )


def _start(command: list[str]) -> subprocess.Popen[bytes]:
    cache = {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR} if numba.config.CACHE_DIR else {}
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | cache | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
