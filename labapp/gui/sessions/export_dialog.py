"""Asks what to export, and in which format."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFormLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QWidget,
)

from labapp.files.yaml_file import validated
from labapp.gui.tasks import TaskBar
from labapp.gui.widgets import button, choose_output, row
from labapp.gui.workspace import Workspace
from labapp.sessions import quantities as q
from labapp.sessions.export import TABLES, ExportOptions, export_sessions
from labapp.sessions.session import Session
from labapp.studies.stored import by_study, carried_by, results_about

# Each format's suffix and HDF5 layout.
_FORMATS = {
    "HDF5 session": (".h5", "session"),
    "HDF5 dataset, with cell files and results": (".h5", "dataset"),
    "HDF5 for battery-data-toolkit": (".h5", "battdat"),
    "Battery Data Format CSV": (".bdf.csv", None),
    "Plain CSV": (".csv", None),
    "Excel": (".xlsx", None),
    "MATLAB": (".mat", None),
}


class ExportDialog(QDialog):
    exported = Signal(Path)

    def __init__(self, parent: QWidget, workspace: Workspace, sessions: Sequence[Session]) -> None:
        name = sessions[0].name if len(sessions) == 1 else f"{len(sessions)} sessions"
        super().__init__(parent)
        self.setWindowTitle(f"Export {name}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._workspace, self._sessions = workspace, sessions
        self._results = results_about(workspace.results.values(), sessions)
        self.format = QComboBox()
        for title, (suffix, layout) in _FORMATS.items():
            if len(sessions) == 1 or (layout != "session" and suffix != ".bdf.csv"):
                self.format.addItem(title)
        self.table = QComboBox()
        self.table.addItems([name for name in TABLES if any(getattr(session, name) for session in sessions)])
        self.cycles = QLineEdit(placeholderText="all; or 1, 5-8, 100-")
        self.period = QLineEdit(placeholderText="keep every row")
        self.columns = QListWidget()
        for column in (name for name in sessions[0].samples if all(name in s.samples for s in sessions)):
            item = QListWidgetItem(q.axis_label(column), self.columns)
            item.setData(Qt.ItemDataRole.UserRole, column)
            item.setCheckState(Qt.CheckState.Checked)
        self.with_cell = QCheckBox(f"Include the cell file “{workspace.cell.name}”".replace("&", "&&"))
        self.with_cell.setChecked(bool(workspace.cell_source))
        self.with_results = QCheckBox(f"Include the analysis tabs' results ({len(self._results)})")
        self.with_results.setChecked(bool(self._results))
        self.tasks = TaskBar()
        self.export_button = button("Export…", self._export)
        self.export_button.setDefault(True)
        self._form = QFormLayout(self)
        for label, widget in (
            ("Format", self.format),
            ("Table", self.table),
            ("Cycles", self.cycles),
            ("Resample every (s)", self.period),
            ("Columns", self.columns),
            ("", self.with_cell),
            ("", self.with_results),
        ):
            self._form.addRow(label, widget)
        self._form.addRow(self.tasks)
        self._form.addRow(row(None, self.export_button, button("Cancel", self.reject)))
        self.format.currentIndexChanged.connect(self._show_what_applies)
        self.table.currentIndexChanged.connect(self._show_what_applies)
        self.finished.connect(self.tasks.cancel)
        self._show_what_applies()

    def _show_what_applies(self) -> None:
        suffix, layout = _FORMATS[self.format.currentText()]
        has_samples = self.columns.count() > 0 and (suffix != ".csv" or self.table.currentText() == "samples")
        for widget, applies in (
            (self.table, suffix == ".csv"),
            (self.period, has_samples),
            (self.columns, has_samples),
            (self.with_cell, layout == "dataset"),
            (self.with_results, layout == "dataset"),
        ):
            self._form.setRowVisible(widget, applies)

    def _options(self) -> ExportOptions:
        items = [self.columns.item(index) for index in range(self.columns.count())]
        ticked = [i.data(Qt.ItemDataRole.UserRole) for i in items if i.checkState() == Qt.CheckState.Checked]
        is_narrowed = len(ticked) < len(items) and not self.columns.isHidden()
        values = {
            "layout": _FORMATS[self.format.currentText()][1],
            "table": None if self.table.isHidden() else self.table.currentText() or None,
            "cycles": self.cycles.text().strip() or None,
            "period_s": None if self.period.isHidden() else self.period.text().strip() or None,
            "columns": (ticked or [q.TIME]) if is_narrowed else (),
        }
        return validated(ExportOptions, values)

    def _export(self) -> None:
        sessions, cell = self._sessions, self._workspace.cell
        try:
            options = self._options()
            cells, results = carried_by({s.path for s in sessions if s.path and options.layout == "dataset"})
        except (ValueError, OSError) as error:
            self.tasks.show_error(str(error))
            return
        suffix = _FORMATS[self.format.currentText()][0]
        stem = f"{sessions[0].name}-export" if len(sessions) == 1 else "dataset"
        kinds = f"{self.format.currentText()} (*{suffix})"
        path = choose_output(self, "Export", self._workspace.folder / f"{stem}{suffix}", kinds)
        if path is None:
            return
        is_dataset = options.layout == "dataset"
        cells |= {cell.name: cell.to_yaml()} if is_dataset and self.with_cell.isChecked() else {}
        named = by_study([*results, *self._results]) if is_dataset and self.with_results.isChecked() else {}
        self.tasks.start(
            lambda progress: export_sessions(
                sessions, path, options, cells=cells, results=named, overwrite=True, progress=progress
            ),
            lambda _: self._finish(path),
            "Exporting",
        )

    def _finish(self, path: Path) -> None:
        self.exported.emit(path)
        self.accept()
