import pytest

from NonRigidMosaicLib import MosaicError
from NonRigidMosaicLib.scene.states import Event, State, after, allows, is_busy
from Testing.data.make_version_files import TINY
from Testing.support.mrml import add_sequence, finished


@pytest.mark.parametrize("state", list(filter(is_busy, State)))
def test_all_work_can_be_paused_and_no_other_begins_meanwhile(state):
    assert after(after(state, Event.PAUSE), Event.FINISH) is after(state, Event.FAIL) is State.IDLE
    with pytest.raises(MosaicError, match="still working"):
        after(state, Event.REFINE)


def test_every_state_can_be_reached():
    reached = {State.IDLE}
    for _ in State:
        reached |= {after(state, event) for state in reached for event in Event if allows(state, event)}
    assert reached == set(State)


def test_pausing_before_the_regions_frame_has_come_gives_no_box(scene, logic):
    logic.useNode(add_sequence(scene, [TINY.frame(0)]))
    logic.drawRegion()
    logic.pause()
    assert finished(logic).node("Region") is None
    logic.drawRegion()
    assert finished(logic).node("Region") is not None
