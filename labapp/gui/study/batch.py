"""Runs one study on each of the selected files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QComboBox, QDialog, QHBoxLayout, QLineEdit, QVBoxLayout, QWidget

from labapp.gui.form import SettingsForm
from labapp.gui.plotting.view import PlotView
from labapp.gui.study.outputs import TABLES
from labapp.gui.tasks import TaskBar
from labapp.gui.widgets import Text, button, choose_output, row, scrolling
from labapp.gui.workspace import Workspace
from labapp.sessions.session import Columns
from labapp.sessions.tables import write_table
from labapp.studies.batch import run_batch
from labapp.studies.catalogue import CATALOGUE, load_study
from labapp.studies.study import Study


class BatchDialog(QDialog):
    def __init__(self, parent: QWidget, workspace: Workspace, paths: Sequence[Path]) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Batch of {len(paths)} files")
        self._workspace, self._paths = workspace, list(paths)
        self.table: Columns | None = None
        self.form: SettingsForm[Any] | None = None
        self.study_chooser = QComboBox(maxVisibleItems=len(CATALOGUE))
        for name, entry in CATALOGUE.items():
            self.study_chooser.addItem(
                " › ".join(dict.fromkeys(filter(None, (entry.tab, entry.title)))), name
            )
        self.study_chooser.currentIndexChanged.connect(self._load)
        self.scheduler = QLineEdit(placeholderText="empty: this computer's cores")
        self.scheduler.setToolTip("The address of a Dask scheduler whose workers see the same files")
        self.run_button = button("Run", self._run, "Run the study on every file")
        self.export_button = button("Export table…", self._export)
        self.view = PlotView("Choose a study and press Run. Each file becomes one row.")
        self.tasks = TaskBar(lambda message: self.form.reworded(message) if self.form else message)
        self.tasks.busy_changed.connect(self._refresh_buttons)
        self.outcome = Text()
        self._settings_area = scrolling(QWidget())
        self._settings_area.setFixedWidth(250)
        left, right = QVBoxLayout(), QVBoxLayout()
        for widget in (Text("Study"), self.study_chooser, self._settings_area, Text("Dask scheduler")):
            left.addWidget(widget)
        left.addWidget(self.scheduler)
        left.addWidget(self.run_button)
        right.addWidget(self.tasks)
        right.addWidget(self.view, 1)
        right.addLayout(row(self.outcome, None, self.export_button, button("Close", self.close)))
        layout = QHBoxLayout(self)
        layout.addLayout(left)
        layout.addLayout(right, 1)
        self.finished.connect(self.tasks.cancel)
        self.resize(1000, 520)
        self._load()

    def _load(self) -> None:
        name = self.study_chooser.currentData()
        self.form = None
        self.tasks.start(lambda _: load_study(name), self._show_form, "Loading")

    def _show_form(self, study: Study) -> None:
        self.form = SettingsForm(study.settings, narrow=True)
        if "cell" in self.form.editors:
            self.form.set_values({"cell": self._workspace.cell_source})
        self._settings_area.setWidget(self.form)
        self._refresh_buttons()

    def _refresh_buttons(self) -> None:
        self.run_button.setEnabled(self.form is not None and not self.tasks.busy)
        self.export_button.setEnabled(self.table is not None and not self.tasks.busy)

    def _run(self) -> None:
        name, scheduler = self.study_chooser.currentData(), self.scheduler.text().strip() or None
        try:
            settings = self.form.values() if self.form else {}
        except ValueError as error:
            self.tasks.show_error(str(error))
            return
        self.tasks.start(
            lambda progress: run_batch(name, self._paths, scheduler=scheduler, progress=progress, **settings),
            self._show_table,
        )

    def _show_table(self, table: Columns) -> None:
        self.table = table
        failed = sum(map(bool, table["error"]))
        self.outcome.say(f"{len(self._paths) - failed} done, {failed} failed", "warning" if failed else None)
        shown: dict[str, Any] = {"file": [path.name for path in self._paths]}
        shown |= {"error": table["error"]} if failed else {}
        self.view.show_plots((), {"Results": shown | {k: v for k, v in table.items() if k not in shown}})
        self._refresh_buttons()

    def _export(self) -> None:
        table = self.table
        if table and (
            path := choose_output(self, "Export table", self._workspace.folder / "batch.csv", TABLES)
        ):
            self.tasks.start(
                lambda _: write_table(table, path, overwrite=True),
                lambda _: self.outcome.say(f"Saved {path.name}", "good"),
            )
