"""A reader follows each page from top to bottom, in a folder that has the files which it names."""

import re
import shlex
import shutil
import subprocess
import tomllib
from contextlib import ExitStack
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

import distributed
import numpy as np
import pytest

import make
from NonRigidMosaicLib import Settings
from NonRigidMosaicLib.io.lenses.lens_file import write_lens
from NonRigidMosaicLib.io.storage.settings_file import read_settings
from Testing.slicer_host.application import Application
from Testing.support.boards import chessboard, film
from Testing.support.command_line import command
from Testing.support.manual import PAGES, examples_on
from Testing.support.media import write_image, write_video
from Testing.support.scans import SWEEP, frames_of
from Testing.support.system import COMMAND, ROOT, running, scope

FRAMES = 30
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("reader"), frames_of(SWEEP)[:FRAMES]
    (mask := np.zeros_like(frames[0]))[200:, 400:] = 255
    write_video(folder / "recording.mp4", frames)
    write_video(folder / "operation.mp4", frames, times=range(0, 7000 * FRAMES, 7000))
    write_video(folder / "tools.mp4", [mask] * FRAMES)
    write_video(folder / "board.mp4", list(film(chessboard(), count=9)))
    write_lens(SWEEP.optics, folder / "lens.yaml", error=0.2, views=9)
    (folder / "videos").mkdir()
    (folder / "frames").mkdir()
    for index in range(2):
        write_video(folder / "videos" / f"case-{index}.mp4", frames[index::6])
    for index, frame in enumerate(frames[:6]):
        write_image(folder / "frames" / f"{index}.png", frame)
        write_image(folder / "frames" / f"{index}_mask.png", mask)
    return folder


def run_line(line):
    program, *words = shlex.split(line, comments=True)
    if program == "pip":  # test_packaging installs the package
        assert words[0] == "install"
        assert set(re.findall(r"\[(\w+)\]", words[-1])) <= set(EXTRAS)
    elif program == "python":  # these would run the tests again
        assert (words[0], words[1] in make.TASKS) == ("make.py", True)
    else:
        assert program == "nonrigid-mosaic"
        if words[0] == "stream":
            stream(words)
            return
        with ExitStack() as peers:
            words = [each for word in words for each in as_given(word, line, peers)]
            assert command(*words) == 0, line
        assert "-o" not in words or Path(words[words.index("-o") + 1]).exists()


def as_given(word, line, peers):
    """As a shell would pass it. An address becomes that of a peer which is started here, on a free port."""
    if word.startswith("igtl://"):
        return [f"igtl://127.0.0.1:{peers.enter_context(scope(frames_of(SWEEP)[:12]))}", "--wait", 4]
    if word.startswith("tcp://"):
        cluster = distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None)
        return [peers.enter_context(cluster).scheduler_address]
    return sorted(glob(word)) if "*" in word and f'"{word}"' not in line else [word]


def stream(words):
    words = [Path(word).resolve() if Path(word).exists() else word for word in words]
    with running(*COMMAND, *words, "--port", 0, stdout=subprocess.PIPE) as server:
        assert command("run", server.stdout.readline().split()[2], "-o", "streamed", "--frames", 5) == 0


def run_in_slicer(code):
    import slicer

    application = Application()
    try:
        exec(code, names := {"slicer": slicer})
        assert names["mosaic"].shape[-2] > SWEEP.size[0]
    finally:
        application.close()
    assert application.errors == []


@pytest.mark.parametrize("page", [page for page in PAGES if {kind for kind, _ in examples_on(page)} - {"text"}])
def test_every_example_runs(page, files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "folder"))
    monkeypatch.setattr("NonRigidMosaicLib.cli.trial_scan._FRAMES", 8)
    names = {}
    for kind, code in examples_on(page):
        if kind == "sh":
            for line in code.splitlines():
                run_line(line)
        elif kind == "python":
            run_in_slicer(code) if "slicer." in code else exec(code, names)
        elif kind == "toml":
            (path := Path("settings.toml")).write_text(code, "utf-8")
            assert read_settings(path, Settings()) != Settings()
        elif kind == "xml":  # for PLUS, which is not here to read it
            assert len(ElementTree.fromstring(f"<DefaultClientInfo>{code}</DefaultClientInfo>"))
        else:
            assert kind == "text", "an example must name a language that is run"
