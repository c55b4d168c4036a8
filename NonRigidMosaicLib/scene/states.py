"""What the logic can be doing, and what leads from one such state to another."""

from enum import Enum, auto

from ..errors import MosaicError


class State(Enum):
    IDLE = auto()
    PREVIEWING = auto()  # getting a frame to draw the region on
    CHOOSING_REGION = auto()
    SCANNING = auto()
    REFINING = auto()
    EXPORTING = auto()
    PUBLISHING = auto()  # putting the scan in memory into the scene's nodes
    RECALLING = auto()  # getting the frame that a point came from
    LOOKING_BACK = auto()  # making panoramas, the history, a region's table or a page
    STOPPING = auto()  # asked to pause, and storing what it has


class Event(Enum):
    DRAW_REGION = auto()
    HIDE_REGION = auto()
    START = auto()
    REFINE = auto()
    EXPORT = auto()
    PUBLISH = auto()
    RECALL = auto()
    LOOK_BACK = auto()
    PAUSE = auto()
    FINISH = auto()
    FAIL = auto()


_AT_REST = {
    Event.DRAW_REGION: State.PREVIEWING,
    Event.HIDE_REGION: State.IDLE,
    Event.START: State.SCANNING,
    Event.REFINE: State.REFINING,
    Event.EXPORT: State.EXPORTING,
    Event.PUBLISH: State.PUBLISHING,
    Event.RECALL: State.RECALLING,
    Event.LOOK_BACK: State.LOOKING_BACK,
}
_AT_WORK = {Event.PAUSE: State.STOPPING, Event.FINISH: State.IDLE, Event.FAIL: State.IDLE}
_TRANSITIONS = {
    State.IDLE: _AT_REST,
    State.CHOOSING_REGION: _AT_REST,
    State.PREVIEWING: _AT_WORK | {Event.FINISH: State.CHOOSING_REGION},
    State.SCANNING: _AT_WORK,
    State.REFINING: _AT_WORK,
    State.EXPORTING: _AT_WORK,
    State.PUBLISHING: _AT_WORK,
    State.RECALLING: _AT_WORK,
    State.LOOKING_BACK: _AT_WORK,
    State.STOPPING: _AT_WORK,
}
FIRST_ACTIVITIES = {
    State.REFINING: "refining",
    State.EXPORTING: "exporting",
    State.PUBLISHING: "saving",
    State.LOOKING_BACK: "looking back",
}
"""What its progress says until its worker reports. The others wait for video."""


def is_busy(state: State) -> bool:
    """Whether a worker has the scan."""
    return Event.FINISH in _TRANSITIONS[state]


def allows(state: State, event: Event) -> bool:
    return event in _TRANSITIONS[state]


def after(state: State, event: Event) -> State:
    if not allows(state, event):
        raise MosaicError("the scan is still working; pause it and wait first")
    return _TRANSITIONS[state][event]
