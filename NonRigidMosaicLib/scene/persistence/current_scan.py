"""Which scan the scene holds: the one in memory, or one that came with a loaded scene or from another logic."""

from typing import Any

from ..mrml.parameters import Options, Parameters
from . import state_node
from .session import Session


class CurrentScan:
    """`known_state` is the scene's state array, as it was when `session` last wrote it or was read from it."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.session = Session()
        self.known_state: Any = None
        self._closed: tuple[Session, Options] | None = None

    @property
    def has_scan(self) -> bool:
        scan = self.session.scan
        return state_node.contents(self._parameters) is not None or (scan is not None and scan.has_map)

    @property
    def has_closed_scan(self) -> bool:
        return self._closed is not None

    @property
    def is_scene_ahead(self) -> bool:
        """Whether it shows corrections that its state lacks, as one that was saved in mid-scan may."""
        return bool(state_node.unstored_corrections(self._parameters))

    @property
    def is_shown(self) -> bool:
        """Whether the scene shows this very scan."""
        return state_node.contents(self._parameters) is self.known_state and not self.is_scene_ahead

    def adopt(self) -> None:
        """Take the scene's state, if it is not ours."""
        state = state_node.contents(self._parameters)
        if state is not None and state is not self.known_state:
            stored, corrections = state_node.read(self._parameters), state_node.unstored_corrections(self._parameters)
            self.session, self.known_state = Session(stored, corrections), state

    def discard(self) -> None:
        self.session, self.known_state = Session(), None

    def set_aside(self) -> None:
        """The scene is closing."""
        if self.session.scan is not None and self.has_scan:
            self._closed = self.session, self._parameters.options
        self.discard()

    def bring_back(self) -> None:
        assert self._closed is not None
        (self.session, options), self._closed = self._closed, None
        self._parameters.change(mm_per_pixel=options.mm_per_pixel, ruler=options.ruler)
        self._parameters.lens = self.session.scan.lens if self.session.scan else None
