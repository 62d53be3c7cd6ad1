"""The manual, readable on a lab PC that has no network."""

from PySide6.QtCore import QUrl
from PySide6.QtWidgets import QDialog, QTextBrowser, QVBoxLayout, QWidget

from labapp.files.library import RESOURCES
from labapp.gui.widgets import button, row

# A wheel carries the pages among its resources; a checkout has them in docs/.
PAGES = RESOURCES / "docs" if (RESOURCES / "docs").is_dir() else RESOURCES.parent / "docs"


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("labapp manual")
        self.browser = QTextBrowser(openExternalLinks=True)
        self._open("technician.md")
        technician = button("Running tests", lambda: self._open("technician.md"))
        engineer = button("Models and forecasts", lambda: self._open("engineer.md"))
        layout = QVBoxLayout(self)
        layout.addLayout(row(button("Back", self.browser.backward), technician, engineer, None))
        layout.addWidget(self.browser)
        self.resize(900, 640)

    def _open(self, page: str) -> None:
        self.browser.setSource(QUrl.fromLocalFile(PAGES / page))
