"""Offers to save or continue the runs that a crash or a power cut interrupted."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QListWidget, QVBoxLayout, QWidget

from labapp.gui.tasks import TaskBar
from labapp.gui.widgets import Text, button, row
from labapp.service.recovery import recover
from labapp.studies.display import format_duration


class RecoveryDialog(QDialog):
    recovered = Signal(dict, bool)  # what recover() answered, and whether the run goes on

    def __init__(self, parent: QWidget, runs: list[dict[str, Any]]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Interrupted runs")
        self._runs = list(runs)
        self.list = QListWidget()
        self.list.setWordWrap(True)
        for run in runs:
            self.list.addItem(
                f"{run['protocol'] or 'Manual control'} on {run['cell']}, channel {run['channel']}: "
                f"{format_duration(run['test_time_s'])}, {run['rows']:,} rows\n{run['session']}"
            )
        self.list.setCurrentRow(0)
        self.tasks = TaskBar()
        self.resume_button = button("Resume the test", lambda: self._recover(True), "Continue mid-step")
        self.save_button = button("Save and end", lambda: self._recover(False), "Write the session as it is")
        for control in (self.resume_button, self.save_button):
            self.tasks.busy_changed.connect(control.setDisabled)
        layout = QVBoxLayout(self)
        layout.addWidget(
            Text(
                "These runs ended without finishing, and what they recorded is safe. "
                "Before you resume one, check that the same cell is still connected and looks sound."
            )
        )
        layout.addWidget(self.list, 1)
        layout.addWidget(self.tasks)
        layout.addLayout(row(self.resume_button, self.save_button, None, button("Later", self.reject)))
        self.resize(620, 260)

    def _recover(self, resume: bool) -> None:
        index = self.list.currentRow()
        path = Path(self._runs[index]["session"])

        def on_done(answer: dict[str, Any]) -> None:
            self.list.takeItem(index)
            del self._runs[index]
            self.recovered.emit(answer, resume)
            if not self._runs:
                self.accept()

        self.tasks.start(lambda _: recover(path, resume=resume), on_done, "Recovering")
        self.tasks.cancel_button.hide()  # a resumed test is ended with Stop
