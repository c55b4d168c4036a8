import json

from Testing.support.system import run_python

WITHOUT = """
import json, platform, sys
missing = sys.argv[2:]
sys.modules.update(dict.fromkeys(missing))  # None makes an import fail
platform.system, platform.machine = lambda: sys.argv[1], lambda: "x86_64"
from Testing.slicer_host.application import Application
import slicer

application = Application()
assert application.widget.panel is None and application.description.title == "Non-rigid Mosaic"
application.answer = False
application.click("Install")
assert application.installed == []
record = slicer.util.pip_install
slicer.util.pip_install = lambda words: [record(words), *map(sys.modules.pop, missing)]
application.answer = True
application.click("Install")
print(json.dumps([*application.installed[0], len(application.questions), application.widget.panel is not None]))
"""


def install(system, *missing):
    return json.loads(run_python(WITHOUT, system, *missing).splitlines()[-1])


def test_the_module_loads_with_nothing_installed_and_installs_only_when_told():
    import numpy

    words, constraints, _, ready = install("Linux", "numba", "cv2", "av", "nrrd", "tifffile", "tqdm")
    assert words[0] == "--only-binary=:all:"
    assert [word.split(">")[0] for word in words[3:]] == [
        "numba",
        "opencv-contrib-python-headless",
        "av",
        "pynrrd",
        "tifffile",
        "tqdm",
    ]
    assert f"numpy=={numpy.__version__}\n" in constraints
    assert ready


FAILING = """
import json, subprocess, sys
sys.modules["tqdm"] = None
from Testing.slicer_host.application import Application
import slicer, slicer.util

application, seen = Application(), []
installer = application.widget.installer

def serve_events():
    seen.append([installer.button.enabled, installer.bar.visible, installer.report.text])
    installer.button.click()

def pip_install(words):  # as Slicer 5.10's, which runs this very function
    seen.append("pip")
    script = "print('Collecting tqdm'); print('ERROR: No matching distribution found for tqdm'); exit(1)"
    slicer.util.logProcessOutput(subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True))

application.processEvents, slicer.util.pip_install = serve_events, pip_install
application.click("Install")
print(json.dumps([seen, application.errors, installer.report.text, installer.button.enabled, installer.bar.visible]))
"""


def test_installing_shows_progress_cannot_be_started_twice_and_says_why_it_failed():
    seen, dialogs, error, can_try_again, is_working = json.loads(run_python(FAILING).splitlines()[-1])
    assert (seen.count("pip"), seen[1]) == (1, [False, True, "Collecting tqdm"])
    assert dialogs == []  # Slicer 5.12 shows one of its own
    assert error.endswith("ERROR: No matching distribution found for tqdm")
    assert (can_try_again, is_working) == (True, False)


def test_an_opencv_that_is_there_is_left_alone():
    assert install("Linux", "av")[0][3:] == ["av>=17"]


def test_an_intel_mac_replaces_numpy_only_after_a_question_of_its_own():
    import numpy

    _, constraints, questions, ready = install("Darwin", "numba")
    too_new = tuple(map(int, numpy.__version__.split(".")[:2])) >= (2, 4)
    assert ("numpy>=2.3,<2.4" in constraints, questions, ready) == ((True, 3, False) if too_new else (False, 2, True))


def test_an_old_pyav_is_upgraded_though_other_old_packages_are_not():
    script = """
from importlib import metadata
from Testing.slicer_host.application import Application
metadata.version = lambda name, real=metadata.version: {"av": "16.1.0", "tqdm": "1.0"}.get(name) or real(name)
import av
application = Application()
application.answer = True
application.click("Install")
print(application.installed[0][0][3:], application.widget.panel)
"""
    assert run_python(script).splitlines()[-1] == "['av>=17'] None"
