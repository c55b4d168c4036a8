"""The scan that belongs to a scene, with all that outlasts a worker. No MRML here."""

import gc
import io
import threading
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import InputError, MosaicError
from ...io.scan_file import read_scan
from ...measuring.gauge import Gauge
from ...model.lookups import key_meshes
from ...model.state import ScanState
from ...scan import Scan
from ...settings import Settings
from .collecting import short_collections
from .provenance import Provenance
from .shown_map import ShownMap
from .state_buffer import StateBuffer

_COPIES = 100  # each holds the GIL


class Session:
    """`stored` are the bytes of a loaded scene's scan, which are read when they are first needed.

    `shown` and `gauge` may be used by any thread. Whoever has the scan keeps them up to date.
    """

    def __init__(self, stored: np.ndarray | None = None, unstored_corrections: str = "") -> None:
        self._stored, self._loading = stored, threading.Lock()
        self._reader: threading.Thread | None = None
        self.scan: Scan | None = None
        self.shown: ScanState | None = None
        self.gauge: Gauge | None = None
        self.provenance, self.shown_map, self.state = Provenance(), ShownMap(unstored_corrections), StateBuffer()

    def take(self, scan: Scan, notes: dict[str, Any]) -> None:
        try:
            self.provenance = Provenance(notes, len(scan.frames))
        except (ValueError, TypeError) as error:
            raise InputError("the saved scan is damaged: its notes on the recordings are impossible") from error
        self.shown_map.open(key_meshes(scan.state.atlas.keys))
        self.scan, self.shown = scan, scan.state if scan.has_map else None
        scan.survey()
        self.gauge = scan.gauge() if scan.has_map else None

    def load(self) -> None:
        with self._loading:
            if self._stored is not None:
                file = io.BytesIO()
                file.writelines(part.data for part in np.array_split(self._stored, _COPIES))
                self.take(*read_scan(file))
                self._stored = None

    def begin_loading(self) -> None:
        """On a thread of its own, since a long scan takes seconds. What goes wrong there is raised by `load`."""
        if self._stored is not None and self._reader is None:
            gc.collect()  # else the collector may destroy abandoned MRML or Qt objects on that thread
            self._reader = threading.Thread(target=self._try_loading, name="mosaic-reader")
            self._reader.start()

    @property
    def is_loading(self) -> bool:
        return self._reader is not None and self._reader.is_alive()

    def open(self, settings: Settings) -> Scan:
        self.load()
        if self.scan is None or not self.scan.has_map:
            self.scan, self.provenance = Scan(settings), Provenance()
        return self.scan

    def _try_loading(self) -> None:
        with suppress(MosaicError), short_collections():
            self.load()
