import pytest

from NonRigidMosaicLib.scene.logic import MosaicLogic
from Testing.support.mrml import clean_vtk_log, new_scene


@pytest.fixture(autouse=True)
def vtk_log():
    with clean_vtk_log():
        yield


@pytest.fixture
def host():
    return new_scene()


@pytest.fixture
def scene(host):
    return host.scene


@pytest.fixture
def logic(scene):
    logic = MosaicLogic(scene)
    yield logic
    logic.close()


@pytest.fixture
def views(host):
    views = {name: host.add_view(name) for name in ("Red", "Yellow")}
    for view in views.values():
        view.ResizeSliceNode(480, 270)
    return views
