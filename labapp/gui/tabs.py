"""The window's tabs, in the order of the work."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget

from labapp.gui.lazy import LazyTab
from labapp.gui.live.connection import BenchConnection
from labapp.gui.live.tab import LiveTab
from labapp.gui.workspace import Workspace
from labapp.studies.catalogue import CATALOGUE, load_study


class WorkTabs(QTabWidget):
    start_wanted = Signal(str)  # with the editor's protocol

    def __init__(self, workspace: Workspace, connection: BenchConnection) -> None:
        super().__init__(documentMode=True)
        self._workspace = workspace
        self.live = LiveTab(connection)
        self.protocol = LazyTab(lambda: import_module("labapp.gui.protocol.tab"), self._protocol_tab)
        self.sessions = LazyTab(lambda: import_module("labapp.gui.sessions.tab"), self._sessions_tab)
        self.studies = {name: self._study_tab(name) for name, entry in CATALOGUE.items() if entry.tab}
        self._groups: dict[str, QTabWidget] = {}
        for title, tab in (("Live", self.live), ("Protocol", self.protocol), ("Sessions", self.sessions)):
            self.addTab(tab, title)
        for name, tab in self.studies.items():
            entry = CATALOGUE[name]
            if entry.tab not in self._groups:
                self._groups[entry.tab] = QTabWidget(tabBarAutoHide=True, documentMode=True)
                self.addTab(self._groups[entry.tab], entry.tab)
            group = self._groups[entry.tab]
            group.setTabToolTip(group.addTab(tab, entry.title), entry.summary)
        self.live.session_wanted.connect(lambda path: self.open_data([path]))

    def start_test(self) -> None:
        """With the Protocol tab in view, it is that protocol that the user means."""
        editor = self.protocol.content if self.currentWidget() is self.protocol else None
        (editor if editor and editor.start_button.isEnabled() else self.live).start_button.click()

    def open_data(self, paths: list[Path]) -> None:
        self.setCurrentWidget(self.sessions)
        self.sessions.when_ready(lambda tab: tab.open_paths(paths))

    def show_study(self, name: str, use: Callable[[Any], object] = lambda _: None) -> None:
        group = self._groups[CATALOGUE[name].tab]
        group.setCurrentWidget(self.studies[name])
        self.setCurrentWidget(group)
        self.studies[name].when_ready(use)

    def run_batch(self, paths: list[Path]) -> None:
        from labapp.gui.study.batch import BatchDialog

        BatchDialog(self, self._workspace, paths).show()

    def _protocol_tab(self, module: Any) -> Any:
        tab = module.ProtocolTab(self._workspace)
        tab.start_requested.connect(self.start_wanted)
        return tab

    def _sessions_tab(self, module: Any) -> Any:
        tab = module.SessionsTab(self._workspace)
        tab.batch_requested.connect(self.run_batch)
        return tab

    def _study_tab(self, name: str) -> LazyTab:
        return LazyTab(
            lambda: (import_module("labapp.gui.study.tab"), load_study(name)),
            lambda loaded: loaded[0].StudyTab(name, loaded[1], self._workspace),
        )
