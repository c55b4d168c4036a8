from functools import cache

import pytest

from NonRigidMosaicLib.compute import threads


@pytest.fixture
def cores(monkeypatch):
    crew_of = cache(lambda count: threads._Crew())

    def have(count):
        monkeypatch.setattr(threads, "thread_count", lambda: count)
        monkeypatch.setattr(threads, "_crew", lambda process: crew_of(count))
        crew_of(count)

    return have
