"""The left side of an analysis tab: the data and the cell."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from analysis.progress import Progress
from labapp.files import library
from labapp.gui.widgets import Text, button, choose_file, choose_files, row, tell
from labapp.gui.workspace import Workspace
from labapp.sessions.session import Session
from labapp.studies.running import read_input
from labapp.studies.study import Study

CELL_FILES = "Cell files (*.yaml *.yml *.json);;All files (*)"

_opened: dict[tuple[Path, int, bool], list[Session]] = {}


def open_remembered(study: Study, paths: Sequence[Path], progress: Progress) -> list[Session]:
    """Keeps the last files read, so that dragging a line does not read them again."""
    global _opened
    keys = [(path, path.stat().st_mtime_ns if path.exists() else 0, study.inputs == "one") for path in paths]
    opened = {key: _opened.get(key) or read_input(study, key[0], None, progress) for key in keys}
    _opened = {
        key: sessions for key, sessions in opened.items() if key[1]
    }  # a running session has no file yet
    return [session for sessions in opened.values() for session in sessions]


class DataChooser(QWidget):
    """The workspace's files. A study of one file takes the selected one."""

    def __init__(self, workspace: Workspace, *, several: bool) -> None:
        super().__init__()
        self._workspace, self._several = workspace, several
        self.list = QListWidget()
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        if several:
            self.list.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.open_button = button("Open…", self._open, "Sessions, or any file that labapp can import")
        self.list.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.list.addAction("Add files…", lambda: self._open(workspace.paths))
        self.list.addAction("Leave this file out", self._leave_out)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(row(Text("Data"), None, self.open_button))
        layout.addWidget(self.list)
        workspace.paths_changed.connect(self._refresh)
        self._refresh()

    def paths(self) -> list[Path]:
        index = max(self.list.currentRow(), 0)
        return self._workspace.paths if self._several else self._workspace.paths[index : index + 1]

    def _open(self, kept: Sequence[Path] = ()) -> None:
        if paths := choose_files(self, "Open data", self._workspace.data_folder):
            self._workspace.set_paths(list(dict.fromkeys([*kept, *paths])))

    def _leave_out(self) -> None:
        paths, index = self._workspace.paths, self.list.currentRow()
        self._workspace.set_paths(paths[:index] + paths[index + 1 :])

    def _refresh(self) -> None:
        self.list.clear()
        for path in self._workspace.paths:
            QListWidgetItem(path.name, self.list).setToolTip(
                f"<p>{escape(str(path))}</p><p>Right-click to add or leave out files.</p>"
            )
        self.list.setCurrentRow(0)
        self.list.setVisible(bool(self.list.count()))
        self.list.setFixedHeight(min(self.list.count(), 4) * max(self.list.sizeHintForRow(0), 1) + 6)


class CellChooser(QComboBox):
    """The workspace's cell: none, one of the library's, or a file."""

    def __init__(self, workspace: Workspace, none_text: str = "none") -> None:
        super().__init__(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._workspace, self._none_text = workspace, none_text
        self.setAccessibleName("Cell")
        self.activated.connect(self._on_chosen)
        workspace.cell_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        self.clear()
        self.addItem(self._none_text, "")
        if path := self._workspace.cell_path:
            self.addItem(path.name, self._workspace.cell_source)
        for name in library.names("cells"):
            self.addItem(f"{name} (library)", name)
        self.addItem("Open a cell file…", None)
        self.setCurrentIndex(max(self.findData(self._workspace.cell_source), 0))
        self.setToolTip(self._workspace.cell_source or "The cell file: its limits and fitted models")

    def _on_chosen(self) -> None:
        source = self.currentData()
        if source is None:
            source = choose_file(self, "Open a cell file", self._workspace.folder, CELL_FILES)
        try:
            if source is not None:
                self._workspace.set_cell(source)
        except (ValueError, OSError) as error:
            tell(self, "This cell file cannot be used", str(error))
        self._refresh()
