"""A result in words, with its warnings."""

import re

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QFrame, QSizePolicy, QTextEdit

from labapp.studies.result import Result

_NUMBER_AND_UNIT = re.compile(r"(?<=\d) (?=(%|°C|m?[VΩ]|m?Ah?|s|min|h)(?!\w))")


class Summary(QTextEdit):
    """As tall as its text, so that the parameters get the rest."""

    def __init__(self) -> None:
        super().__init__(readOnly=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setAccessibleName("Summary")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.document().documentLayout().documentSizeChanged.connect(self.updateGeometry)

    def show_result(self, result: Result) -> None:
        lines = [*result.summary.splitlines(), *(f"⚠ {warning}" for warning in result.warnings)]
        lines += ["The data are simulated."] * result.provenance["simulated"]
        self.setPlainText(_NUMBER_AND_UNIT.sub("\N{NO-BREAK SPACE}", "\n\n".join(lines)))

    def sizeHint(self) -> QSize:
        wanted_px = round(self.document().size().height()) + 4
        return QSize(250, min(wanted_px, self.window().height() // 3))
