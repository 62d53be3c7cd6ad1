"""A study in the window: data and settings on the left, plots in the middle, parameters on the right."""

from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QScrollArea, QSplitter, QWidget

from analysis.progress import Progress
from labapp.files.cell_file import Cell
from labapp.gui.form import SettingsForm
from labapp.gui.plotting.view import PlotView
from labapp.gui.study.inputs import CellChooser, DataChooser, open_remembered
from labapp.gui.study.outputs import ResultOutputs
from labapp.gui.study.parameters import ParameterTable
from labapp.gui.study.summary import Summary
from labapp.gui.tasks import TaskBar
from labapp.gui.widgets import Text, button, column, scrolling
from labapp.gui.workspace import Workspace
from labapp.sessions.session import Session
from labapp.studies.catalogue import CATALOGUE
from labapp.studies.result import Result
from labapp.studies.running import run_study
from labapp.studies.study import Study

_ACTIONS = {"fit": "Fit", "eod": "Forecast", "life": "Forecast", "soc": "Estimate", "diagnose": "Diagnose"}


class StudyTab(QSplitter):
    result_shown = Signal()

    def __init__(self, name: str, study: Study, workspace: Workspace) -> None:
        super().__init__(childrenCollapsible=False)
        self._name, self._study, self._workspace = name, study, workspace
        self._fields = study.settings.model_fields
        self._action = _ACTIONS.get(name.split()[0], "Run")
        self._dragged: set[str] = set()
        self._sessions: list[Session] = []
        self._given_cell: Cell | None = None
        self._fitted: Result | None = None  # as the study gave it, before any edit by hand
        self.result: Result | None = None

        self.data = DataChooser(workspace, several=study.inputs != "one")
        self.cell_chooser = CellChooser(workspace)
        self.form = SettingsForm(study.settings, frozenset({"cell", "lock"}), narrow=True)
        self.run_button = button(self._action, self.run, f"{CATALOGUE[name].summary} (F5)")
        self.run_button.setShortcut("F5")
        self.view = PlotView()
        self.tasks = TaskBar(self.form.reworded)
        self.summary = Summary()
        self.parameters = ParameterTable()
        self.outputs = ResultOutputs(workspace, self.view, self.tasks)

        self._results = column(self.summary, self.parameters, self.outputs, stretching=self.parameters)
        self.addWidget(column(self._inputs(), self.run_button))
        self.addWidget(column(self.tasks, self.view, stretching=self.view))
        self.addWidget(self._results)
        self.setStretchFactor(1, 1)
        self.setSizes([220, 780, 355 if "lock" in self._fields else 290])

        self.view.marker_moved.connect(self._on_marker_moved)
        self.parameters.edited.connect(self._on_edited, Qt.ConnectionType.QueuedConnection)
        self.tasks.busy_changed.connect(self._refresh_button)
        if study.inputs != "none":
            workspace.paths_changed.connect(self._clear)
            self.data.list.currentRowChanged.connect(self._clear)
        self._clear()

    def run(self) -> None:
        try:
            settings = self._settings()
        except ValueError as error:
            self.tasks.show_error(str(error))
            return
        paths = self.data.paths() if self._study.inputs != "none" else []

        def work(progress: Progress) -> tuple[list[Session], Result]:
            sessions = open_remembered(self._study, paths, progress)
            return sessions, run_study(self._name, *sessions, progress=progress, **settings)

        self.tasks.start(work, lambda done: self._on_done(done[0], done[1], settings.get("cell")))

    def _inputs(self) -> QScrollArea:
        parts: list[QWidget] = [self.data] if self._study.inputs != "none" else []
        parts += [Text("Cell"), self.cell_chooser] if "cell" in self._fields else []
        return scrolling(column(*parts, self.form, None))

    def _settings(self) -> dict[str, Any]:
        settings = self.form.values()
        if "cell" in self._fields and self._workspace.cell_source:
            settings["cell"] = self._workspace.cell
        elif "cell" in self._fields and self._fields["cell"].is_required():
            raise ValueError("Choose a cell on the left, or make one from a measured run in Fit › Cell.")
        if "lock" in self._fields:
            settings["lock"] = self.parameters.locks()
        return settings

    def _clear(self) -> None:
        """A result must never sit beside data that it did not come from."""
        self.tasks.cancel()
        self.result = self._fitted = None
        self._workspace.results.pop(self._name, None)
        self.form.set_values({name: self._fields[name].default for name in self._dragged - self._required()})
        self._dragged.clear()
        self.parameters.reset(unlock=True)
        self._results.hide()
        step = (
            f"Press {self._action}."
            if self._has_data()
            else f"Open data on the left, then press {self._action}."
        )
        self.view.show_hint(
            "\n\n".join(filter(None, (CATALOGUE[self._name].summary, self._study.needs, step)))
        )

    def _required(self) -> set[str]:
        return {name for name, field in self._fields.items() if field.is_required()}

    def _has_data(self) -> bool:
        return not self._study.needs_data or bool(self._workspace.paths)

    def _refresh_button(self) -> None:
        self.run_button.setEnabled(self._has_data() and not self.tasks.busy)

    def _on_done(self, sessions: list[Session], result: Result, given_cell: Cell | None) -> None:
        self._sessions, self._given_cell, self._fitted = sessions, given_cell, result
        self.parameters.reset()
        self._show(result, keep_zoom=False)

    def _show(self, result: Result, *, keep_zoom: bool) -> None:
        self.result = self._workspace.results[self._name] = result
        self.summary.show_result(result)
        self.parameters.show_parameters(
            result.parameters, editable=result.adjust is not None, lockable="lock" in self._fields
        )
        self.outputs.offer(result, self._sessions, self._given_cell)
        self._results.show()
        self.view.hint.setText(result.summary)
        self.view.show_plots(result.plots, result.tables, keep_zoom=keep_zoom)
        self.result_shown.emit()

    def _on_marker_moved(self, setting: str, position: float) -> None:
        self._dragged.add(setting)
        self.form.set_values({setting: float(f"{position:.6g}")})
        self.run()

    def _on_edited(self, values: dict[str, float]) -> None:
        if self.result is None or self._fitted is None or self._fitted.adjust is None:
            return
        try:
            adjusted = self._fitted.adjust(values)
        except ValueError as error:
            self.tasks.show_error(str(error))
            adjusted = self.result
        else:
            self.tasks.cancel()
        self._show(adjusted, keep_zoom=True)
