"""Processes, ports and tools."""

import errno
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from NonRigidMosaicLib.io.openigtlink.server import ScopeServer
from NonRigidMosaicLib.io.sources.source import Frame

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "Testing" / "data"
COMMAND = [sys.executable, "-m", "NonRigidMosaicLib"]


def need(present, what):
    import pytest  # not above, since Slicer runs the rest of this file without it

    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def run_python(code, *arguments, cwd=ROOT, env=None):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)], cwd=cwd, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), cwd=ROOT, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, patience=120):
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


@contextmanager
def scope(frames, rate=20, port=0, codec=None):
    """A scope on loopback that plays `frames` once to whoever connects, then hangs up. Gives its port."""
    server = ScopeServer("127.0.0.1", port, codec=codec)

    def play():
        try:
            server.play((Frame(rgb=rgb, timestamp=None) for rgb in frames), rate)
        except OSError:
            pass  # the test has ended and closed the server
        finally:
            server.close()

    thread = threading.Thread(target=play, daemon=True)
    thread.start()
    try:
        yield server.port
    finally:
        server.close()
        thread.join(5)


def quick_tests():
    """The beginnings of their IDs, under Testing/."""
    lines = (ROOT / "Testing/quick.txt").read_text("utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


@contextmanager
def as_if_open(path):
    """As Windows treats a file that another program has open: it can be neither moved nor replaced."""

    def replace(source, target, real=os.replace):
        if path in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "Permission denied")
        real(source, target)

    with mock.patch("os.replace", replace):
        yield
