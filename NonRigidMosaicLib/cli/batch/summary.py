"""summary.csv, with a row for each recording."""

from collections.abc import Collection
from itertools import count
from pathlib import Path
from typing import Any

from ...errors import InputError, MosaicError, cause_of
from ...io.sources.source import Warn
from ...io.tables import as_text, write_csv
from ..request import Request

SUMMARY = "summary.csv"
_VERDICT = ("verdict", "suspect_share", "age_span", "age_unit", "has_surface")
_OUTCOME = ("source", "folder", "outcome", "frames", "placed", "patches", "width", "height", "seconds", "message")
_COLUMNS = _OUTCOME + _VERDICT

Row = dict[str, Any]


def row_of(request: Request, outcome: str, report: dict[str, Any] | None = None, message: str = "") -> Row:
    # Both names are paths, so no spreadsheet takes "007", "1-2" or "=x" for a number, a date or a formula.
    row: Row = {
        "source": request.input.name,
        "folder": f"./{request.output.name}",
        "outcome": outcome,
        "message": message,
    }
    if report:
        row["frames"], row["placed"], row["patches"] = report["frames"], report["placed"], len(report["patches"])
        row["width"], row["height"] = report["patches"][0]["size"]
        row["seconds"], row["message"] = report["timings"]["total_s"], "; ".join(report["warnings"])
        row |= {name: report.get(name, "") for name in _VERDICT}
    return row


class Summary:
    """Windows cannot replace a file that is open in Excel. Meanwhile the rows go under another name; see `path`."""

    def __init__(self, folder: Path, warn: Warn) -> None:
        self._usual, self._warn = folder / SUMMARY, warn
        self.path = self._usual
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot write results there: {cause_of(error)}") from error

    def write(self, rows: Collection[Row]) -> None:
        """Failing is no reason to stop the batch."""
        cells = [[as_text(row[name]) if name == "message" else row.get(name, "") for name in _COLUMNS] for row in rows]
        for path in dict.fromkeys((self._usual, self.path, self._unused_name())):
            try:
                # The byte-order mark is what makes spreadsheets read the names as UTF-8.
                write_csv(path, _COLUMNS, cells, "utf-8-sig")
            except MosaicError as error:
                if path == self.path:
                    self._warn(str(error))
            else:
                self.path = path
                return

    def _unused_name(self) -> Path:
        return next(path for n in count(2) if not (path := self._usual.with_stem(f"{self._usual.stem}-{n}")).exists())
