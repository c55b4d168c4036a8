from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from NonRigidMosaicLib.compute.compiling import compiling
from Testing.support.measuring import ORGAN, lens_for
from Testing.support.media import write_video
from Testing.support.scans import SWEEP, frames_of, scanned
from Testing.support.system import quick_tests

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile(
    "thorough", deadline=None, max_examples=20_000, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
collect_ignore = ["in_slicer"]  # they run in the application


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests that Testing/quick.txt names")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        wanted = tuple(f"Testing/{line}" for line in quick_tests())
        config.hook.pytest_deselected(items=[item for item in items if not item.nodeid.startswith(wanted)])
        items[:] = [item for item in items if item.nodeid.startswith(wanted)]


def pytest_sessionstart():
    """Before the workers start, or each would compile."""
    for _ in compiling():
        pass


@pytest.fixture(scope="session")
def sweep_scan():
    """Shared, so only for tests that do not change it."""
    return scanned(frames_of(SWEEP))


@pytest.fixture(scope="session")
def sweep_video(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("video") / "sweep.mp4", frames_of(SWEEP))


@pytest.fixture(scope="session")
def organ_files(tmp_path_factory):
    """Saved scans of a curved organ: `live`, and `refined` with its lens."""
    folder, scan = tmp_path_factory.mktemp("organ"), scanned(frames_of(ORGAN))
    files = SimpleNamespace(live=folder / "live.nrmscan", refined=folder / "refined.nrmscan")
    scan.save(files.live)
    scan.lens = lens_for(ORGAN)
    scan.refine()
    scan.save(files.refined)
    return files
