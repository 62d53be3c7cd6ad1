"""Long work off the GUI thread, with progress and Cancel."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QVBoxLayout, QWidget

from analysis.progress import Cancelled, Progress
from labapp.gui.widgets import Text, button, row, sentence

_REPORT_PERIOD_S = 0.05


@dataclass
class _Task:
    work: Callable[[Progress], Any]
    on_done: Callable[[Any], object]
    cancelled: threading.Event = field(default_factory=threading.Event)


class TaskBar(QWidget):
    """Runs one piece of work at a time; starting another cancels the first. Hidden while idle."""

    busy_changed = Signal(bool)
    failed = Signal(str)
    _progressed = Signal(object, float, str)
    _ended = Signal(object, object, object)

    def __init__(self, reword: Callable[[str], str] = str) -> None:
        super().__init__()
        self._task: _Task | None = None
        self._reword = reword
        self.message = Text()
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.bar = QProgressBar(textVisible=False)
        self.cancel_button = button("Cancel", self.cancel)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.message)
        layout.addLayout(row(self.bar, self.cancel_button))
        self._progressed.connect(self._show_progress)
        self._ended.connect(self._finish)
        self.hide()

    @property
    def busy(self) -> bool:
        return self._task is not None

    def start(
        self, work: Callable[[Progress], Any], on_done: Callable[[Any], object], doing: str = "Working"
    ) -> None:
        """Runs work(progress) in a thread, then on_done(its value) in the GUI thread."""
        if self._task:
            self._task.cancelled.set()
        self._set_task(task := _Task(work, on_done))
        self._show_progress(task, 0, doing)
        threading.Thread(target=self._run, args=(task,), daemon=True).start()

    def cancel(self) -> None:
        if self._task:
            self._task.cancelled.set()
        self._set_task(None)

    def show_error(self, message: str) -> None:
        self.cancel()
        self.message.say(sentence(self._reword(message)), "danger")
        self.show()
        self.failed.emit(message)

    def _set_task(self, task: _Task | None) -> None:
        self._task = task
        for widget in (self.bar, self.cancel_button, self):
            widget.setVisible(self.busy)
        self.busy_changed.emit(self.busy)

    def _run(self, task: _Task) -> None:
        due_s = 0.0

        def progress(share: float, doing: str) -> None:
            nonlocal due_s
            if task.cancelled.is_set():
                raise Cancelled
            if share == 0 or time.monotonic() >= due_s:
                due_s = time.monotonic() + _REPORT_PERIOD_S
                self._progressed.emit(task, share, doing)

        value = error = None
        try:
            value = task.work(progress)
        except Exception as raised:
            error = raised
        with suppress(RuntimeError):  # the window has closed meanwhile
            self._ended.emit(task, value, error)

    def _show_progress(self, task: _Task, share: float, doing: str) -> None:
        if task is self._task:
            self.message.say(f"{doing}…")
            self.bar.setRange(0, 100 if share else 0)
            self.bar.setValue(round(100 * share))

    def _finish(self, task: _Task, value: Any, error: Exception | None) -> None:
        if task is not self._task:
            return
        self._set_task(None)
        if error is None:
            task.on_done(value)
        elif isinstance(error, ValueError | OSError):
            self.show_error(str(error))
        else:
            raise error  # a defect, for the unexpected-error dialog
