"""Defines a cell: its name and the limits from its data sheet."""

from pathlib import Path

from PySide6.QtWidgets import QDialog, QVBoxLayout, QWidget

from labapp.files.cell_file import Cell, load_cell, save_cell
from labapp.files.output import file_stem
from labapp.files.yaml_file import validated
from labapp.gui.form import SettingsForm
from labapp.gui.widgets import Text, button, choose_output, row, sentence
from labapp.gui.workspace import Workspace

_FITS = frozenset({"models", "fitted_from"})


class CellDialog(QDialog):
    def __init__(self, parent: QWidget, workspace: Workspace, *, new: bool) -> None:
        super().__init__(parent)
        self.setWindowTitle("New cell" if new else "Edit cell")
        self._workspace = workspace
        self._cell = None if new else workspace.cell
        path = workspace.cell_path
        self._path = path if path and not new and path.suffix.lower() != ".json" else None
        self.form = SettingsForm(Cell, _FITS, first="name")
        self.form.set_values(self._cell.model_dump(exclude=set(_FITS)) if self._cell else {"name": ""})
        self.problem = Text(mood="danger")
        self.save_button = button("Save" if self._path else "Save as…", self._save)
        self.save_button.setDefault(True)
        layout = QVBoxLayout(self)
        layout.addWidget(
            Text(
                "Enter the limits from the cell's data sheet. A test trips just beyond them. "
                "Real instruments need both current limits, and a temperature limit needs a sensor."
            )
        )
        layout.addWidget(self.form)
        if self._cell and self._cell.models:
            layout.addWidget(Text(f"Fitted models, which are kept: {', '.join(self._cell.models)}.", "quiet"))
        layout.addWidget(self.problem)
        layout.addLayout(row(None, self.save_button, button("Cancel", self.reject)))
        self.setMinimumWidth(460)

    def _save(self) -> None:
        try:
            limits = validated(Cell, self.form.values()).model_dump(exclude=set(_FITS))
            base = load_cell(self._path) if self._path else self._cell
            cell = base.model_copy(update=limits) if base else Cell(**limits)
            path = self._path or self._ask_path(cell)
            if path is None:
                return
            save_cell(cell, path, overwrite=True)
            self._workspace.set_cell(path)
        except (ValueError, OSError) as error:
            self.problem.setText(sentence(self.form.reworded(str(error))))
        else:
            self.accept()

    def _ask_path(self, cell: Cell) -> Path | None:
        suggestion = self._workspace.folder / f"{file_stem(cell.name)}.yaml"
        return choose_output(self, "Save the cell file", suggestion, "Cell (*.yaml)")
