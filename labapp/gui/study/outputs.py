"""Saving a study's result: into the cell file, or as a table, picture or report."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QMenu, QPushButton, QVBoxLayout, QWidget

from analysis.progress import Progress
from labapp.files.cell_file import Cell, load_cell, save_cell
from labapp.files.output import file_stem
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
        workspace.cell_changed.connect(self._name_the_cell_file)

    def offer(self, result: Result, sessions: Sequence[Session], given_cell: Cell | None) -> None:
        self._result, self._sessions, self._given_cell = result, sessions, given_cell
        self.save_button.setVisible(result.cell is not None or result.adjust is not None)
        self._name_the_cell_file()
        self.receipt.hide()

    def _cell_file(self) -> Path | None:
        """The chosen one, if the fit is of that cell: another may have been chosen since."""
        path, given = self._workspace.cell_path, self._given_cell
        is_same_cell = given is not None and given.name == self._workspace.cell.name
        return path if path and is_same_cell and path.suffix.lower() != ".json" else None

    def _name_the_cell_file(self) -> None:
        path = self._cell_file()
        self.save_button.setToolTip(f"Add this fit to {path.name if path else 'a cell file that you name'}")

    def _save_to_cell(self) -> None:
        fitted = self._result.cell
        if fitted is None:
            self._tasks.show_error(
                "Choose a cell file on the left (Cell › New cell makes one), then fit again."
            )
            return
        suggestion = self._workspace.folder / f"{file_stem(fitted.name)}.yaml"
        path = self._cell_file() or choose_output(self, "Save the cell file", suggestion, "Cell (*.yaml)")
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
            menu.addAction(f"{title} table…", partial(self._export_table, title, columns))
        if result.session is not None:
            menu.addAction("Simulated session (.h5)…", lambda: self._export_document(".h5"))
        for suffix in dict.fromkeys([*result.documents, ".json"]):
            title = "Model file" if suffix in result.documents else "Result"
            menu.addAction(f"{title} ({suffix})…", partial(self._export_document, suffix))

    def _ask(self, what: str, suffix: str, kinds: str) -> Path | None:
        name = file_stem(f"{self._result.provenance['study']} {what}")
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
