"""Shows how a file will be read, and lets the user put it right before it is saved as a session."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QDialog, QGridLayout, QHBoxLayout, QVBoxLayout, QWidget

from analysis.progress import Progress
from labapp.gui.form import SettingsForm
from labapp.gui.plotting.view import PlotView
from labapp.gui.tasks import TaskBar
from labapp.gui.widgets import Text, button, choose_output, column, row, scrolling
from labapp.sessions.export import export_sessions
from labapp.sessions.importing.aliases import SHORT_NAMES
from labapp.sessions.importing.importer import find_tables, import_table, layout_of
from labapp.sessions.importing.mapping import TABLE_NAMES, our_unit
from labapp.sessions.importing.options import ImportOptions, WritingOptions
from labapp.sessions.importing.recognise import session_name
from labapp.sessions.opening import open_sessions
from labapp.sessions.selection import main_table_name
from labapp.sessions.session import Columns, Session
from labapp.sessions.summaries import summarised
from labapp.studies import session_plots
from labapp.studies.info import describe_contents

_UNITS = {
    "s": ("s", "ms", "min", "h"),
    "V": ("V", "mV"),
    "A": ("A", "mA", "µA"),
    "Ah": ("Ah", "mAh"),
    "degC": ("°C", "K", "°F"),
    "ohm": ("Ω", "mΩ"),
    "Hz": ("Hz", "kHz"),
}
_WORDS = ("time", "voltage", "current", "temperature", "capacity", "cycle", "step", "state")
_SPECTRUM_WORDS = ("frequency", "real", "imaginary")


@dataclass(frozen=True)
class Preview:
    names: list[str]  # of the file's recordings
    headers: list[str]
    first_rows: Columns
    found: dict[str, str] = field(default_factory=dict)  # the header that each quantity would take by itself
    session: Session | None = None
    problem: str = ""


def make_preview(path: Path, options: ImportOptions, progress: Progress) -> Preview:
    tables = find_tables(path, options.model_copy(update={"sheet": None}), progress)
    if not tables:
        raise ValueError(f"{path} holds no recording")
    name = options.sheet if options.sheet in tables else next(iter(tables))
    table = tables[name]
    sources = layout_of(table, ImportOptions()).sources
    keys = {
        word: TABLE_NAMES.get(key, key) if TABLE_NAMES.get(key) in sources else key
        for word, key in SHORT_NAMES.items()
    }
    first_rows = {
        f"{index + 1}: {header}": np.array(
            [str(row[index]) if index < len(row) else "" for row in table.examples]
        )
        for index, header in enumerate(table.headers)
    }
    found = {word: table.headers[sources[key].index] for word, key in keys.items() if key in sources}
    preview = Preview(list(tables), table.headers, first_rows, found)
    try:
        title = f"{session_name(path)} {name}" if len(tables) > 1 else session_name(path)
        return replace(preview, session=summarised(import_table(table, path, title, options)))
    except ValueError as error:
        return replace(
            preview, problem=str(error).replace(str(path), path.name).partition(" Name it with")[0]
        )


def _combo(name: str, characters: int) -> QComboBox:
    policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    combo = QComboBox(sizeAdjustPolicy=policy, minimumContentsLength=characters)
    combo.setAccessibleName(name)
    return combo


class ImportDialog(QDialog):
    imported = Signal(Path)

    def __init__(self, parent: QWidget, path: Path, folder: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {path.name}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._path, self._folder = path, folder
        self.preview: Preview | None = None
        self.recording = _combo("Recording", 16)
        self.columns = {word: _combo(f"Column of {word}", 17) for word in (*_WORDS, *_SPECTRUM_WORDS)}
        self.units = {
            word: _combo(f"Unit of {word}", 4)
            for word in self.columns
            if our_unit(SHORT_NAMES[word]) in _UNITS
        }
        self.form = SettingsForm(WritingOptions)
        self.summary, self.warnings = Text(), Text(mood="warning")
        self.view, self.tasks = PlotView(), TaskBar()
        self.import_button = button("Import…", self._save, "Save this as a session")
        self.import_all_button = button(
            "Import all…", self._save_all, "Save every recording into one dataset"
        )
        self._lay_out()
        self.recording.activated.connect(self._choose_recording)
        for combo in (*self.columns.values(), *self.units.values()):
            combo.activated.connect(self.refresh)
        self.form.changed.connect(self.refresh)
        self.finished.connect(self.tasks.cancel)
        self.refresh()

    def _lay_out(self) -> None:
        mapping = QWidget()
        grid = QGridLayout(mapping)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        grid.setColumnStretch(1, 1)
        for line, (word, combo) in enumerate(self.columns.items()):
            grid.addWidget(Text(word.capitalize(), wrap=False), line, 0)
            grid.addWidget(combo, line, 1)
            if word in self.units:
                self.units[word].addItems(["auto", *_UNITS[our_unit(SHORT_NAMES[word])]])
                grid.addWidget(self.units[word], line, 2)
        sides = QHBoxLayout()
        sides.addWidget(scrolling(column(self.recording, mapping, self.form, None)))
        sides.addWidget(column(self.summary, self.warnings, self.view, self.tasks, stretching=self.view), 1)
        layout = QVBoxLayout(self)
        layout.addLayout(sides, 1)
        layout.addLayout(row(None, self.import_all_button, self.import_button, button("Close", self.reject)))
        for widget in (self.recording, self.import_all_button, self.warnings):
            widget.hide()
        self.resize(1000, 520)

    def options(self) -> ImportOptions:
        return ImportOptions(
            column={word: combo.currentData() for word, combo in self.columns.items() if combo.currentData()},
            unit={word: combo.currentText() for word, combo in self.units.items() if combo.currentIndex()},
            sheet=self.recording.currentText() or None,
            **self.form.settings().model_dump(),
        )

    def refresh(self) -> None:
        self.import_button.setEnabled(False)
        try:
            options, path = self.options(), self._path
        except ValueError as error:
            self.tasks.show_error(str(error))
        else:
            self.tasks.start(lambda progress: make_preview(path, options, progress), self._show, "Reading")

    def _choose_recording(self) -> None:
        for combo in self.columns.values():
            combo.setCurrentIndex(0)
        self.refresh()

    def _show(self, preview: Preview) -> None:
        earlier, self.preview = self.preview, preview
        if earlier is None:
            self.recording.addItems(preview.names)
        if earlier is None or earlier.headers != preview.headers:
            self._offer_columns(preview)
        for widget in (self.recording, self.import_all_button):
            widget.setVisible(len(preview.names) > 1)
        session = preview.session
        self.import_button.setEnabled(session is not None)
        self.warnings.setText("\n".join(session.warnings) if session else "")
        self.warnings.setVisible(bool(self.warnings.text()))
        if session is None:
            self.summary.say(f"{preview.problem} Choose the columns on the left.", "danger")
            self.view.show_plots((), {"The file": preview.first_rows})
            return
        self.summary.say(f"Read as {session.setup['source_format']}. {describe_contents(session)}")
        alone = [session]
        plots = [*session_plots.sample_plots(alone), *session_plots.spectrum_plots(alone)]
        tables = {"The file": preview.first_rows, "As imported": getattr(session, main_table_name(session))}
        self.view.show_plots(plots or session_plots.cycle_plots(alone), tables)
        if earlier and earlier.session is None:
            self.view.page_bar.setCurrentIndex(0)

    def _offer_columns(self, preview: Preview) -> None:
        for word, combo in self.columns.items():
            combo.clear()
            combo.addItem(f"{preview.found[word]} (found)" if word in preview.found else "(not found)", "")
            for number, header in enumerate(preview.headers, start=1):
                is_unique = header and preview.headers.count(header) == 1
                combo.addItem(header or f"column {number}", header if is_unique else str(number))
            combo.addItem("(leave out)", "none")

    def _save(self) -> None:
        if self.preview and (session := self.preview.session) and (output := self._ask(session.name)):
            self.tasks.start(
                lambda _: export_sessions([session], output, overwrite=True),
                lambda _: self._finish(output),
                "Saving",
            )

    def _save_all(self) -> None:
        if output := self._ask(session_name(self._path)):
            path, options = self._path, self.options().model_copy(update={"sheet": None})
            self.tasks.start(
                lambda progress: export_sessions(
                    open_sessions(path, options, progress), output, overwrite=True
                ),
                lambda _: self._finish(output),
                "Saving",
            )

    def _ask(self, name: str) -> Path | None:
        return choose_output(self, "Save the session", self._folder / f"{name}.h5", "Session (*.h5)")

    def _finish(self, output: Path) -> None:
        self.imported.emit(output)
        self.accept()
