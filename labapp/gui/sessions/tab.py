"""The Sessions tab: a folder's recordings on the left, and the chosen ones on the right."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFileDialog, QLineEdit, QSplitter, QVBoxLayout, QWidget

from analysis.progress import Progress
from labapp.gui.sessions.browser import SessionList
from labapp.gui.sessions.export_dialog import ExportDialog
from labapp.gui.sessions.viewer import SessionViewer
from labapp.gui.tasks import TaskBar
from labapp.gui.widgets import Text, button, choose_file, choose_output, row
from labapp.gui.workspace import Workspace
from labapp.sessions.listing import NOT_IMPORTED, Entry, list_folder
from labapp.sessions.opening import open_all
from labapp.sessions.session import Session, row_count
from labapp.studies.stored import carried_by, results_about

_REFRESH_MS = 5000
_FOLLOWED_ROWS = 100_000  # a longer running session is read again only on request, as that takes seconds


class SessionsTab(QWidget):
    batch_requested = Signal(list)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._elsewhere: list[Path] = []  # opened from outside the folder
        self.folder = QLineEdit(readOnly=True)
        self.folder.setAccessibleName("Folder")
        self.search = QLineEdit(placeholderText="Search by name, cell, protocol, date or status")
        self.search.setClearButtonEnabled(True)
        self.list, self.viewer = SessionList(), SessionViewer()
        self.listing, self.tasks = TaskBar(), TaskBar()
        self.receipt = Text(mood="good")
        self.import_button = button(
            "Import…", self._import, "Preview another cycler's file and save it as a session"
        )
        self.export_button = button("Export…", self._export, "Write HDF5, CSV, Excel or MATLAB")
        self.report_button = button("Report…", self._report, "Write one self-contained HTML page")
        self.batch_button = button("Batch…", self._batch, "Run one study on each of the chosen files")
        self._lay_out()
        self.search.textChanged.connect(self.list.search)
        self.list.chosen.connect(self._open_selection)
        workspace.folder_changed.connect(self.refresh)
        self._timer = QTimer(self, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._follow)
        self._timer.start()
        self._show_sessions([])
        self._select(workspace.paths)

    def _lay_out(self) -> None:
        left = QWidget()
        layout = QVBoxLayout(left)
        layout.setContentsMargins(3, 3, 3, 3)
        layout.setSpacing(4)
        layout.addLayout(
            row(self.folder, button("Folder…", self._choose_folder), button("Refresh", self._reload))
        )
        layout.addWidget(self.search)
        layout.addWidget(self.list, 1)
        for widget in (self.listing, self.tasks, self.receipt):
            layout.addWidget(widget)
        layout.addLayout(row(self.import_button, self.export_button, self.report_button, self.batch_button))
        self.receipt.hide()
        splitter = QSplitter(Qt.Orientation.Horizontal, childrenCollapsible=False)
        splitter.addWidget(left)
        splitter.addWidget(self.viewer)
        splitter.setStretchFactor(1, 1)
        splitter.setSizes([590, 740])
        outer = QVBoxLayout(self)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(splitter)

    def open_paths(self, paths: Sequence[Path]) -> None:
        """Shows these files. One from another cycler also gets the import dialog."""
        self._select(paths, offer_import=len(paths) == 1)

    def refresh(self) -> None:
        self._list(None)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if not self.listing.busy:
            self.refresh()

    def _select(self, paths: Sequence[Path], offer_import: bool = False) -> None:
        resolved = [path.resolve() for path in paths]
        files = [path.parent if path.parent.is_file() else path for path in resolved]
        self._elsewhere = list(dict.fromkeys([*self._elsewhere, *files]))
        self.search.clear()
        self.receipt.hide()
        self._list(resolved, offer_import)

    def _list(self, wanted: list[Path] | None, offer_import: bool = False) -> None:
        """Lists the folder, then opens what is wanted, or else keeps the selection as it is."""
        folder, elsewhere = self._workspace.folder, self._elsewhere
        self.folder.setText(str(folder))

        def show(entries: list[Entry]) -> None:
            self.list.show_entries(entries, self._selected_paths() if wanted is None else wanted)
            if not wanted:
                return
            self.list.reveal_selection()
            self._open(self._selected_paths() or wanted)
            if offer_import and [entry.status for entry in self.list.selected_entries()] == [NOT_IMPORTED]:
                self._show_import_dialog(wanted[0])

        self.listing.start(lambda progress: list_folder(folder, elsewhere, progress), show, "Listing")

    def _selected_paths(self) -> list[Path]:
        return [entry.path for entry in self.list.selected_entries()]

    def _open_selection(self) -> None:
        self.receipt.hide()
        self._open(self._selected_paths())

    def _open(self, paths: list[Path], keep_zoom: bool = False) -> None:
        if not keep_zoom:
            self._show_sessions([])
            self._workspace.set_paths(paths)
        self.tasks.start(
            partial(open_all, paths, None),
            lambda sessions: self._show_sessions(sessions, keep_zoom),
            "Opening",
        )

    def _show_sessions(self, sessions: Sequence[Session], keep_zoom: bool = False) -> None:
        self.viewer.show_sessions(sessions, keep_zoom=keep_zoom)
        for widget in (self.export_button, self.report_button):
            widget.setEnabled(bool(sessions))

    def _reload(self) -> None:
        self._list(self._selected_paths())

    def _follow(self) -> None:
        sessions = self.viewer.sessions
        is_running = any(session.status == "running" for session in sessions)
        is_short = sum(row_count(session.samples) for session in sessions) < _FOLLOWED_ROWS
        if self.isVisible() and is_running and is_short and not (self.tasks.busy or self.listing.busy):
            self.refresh()
            self._open(self._selected_paths(), keep_zoom=True)

    def _choose_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "Folder of sessions", str(self._workspace.folder)):
            self._elsewhere = []
            self._workspace.set_folder(Path(name))

    def _import(self) -> None:
        chosen = [entry.path for entry in self.list.selected_entries() if entry.status == NOT_IMPORTED]
        path = chosen[0] if len(chosen) == 1 else choose_file(self, "Import", self._workspace.folder)
        if path:
            self._show_import_dialog(path)

    def _show_import_dialog(self, path: Path) -> None:
        from labapp.gui.sessions.import_dialog import ImportDialog

        dialog = ImportDialog(self, path, self._workspace.folder)
        dialog.imported.connect(partial(self._on_imported, path))
        dialog.show()

    def _on_imported(self, source: Path, session: Path) -> None:
        self._elsewhere = [path for path in self._elsewhere if path != source]
        self._select([session])

    def _export(self) -> None:
        dialog = ExportDialog(self, self._workspace, self.viewer.sessions)
        dialog.exported.connect(self._acknowledge)
        dialog.show()

    def _report(self) -> None:
        sessions = self.viewer.sessions
        name = sessions[0].name if len(sessions) == 1 else "report"
        path = choose_output(self, "Report", self._workspace.folder / f"{name}.html", "Web page (*.html)")
        if path is None:
            return
        results = results_about(self._workspace.results.values(), sessions)

        def write(progress: Progress) -> None:
            from labapp.report import write_report

            cells, stored = carried_by({session.path for session in sessions if session.path})
            write_report(sessions, path, results=[*stored, *results], cells=cells, overwrite=True)

        self.tasks.start(write, lambda _: self._acknowledge(path), "Writing the report")

    def _batch(self) -> None:
        self.batch_requested.emit(self._selected_paths() or [entry.path for entry in self.list.entries()])

    def _acknowledge(self, path: Path) -> None:
        self.receipt.setText(f"Saved {path.name}")
        self.receipt.show()
        self.refresh()
