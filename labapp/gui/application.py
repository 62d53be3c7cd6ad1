"""Starts the window, and keeps a defect in it from taking anything else down."""

import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from pyqtgraph.util.garbage_collector import GarbageCollector
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication, QMessageBox, QWidget

from labapp.files.home import home
from labapp.gui.widgets import tell
from labapp.gui.window import MainWindow
from labapp.launcher import ICON


class DefectReporter:
    """As sys.excepthook: one dialog at a time, however often a timer repeats the error."""

    def __init__(self, window: QWidget) -> None:
        self._window = window
        self.dialog: QMessageBox | None = None

    def __call__(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if self.dialog is not None:
            return
        details = "".join(traceback.format_exception(kind, error, trace))
        log = home() / "window-errors.log"
        with suppress(OSError), log.open("a", encoding="utf-8") as file:
            file.write(details + "\n")
        text = (
            f"The window met an unexpected error: {error}\n\n"
            f"Running tests are not affected, and go on recording. The details are in {log}."
        )
        self.dialog = tell(self._window, "Unexpected error", text, details)
        self.dialog.finished.connect(self._forget)

    def _forget(self) -> None:
        self.dialog = None


def run_window(prepare: Callable[[MainWindow], None], bench: Path | None = None) -> int:
    application = QApplication(sys.argv[:1])
    application.setApplicationName("labapp")
    application.setDesktopFileName("labapp")
    application.setWindowIcon(QIcon(str(ICON)))
    # Qt objects must die in the GUI thread, so Python may not collect them from a worker.
    collector = GarbageCollector(interval=2)
    window = MainWindow(bench)
    sys.excepthook = DefectReporter(window)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    window.show()
    prepare(window)
    exit_code = application.exec()
    collector.timer.stop()
    return exit_code
