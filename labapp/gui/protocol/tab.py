"""Build a protocol, see what it will do, and start it."""

from functools import partial
from html import escape
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLabel, QMenu, QPushButton, QSplitter, QVBoxLayout, QWidget

from instruments.config import BenchConfig
from labapp.files import library
from labapp.files.bench_file import load_bench
from labapp.files.output import file_stem, write_text
from labapp.files.protocol_file import protocol_yaml
from labapp.files.text import read_text
from labapp.files.yaml_file import MAX_BYTES
from labapp.gui.protocol.editor import ProtocolEditor
from labapp.gui.protocol.library import library_protocols
from labapp.gui.protocol.preview_pane import PreviewPane
from labapp.gui.study.inputs import CellChooser
from labapp.gui.widgets import ask_to_save, button, choose_file, choose_output, row, tell
from labapp.gui.workspace import Workspace
from labapp.studies.preview.check import equipment_of, virtual_equipment
from protocols.document import Protocol

PROTOCOL_FILES = "Protocols (*.yaml *.yml)"
_FIRST_HINT = "Choose a standard test from the Library, or press Add step.\nThe predicted curves appear here."


class ProtocolTab(QWidget):
    start_requested = Signal(str)  # with the protocol's text

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._path: Path | None = None
        self._bench: BenchConfig | None = None
        self.editor, self.preview = ProtocolEditor(), PreviewPane()
        self.editor.draft.folder = workspace.folder
        self._stored_text = self.editor.draft.text
        self.library_menu = QMenu(self, toolTipsVisible=True)
        for path, protocol in library_protocols().items():
            action = self.library_menu.addAction(protocol.name, partial(self._try_load, path))
            action.setToolTip(f"<p>{escape(protocol.description)}</p>")
        library_button = QPushButton("Library", autoDefault=False)
        library_button.setMenu(self.library_menu)
        cells = CellChooser(workspace, "generic 18650")
        cells.setMinimumContentsLength(18)
        self.start_button = button(
            "Start…", self._start, "Run this protocol on the channel named at the top, or queue it"
        )
        files = (
            button("New", self._new),
            button("Open…", self._open),
            button("Save…", self._choose_where_to_save, "Save the protocol to a file (Ctrl+S)"),
        )
        files[-1].setShortcut("Ctrl+S")
        splitter = QSplitter(childrenCollapsible=False)
        splitter.addWidget(self.editor)
        splitter.addWidget(self.preview)
        splitter.setSizes([580, 500])
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 2)
        layout.setSpacing(2)
        layout.addLayout(row(library_button, *files, None, QLabel("Cell"), cells, self.start_button))
        layout.addWidget(splitter, 1)

        self.editor.checked_anew.connect(self._on_checked)
        self.preview.predicted.connect(lambda prediction: self.editor.show_problems(prediction.problems))
        workspace.channel_changed.connect(self._recheck)
        workspace.cell_changed.connect(self._recheck)
        workspace.bench_changed.connect(self._read_bench)
        self._read_bench()

    def load(self, name_or_path: str | Path) -> None:
        """A file with mistakes opens too, so that they can be mended. Undo brings back what was there."""
        path = library.find("protocols", name_or_path)
        text = read_text(path, MAX_BYTES)
        self._path = None if path.is_relative_to(library.RESOURCES) else path
        self.editor.draft.folder = self._path.parent if self._path else self._workspace.folder
        self.set_text(text)
        if self.editor.draft.error:
            self.editor.pages.setCurrentWidget(self.editor.text_view)

    def set_text(self, text: str) -> None:
        self.editor.set_text(text)
        self._stored_text = self.editor.draft.text

    @property
    def has_unsaved_changes(self) -> bool:
        return self.editor.draft.text != self._stored_text

    def save_or_discard(self) -> bool:
        """Asks about unsaved changes. False if the user would rather go on editing."""
        if not self.has_unsaved_changes:
            return True
        wanted = ask_to_save(
            self, "Unsaved protocol", "The Protocol tab has changes that are not saved to a file."
        )
        if wanted:
            self._choose_where_to_save()
        return wanted is False or not self.has_unsaved_changes

    def save(self, path: Path, overwrite: bool = False) -> None:
        """Away from its profile files, the protocol is saved with copies of them."""
        draft = self.editor.draft
        stays = draft.error or path.parent.resolve() == draft.folder.resolve()
        write_text(draft.text if stays else self.editor.text(), path, overwrite)
        self._path, self._stored_text = path, draft.text

    def _try_load(self, name_or_path: str | Path) -> None:
        try:
            self.load(name_or_path)
        except (ValueError, OSError) as error:
            tell(self, "This protocol cannot be opened", str(error))

    def _new(self) -> None:
        self._path = None
        self.set_text(protocol_yaml(Protocol(name="New protocol", steps=())))

    def _open(self) -> None:
        if path := choose_file(self, "Open a protocol", self._workspace.folder, PROTOCOL_FILES):
            self._try_load(path)

    def _choose_where_to_save(self) -> None:
        stem = file_stem(self.editor.draft.protocol.name)
        suggestion = self._path or self._workspace.folder / f"{stem}.yaml"
        try:
            if path := choose_output(self, "Save the protocol", suggestion, PROTOCOL_FILES):
                self.save(path, overwrite=True)
        except (ValueError, OSError) as error:
            tell(self, "The protocol was not saved", str(error))

    def _start(self) -> None:
        try:
            self.start_requested.emit(self.editor.text())
        except (ValueError, OSError) as error:  # a profile file has changed since the check
            tell(self, "This protocol cannot start", str(error))

    def _read_bench(self) -> None:
        self._bench = None
        try:
            if path := self._workspace.bench_path:
                self._bench = load_bench(path)
        except (ValueError, OSError) as error:
            tell(self, "The protocol is not checked against this bench", str(error))
        self._recheck()

    def _recheck(self) -> None:
        """Against the channel that Start would use."""
        equipment = virtual_equipment()
        if bench := self._bench:
            channel = self._workspace.channel
            equipment = equipment_of(
                bench, channel if channel in bench.channels else next(iter(bench.channels))
            )
        self.editor.check_against(self._workspace.cell, equipment)

    def _on_checked(self) -> None:
        program, draft = self.editor.checked.program, self.editor.draft
        self.start_button.setEnabled(program is not None)
        if program:
            self.preview.show_program(program, self._workspace.cell)
        else:
            has_content = draft.protocol.steps or draft.error
            self.preview.show_hint("Mend the errors to see the preview." if has_content else _FIRST_HINT)
