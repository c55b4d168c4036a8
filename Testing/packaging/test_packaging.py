import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from Testing.support.system import ROOT, need, run_python

PACKAGE = ROOT / "NonRigidMosaicLib"


def shipped_files():
    files = (path for folder in (PACKAGE, ROOT / "Resources") for path in folder.rglob("*"))
    return {path.relative_to(ROOT).as_posix() for path in files if path.is_file() and "__pycache__" not in path.parts}


def test_cmake_lists_exactly_the_files_in_the_tree():
    assert (
        set(re.findall(r"^ +((?:NonRigidMosaicLib|Resources)/\S+)$", (ROOT / "CMakeLists.txt").read_text(), re.M))
        == shipped_files()
    )
    assert [path.name for path in (ROOT / "NonRigidMosaic").glob("*.py")] == ["NonRigidMosaic.py"]


def test_the_built_extension_loads_from_its_install_folder(tmp_path):
    need(shutil.which("cmake"), "CMake")
    stub = Path(__file__).with_name("slicer_stub")
    subprocess.run(["cmake", "-S", ROOT, "-B", tmp_path / "build", f"-DSlicer_DIR={stub}"], check=True)
    subprocess.run(["cmake", "--install", tmp_path / "build", "--prefix", tmp_path], check=True)
    listed = subprocess.run(["ctest", "-N"], cwd=tmp_path / "build", capture_output=True, text=True, check=True).stdout
    assert set(re.findall(r"_(test_\w+)_entry", listed)) == {
        path.stem for path in ROOT.glob("Testing/in_slicer/test_*")
    }
    modules = tmp_path / "qt-scripted-modules"
    code = """
import sys
from pathlib import Path
sys.path.insert(0, sys.argv[1])  # as Slicer does
from Testing.slicer_host.application import Application
application = Application(Path(sys.argv[1], "NonRigidMosaic.py"))
assert not application.description.icon.isNull()
print(sys.modules[type(application.widget.panel).__module__].__file__)
"""
    assert run_python(code, modules).strip() == str(modules / "NonRigidMosaicLib" / "gui" / "panel.py")


def test_the_index_entry_has_the_required_fields():
    assert {"$schema", "category", "scm_url"} <= set(json.loads((ROOT / "NonRigidMosaic.json").read_text()))


def test_the_index_can_read_the_addresses_and_they_are_the_repositorys():
    repository = json.loads((ROOT / "NonRigidMosaic.json").read_text())["scm_url"].removesuffix(".git")
    assert repository.rpartition("/")[2].startswith("Slicer")
    found = dict(
        re.findall(r'set\(EXTENSION_(HOMEPAGE|ICONURL|SCREENSHOTURLS) "(.*)"\)', (ROOT / "CMakeLists.txt").read_text())
    )
    assert found.pop("HOMEPAGE") == repository
    assert [(ROOT / address.removeprefix(f"{repository}/raw/main/")).is_file() for address in found.values()] == [
        True
    ] * 2
    assert f'"{repository}/blob/main/docs/tutorial.md"' in (ROOT / "NonRigidMosaic" / "NonRigidMosaic.py").read_text()


def test_slicer_and_pip_install_the_same_requirements():
    listed = [
        line for line in (ROOT / "Resources" / "requirements.txt").read_text().splitlines() if not line.startswith("#")
    ]
    assert listed == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, NonRigidMosaicLib as m; m.Settings(); print({'numba', 'cv2', 'cupy', 'av'} & set(sys.modules))"
    assert run_python(code).strip() == "set()"


@pytest.mark.skipif(os.name == "nt", reason="the cache folder is found differently")
def test_installed_from_a_git_url_the_demo_runs_and_caches_kernels_outside_an_unwritable_install(tmp_path):
    need(shutil.which("git"), "git")
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(PACKAGE, source / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Copy"],
    ):
        subprocess.run(["git", *words], cwd=source, check=True, capture_output=True)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, f"git+{source.as_uri()}"], check=True)
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-compile", "--target", site, *tmp_path.glob("*.whl")], check=True
    )
    assert (site / PACKAGE.name / "canvas" / "kernels.cu").exists()
    assert len(list((site / PACKAGE.name).rglob("viewer.*"))) == 3
    for module in list(site.rglob("__init__.py")):
        module.with_name("__pycache__").touch()  # a file in the folder's place stops even root from writing there
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {"PYTHONPATH": str(site), "HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    demo = [sys.executable, site / "bin" / "nonrigid-mosaic", "demo", "--frames", "5"]
    for is_first in (True, False):
        logged = subprocess.run(demo, cwd=tmp_path, env=env, check=True, capture_output=True, text=True).stderr
        assert logged.count("Compiling the engine") == is_first
    assert json.loads((tmp_path / "demo" / "report.json").read_text())["placed"] == 5
    assert list((tmp_path / "home").rglob("canvas_*/*.nbc"))
