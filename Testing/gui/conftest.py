import pytest

from Testing.slicer_host.application import Application


@pytest.fixture
def application():
    application = Application()
    yield application
    application.close()
    assert application.errors == []


@pytest.fixture
def panel(application):
    return application.widget.panel
