"""Three views of one draft, and the problems that its check finds."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QAction, QFontDatabase, QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QListWidget,
    QListWidgetItem,
    QMenu,
    QPlainTextEdit,
    QPushButton,
    QSplitter,
    QTabWidget,
    QToolBar,
    QVBoxLayout,
    QWidget,
)

from labapp.files.cell_file import Cell
from labapp.files.protocol_file import profile_names, protocol_yaml
from labapp.gui.protocol.draft import Draft
from labapp.gui.protocol.settings_page import SettingsPage
from labapp.gui.protocol.step_form import StepForm
from labapp.gui.protocol.tree import StepTree
from labapp.gui.theme import mood_colour
from labapp.gui.widgets import button, choose_file, column, scrolling, tell
from labapp.studies.preview.check import prepare
from protocols.check import with_fixes
from protocols.document import Entry
from protocols.equipment import Equipment
from protocols.problems import Checked, Problem
from protocols.sentences import VERBS, Sentence, parse_sentence

_CYCLE = [VERBS["charge"].example, VERBS["rest"].example, VERBS["discharge"].example, VERBS["rest"].example]
BLOCKS = {
    "Ageing cycles": {"repeat": "100", "until": "capacity < 80 %", "steps": _CYCLE},
    "Repeat": {"repeat": "10"},
    "Every N passes": {"every": "20"},
    "If": {"if": "voltage < 3.5 V"},
    "For each value": {"each": "temperature", "in": "10 degC; 25 degC; 40 degC"},
}
_MOST_LISTED = 50


class ProtocolEditor(QWidget):
    checked_anew = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.draft = Draft()
        self.checked = Checked(None, ())
        self._cell: Cell | None = None
        self._equipment: Equipment | None = None
        self._listed: Sequence[Problem] = ()
        self.tree, self.form, self.settings = StepTree(self.draft), StepForm(), SettingsPage(self.draft)
        self.text_view = QPlainTextEdit(self.draft.text, undoRedoEnabled=False)
        self.text_view.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.text_view.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.text_view.installEventFilter(self)
        self.problems = QListWidget()
        self.problems.setWordWrap(True)
        self.problems.setMaximumHeight(4 * self.fontMetrics().height())
        self.problems.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.fix_button = button("Clip the regeneration", self._apply_fixes)
        self.undo_action = self._action(self, "Undo", self.draft.undo, QKeySequence.StandardKey.Undo)
        self.redo_action = self._action(self, "Redo", self.draft.redo, QKeySequence.StandardKey.Redo)
        self.pages = QTabWidget()
        self.pages.addTab(self._steps_page(), "Steps")
        self.pages.addTab(scrolling(self.settings), "Name and parameters")
        self.pages.addTab(self.text_view, "Text")
        history = QToolBar()
        history.addActions([self.undo_action, self.redo_action])
        self.pages.setCornerWidget(history)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(column(self.pages, self.problems, self.fix_button, stretching=self.pages))

        self.draft.changed.connect(self._on_changed)
        self.tree.selected.connect(self._on_selected)
        self.form.edited.connect(lambda settings, place: self.tree.change(settings, self.form, place))
        self.form.profile_wanted.connect(self._choose_profile)
        self.text_view.textChanged.connect(self._on_text_typed)
        self.problems.itemClicked.connect(self._go_to_problem)
        self._on_changed(None)

    def set_text(self, text: str) -> None:
        self.draft.set_text(text)

    def text(self) -> str:
        """The protocol with its profiles, ready to run anywhere."""
        protocol = self.draft.complete()
        return self.draft.text if protocol == self.draft.protocol else protocol_yaml(protocol)

    def check_against(self, cell: Cell, equipment: Equipment | None = None) -> None:
        self._cell, self._equipment = cell, equipment
        self._check()

    def show_problems(self, more: Sequence[Problem] = ()) -> None:
        """Those of the check, and any that a preview found."""
        is_blank = not (self.draft.protocol.steps or self.draft.error)
        self._listed = () if is_blank else (*self.checked.problems, *more)
        self._annotate_tree()
        self.problems.clear()
        for problem in self._listed[:_MOST_LISTED]:
            where = f"Step {problem.path}" if problem.position else problem.severity.capitalize()
            item = QListWidgetItem(f"{where}: {problem.message}", self.problems)
            item.setForeground(mood_colour("danger" if problem.severity == "error" else "warning"))
        self.problems.setVisible(bool(self._listed))
        self.fix_button.setVisible(any(problem.fix for problem in self._listed))

    def use_profile(self, path: Path) -> None:
        """Copies a profile file into the protocol, for the selected step."""
        from labapp.files.profile_file import read_profile

        entry, position = self.tree.entry, self.tree.position
        if entry is None or position is None:
            return
        table, slots = read_profile(path), parse_sentence(entry.title).slots
        if not table.startswith("time_s,discharge_percent"):  # its own levels serve until it is scaled
            slots = {slot: text for slot, text in slots.items() if slot != "peak"}
        protocol = self.draft.protocol.with_sentence(
            position, str(Sentence("profile", {**slots, "profile": path.name}))
        )
        tables = protocol.profiles | {path.name: table}
        used = {name: tables[name] for name in profile_names(protocol) if name in tables}
        self.draft.set_protocol(protocol.model_copy(update={"profiles": used}))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """The text view would keep Undo and Redo to itself."""
        keys = (QKeySequence.StandardKey.Undo, QKeySequence.StandardKey.Redo)
        is_override = event.type() == QEvent.Type.ShortcutOverride
        return is_override and isinstance(event, QKeyEvent) and any(map(event.matches, keys))

    def _steps_page(self) -> QWidget:
        self.add_menu = QMenu(self)
        for verb in VERBS.values():
            self.add_menu.addAction(verb.title, partial(self.tree.add, Entry(do=verb.example)))
        self.add_menu.addSeparator()
        for title, block in BLOCKS.items():
            self.add_menu.addAction(title, partial(self.tree.add, Entry.model_validate(block)))
        add_button = QPushButton("Add step", autoDefault=False)
        add_button.setMenu(self.add_menu)
        self.step_actions = {
            text: self._action(self.tree, text, work, keys)
            for text, work, keys in (
                ("Duplicate", self.tree.duplicate, "Ctrl+D"),
                ("Delete", self.tree.remove, "Del"),
                ("Move up", partial(self.tree.shift, -1), "Alt+Up"),
                ("Move down", partial(self.tree.shift, 1), "Alt+Down"),
            )
        }
        self.tree.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        bar = QToolBar()
        bar.addWidget(add_button)
        bar.addActions(list(self.step_actions.values()))
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(self.tree)
        splitter.addWidget(scrolling(self.form))
        splitter.setStretchFactor(0, 1)
        splitter.setSizes([300, 150])
        return column(bar, splitter, stretching=splitter)

    def _action(
        self, owner: QWidget, text: str, work: Callable[[], object], keys: str | QKeySequence.StandardKey
    ) -> QAction:
        action = QAction(text, owner)
        action.setShortcut(QKeySequence(keys))
        action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        action.setToolTip(f"{text} ({action.shortcut().toString()})")
        action.triggered.connect(lambda: work())
        owner.addAction(action)
        return action

    def _on_changed(self, source: object) -> None:
        if source is not self.text_view:
            cursor_at = self.text_view.textCursor().position()
            self.text_view.blockSignals(True)
            self.text_view.setPlainText(self.draft.text)
            self.text_view.blockSignals(False)
            cursor = self.text_view.textCursor()
            cursor.setPosition(min(cursor_at, len(self.draft.text)))
            self.text_view.setTextCursor(cursor)
        if source is not self.form:
            self.form.show_entry(self.tree.entry)
        for index in (0, 1):  # they show the last text that could be read, and would replace this one
            if page := self.pages.widget(index):
                page.setEnabled(not self.draft.error)
        self.undo_action.setEnabled(self.draft.can_undo)
        self.redo_action.setEnabled(self.draft.can_redo)
        self._check()

    def _on_selected(self) -> None:
        self.form.show_entry(self.tree.entry)
        self._annotate_tree()

    def _annotate_tree(self) -> None:
        if self.checked.program:
            self.tree.show_values(self.checked.program)
        self.tree.mark(self._listed)
        for action in self.step_actions.values():
            action.setEnabled(self.tree.position is not None)

    def _on_text_typed(self) -> None:
        place = (self.text_view, self.text_view.textCursor().blockNumber())
        self.draft.set_text(self.text_view.toPlainText(), self.text_view, place)

    def _check(self) -> None:
        try:
            protocol = self.draft.complete()
            self.checked = prepare(protocol, self._cell, self._equipment) if self._cell else Checked(None, ())
        except (ValueError, OSError) as error:
            self.checked = Checked(None, (Problem("error", str(error)),))
        self.show_problems()
        self.checked_anew.emit()

    def _apply_fixes(self) -> None:
        self.draft.set_protocol(with_fixes(self.draft.protocol, self.checked))

    def _go_to_problem(self, item: QListWidgetItem) -> None:
        position = self._listed[self.problems.row(item)].position
        self.pages.setCurrentIndex(0 if position else 2 if self.draft.error else 1)
        self.tree.select(position)

    def _choose_profile(self) -> None:
        path = choose_file(self, "Open a profile", self.draft.folder, "Tables (*.csv *.txt);;All files (*)")
        try:
            if path:
                self.use_profile(path)
        except (ValueError, OSError) as error:
            tell(self, "This profile cannot be used", str(error))
