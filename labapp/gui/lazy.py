"""A tab whose code loads when it is first shown, so that the window opens quickly."""

from collections.abc import Callable
from typing import Any

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from labapp.gui.tasks import TaskBar


class LazyTab(QWidget):
    """load() does the slow imports, off the GUI thread; build() makes the widget from its value."""

    def __init__(self, load: Callable[[], Any], build: Callable[[Any], QWidget]) -> None:
        super().__init__()
        self._load, self._build = load, build
        self._waiting: list[Callable[[Any], object]] = []
        self.content: Any = None
        self._tasks = TaskBar()
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.addWidget(self._tasks)
        self._layout.addStretch(0)

    def when_ready(self, use: Callable[[Any], object]) -> None:
        if self.content is not None:
            use(self.content)
        else:
            self._waiting.append(use)
            self._begin()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._begin()

    def _begin(self) -> None:
        if self.content is None and not self._tasks.busy:
            self._tasks.start(lambda _: self._load(), self._on_loaded, "Loading")
            self._tasks.cancel_button.hide()

    def _on_loaded(self, loaded: Any) -> None:
        self.content = self._build(loaded)
        self._layout.insertWidget(1, self.content, 1)
        while self._waiting:
            self._waiting.pop(0)(self.content)
