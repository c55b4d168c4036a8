"""The part of the panel that says how the scan is going. Its height never changes, so nothing under it moves."""

from typing import Any

import qt
from slicer.i18n import translate

from ..running.progress import Progress
from .controls import paragraph, row

_COLOURS = {"good": "#1b7f3b", "warning": "#a86400", "bad": "#b3261e", "neutral": "#56606b"}
_OF_UNKNOWN_LENGTH = "preparing", "opening", "refining", "exporting", "saving"
_BAR_HEIGHT, _MESSAGE_LINES = 8, 5


class StatusBox:
    """`offer` is a button that may be shown under the message."""

    def __init__(self, offer: Any) -> None:
        self._mood = ""
        self.headline, self.figures, self.advice, self.verdict = qt.QLabel(), paragraph(), paragraph(), paragraph()
        self.headline.setStyleSheet("font-weight: bold")
        self.figures.setWordWrap(False)
        self.figures.setAlignment(qt.Qt.AlignRight | qt.Qt.AlignVCenter)
        self._banner = row(self.headline, self.figures)
        self._banner.layout().setContentsMargins(8, 7, 8, 7)
        self._banner.layout().setStretch(1, 1)
        self.bar = qt.QProgressBar()
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(_BAR_HEIGHT)
        self.widget = qt.QWidget()
        layout = qt.QVBoxLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for widget in (self._banner, self.bar, _scrolling(self.advice, self.verdict, offer)):
            layout.addWidget(widget)

    def show(self, description: tuple[str, str, str], progress: Progress, is_busy: bool, verdict: str) -> None:
        mood, headline, advice = description
        if mood != self._mood:
            self._mood = mood
            self._banner.setStyleSheet(f"background: {_COLOURS[mood]}; color: white")
        self.headline.setText(headline)
        self.figures.setText(progress.figures(translate))
        for label, text in ((self.advice, advice), (self.verdict, verdict)):
            label.setText(text)
            label.setVisible(bool(text))
        share = progress.share if is_busy else None
        self.bar.setRange(0, 0 if share is None and progress.activity in _OF_UNKNOWN_LENGTH else 100)
        self.bar.setValue(round(100 * (share or 0)))


def _scrolling(*widgets: Any) -> Any:
    area, inside = qt.QScrollArea(), qt.QWidget()
    layout = qt.QVBoxLayout(inside)
    layout.setContentsMargins(2, 0, 2, 0)
    layout.setSpacing(0)
    for widget in widgets:
        layout.addWidget(widget)
    layout.addStretch(1)
    area.setWidget(inside)
    area.setWidgetResizable(True)
    area.setFrameShape(qt.QFrame.NoFrame)
    area.setFixedHeight(_MESSAGE_LINES * area.fontMetrics().lineSpacing() + 4)
    return area
