"""Saving a study's result: into the cell file, or as a table, picture or report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QMenu, QPushButton, QVBoxLayout, QWidget

from analysis.progress import Progress
from labapp.files.cell_file import Cell, load_cell, save_cell
from labapp.gui.plotting.view import PlotView
from labapp.gui.tasks import TaskBar
from labapp.gui.widgets import Text, button, choose_output, row
from labapp.gui.workspace import Workspace
from labapp.sessions.session import Columns, Session
from labapp.sessions.tables import write_table
from labapp.studies.result import Result
from labapp.studies.running import fitted_sections, save_result

TABLES = "CSV (*.csv);;Excel (*.xlsx)"


class ResultOutputs(QWidget):
    def __init__(self, workspace: Workspace, view: PlotView, tasks: TaskBar) -> None:
        super().__init__()
        self._workspace, self._view, self._tasks = workspace, view, tasks
        self._result = Result("")
        self._given_cell: Cell | None = None
        self._sessions: Sequence[Session] = ()
        self.save_button = button("Save to cell", self._save_to_cell)
        self.export_button = QPushButton("Export")
        self.export_menu = QMenu(self)
        self.export_menu.aboutToShow.connect(self._fill_menu)
        self.export_button.setMenu(self.export_menu)
        self.receipt = Text(mood="good")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.receipt)
        layout.addLayout(row(self.save_button, self.export_button))

    def offer(self, result: Result, sessions: Sequence[Session], given_cell: Cell | None) -> None:
        self._result, self._sessions, self._given_cell = result, sessions, given_cell
        self.save_button.setVisible(result.cell is not None or result.adjust is not None)
        target = self._workspace.cell_path if given_cell else None
        self.save_button.setToolTip(f"Add this fit to {target.name if target else 'a new cell file'}")
        self.receipt.hide()

    def _save_to_cell(self) -> None:
        fitted = self._result.cell
        if fitted is None:
            self._tasks.show_error(
                "Choose a cell file on the left (Cell › New cell makes one), then fit again."
            )
            return
        path = self._workspace.cell_path
        if path is None or self._given_cell is None or path.suffix.lower() == ".json":
            path = choose_output(
                self, "Save the cell file", self._workspace.folder / "cell.yaml", "Cell (*.yaml)"
            )
            if path is None:
                return
        try:
            # The file may have gained other fits since this one began, and its limits are a person's word.
            if path.exists():
                fitted = load_cell(path).with_fits_of(fitted, fitted_sections(fitted, self._given_cell))
            save_cell(fitted, path, overwrite=True)
            self._workspace.set_cell(path)
        except (ValueError, OSError) as error:
            self._tasks.show_error(str(error))
        else:
            self._acknowledge(path)

    def _fill_menu(self) -> None:
        result, menu = self._result, self.export_menu
        menu.clear()
        menu.addAction("Picture…", self._export_picture)
        menu.addAction("Report (HTML)…", self._export_report)
        tables = {"Parameters": _parameter_columns(result)} if result.parameters else {}
        tables |= {"Trace": result.trace} if result.trace is not None else {}
        for title, columns in (tables | dict(result.tables)).items():
            menu.addAction(f"{title} table…", lambda t=title, c=columns: self._export_table(t, c))
        if result.session is not None:
            menu.addAction("Simulated session (.h5)…", lambda: self._export_document(".h5"))
        for suffix in dict.fromkeys([*result.documents, ".json"]):
            title = "Model file" if suffix in result.documents else "Result"
            menu.addAction(f"{title} ({suffix})…", lambda s=suffix: self._export_document(s))

    def _ask(self, what: str, suffix: str, kinds: str) -> Path | None:
        name = f"{self._result.provenance['study']} {what}".strip().lower().replace(" ", "-")
        return choose_output(self, "Export", self._workspace.folder / f"{name}{suffix}", kinds)

    def _export_picture(self) -> None:
        if path := self._ask("", ".png", "Picture (*.png)"):
            try:
                self._view.save_picture(path, overwrite=True)
            except (ValueError, OSError) as error:
                self._tasks.show_error(str(error))
            else:
                self._acknowledge(path)

    def _export_table(self, title: str, columns: Columns) -> None:
        if path := self._ask(title, ".csv", TABLES):
            self._tasks.start(
                lambda _: write_table(columns, path, overwrite=True), lambda _: self._acknowledge(path)
            )

    def _export_document(self, suffix: str) -> None:
        result = self._result
        if path := self._ask("", suffix, f"{suffix} (*{suffix})"):
            self._tasks.start(
                lambda _: save_result(result, path, overwrite=True), lambda _: self._acknowledge(path)
            )

    def _export_report(self) -> None:
        result, sessions = self._result, self._sessions
        if path := self._ask("", ".html", "Web page (*.html)"):

            def write(progress: Progress) -> None:
                from labapp.report import write_report

                write_report(sessions, path, results=[result], overwrite=True)

            self._tasks.start(write, lambda _: self._acknowledge(path), "Writing the report")

    def _acknowledge(self, path: Path) -> None:
        self.receipt.setText(f"Saved {path.name}")
        self.receipt.show()


def _parameter_columns(result: Result) -> Columns:
    keys = ("name", "value", "standard_error", "unit", "flag")
    return {key: np.array([getattr(parameter, key) for parameter in result.parameters]) for key in keys}
