import pytest

from Testing.slicer_host.application import Application
from Testing.support.mrml import clean_vtk_log


@pytest.fixture(autouse=True)
def vtk_log():
    with clean_vtk_log():
        yield


@pytest.fixture
def application():
    application = Application()
    yield application
    application.close()
    assert application.errors == []


@pytest.fixture
def panel(application):
    return application.widget.panel
