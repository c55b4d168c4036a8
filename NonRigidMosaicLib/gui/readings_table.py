"""The measurements as a table that is narrow enough for the panel, and as tall as its rows."""

import qt
from slicer.i18n import tr as _

from ..io.marks.readings import Reading, interval_text, value_text

_MOST_ROWS = 10  # beyond these, it scrolls
_UNITS = {"length": "mm", "area": "mm²"}


class ReadingsTable:
    def __init__(self) -> None:
        self._rows: list[tuple[str, ...]] = []
        self.widget = table = qt.QTableWidget()
        table.setColumnCount(4)
        table.setHorizontalHeaderLabels([_("Markup"), _("Size"), _("90% interval"), _("Note")])
        table.setEditTriggers(qt.QAbstractItemView.NoEditTriggers)
        table.setHorizontalScrollBarPolicy(qt.Qt.ScrollBarAlwaysOff)
        table.setWordWrap(False)
        table.verticalHeader().setVisible(False)
        table.verticalHeader().setDefaultSectionSize(table.fontMetrics().lineSpacing() + 6)
        table.horizontalHeader().setSectionResizeMode(qt.QHeaderView.ResizeToContents)
        table.horizontalHeader().setSectionResizeMode(0, qt.QHeaderView.Stretch)  # only a name may be cut
        table.setVisible(False)

    def show(self, readings: list[Reading]) -> None:
        if (rows := [_cells_of(reading) for reading in readings]) == self._rows:
            return
        self._rows, table = rows, self.widget
        table.setVisible(bool(rows))
        table.setRowCount(len(rows))
        for row, cells in enumerate(rows):
            for column, text in enumerate(cells):
                table.setItem(row, column, qt.QTableWidgetItem(text))
        heights = table.horizontalHeader().sizeHint.height(), table.verticalHeader().defaultSectionSize
        table.setFixedHeight(heights[0] + min(len(rows), _MOST_ROWS) * heights[1] + 2 * table.frameWidth)


def _cells_of(reading: Reading) -> tuple[str, ...]:
    if (size := reading.size) is None:
        return reading.markup, _("none"), "", ""
    notes = [_("flat")] * (not size.on_surface) + [_("suspect")] * bool(size.warnings)
    return reading.markup, f"{value_text(size)} {_UNITS[reading.quantity]}", interval_text(size), ", ".join(notes)
