"""The form for the selected step: a field for each clause of its sentence, or each key of its block."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLabel, QLineEdit, QStyle, QVBoxLayout, QWidget

from protocols.document import ENTRY_KEYS, Entry
from protocols.sentences import MAX_SENTENCE_LENGTH, VERBS, Clause, Sentence, parse_sentence

_BLOCK_FIELDS = {
    "repeat": ("Times", "100"),
    "until": ("Or until", "capacity < 80 %"),
    "every": ("Every", "20 (passes of the repeat)"),
    "starting": ("First at pass", "21"),
    "if": ("If", "voltage < 3.5 V"),
    "each": ("Name", "temperature"),
    "in": ("Values", "10 degC; 25 degC"),
}


class StepForm(QWidget):
    edited = Signal(dict, str)  # the entry's keys, and the field that was typed in
    profile_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, QLineEdit | QCheckBox] = {}
        self._kind = ""  # of the sentence or the block
        self.sentence = QLineEdit(maxLength=MAX_SENTENCE_LENGTH)
        self.sentence.setAccessibleName("Sentence")
        self.sentence.textEdited.connect(self._on_sentence_typed)
        self._grid = QWidget()
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 4, 0)
        self._layout.addWidget(self.sentence)
        self._layout.addWidget(self._grid)
        self._layout.addStretch(1)

    def show_entry(self, entry: Entry | None) -> None:
        self.sentence.setVisible(entry is not None and entry.do is not None)
        if entry is None:
            self._build("", (), self._on_key_typed)
        elif entry.do is None:
            clauses = [Clause(key, "{}", *_BLOCK_FIELDS[key]) for key in ENTRY_KEYS[entry.kind]]
            self._build(entry.kind, clauses, self._on_key_typed)
            self._fill(entry.settings)
        else:
            self.sentence.setText(entry.do)
            self.sentence.setCursorPosition(0)
            self._show_clauses(entry.do)

    def _show_clauses(self, text: str) -> None:
        try:
            sentence = parse_sentence(text)
        except ValueError:  # the check says why
            self._build("", (), self._on_clause_typed)
            return
        self._build(sentence.kind, VERBS[sentence.kind].clauses, self._on_clause_typed)
        self._fill(sentence.slots)

    def _build(self, kind: str, clauses: Sequence[Clause], on_typed: Callable[[str], None]) -> None:
        if kind == self._kind:
            return
        self._kind, self.fields = kind, {}
        old, self._grid = self._grid, QWidget()
        self._layout.replaceWidget(old, self._grid)
        old.hide()
        old.deleteLater()
        grid = QGridLayout(self._grid)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)
        for index, clause in enumerate(clauses):
            field = self.fields[clause.slot] = self._field(clause, partial(on_typed, clause.slot))
            label = QLabel(clause.label)
            label.setBuddy(field)
            line, side = divmod(index, 2)
            grid.addWidget(label, line, 2 * side)
            grid.addWidget(field, line, 2 * side + 1)
            grid.setColumnStretch(2 * side + 1, 1)

    def _field(self, clause: Clause, on_typed: Callable[[], None]) -> QLineEdit | QCheckBox:
        if clause.is_switch:
            box = QCheckBox()
            box.clicked.connect(lambda: on_typed())
            return box
        line = QLineEdit(placeholderText=clause.hint, maxLength=200)
        line.setToolTip(clause.hint)
        line.textEdited.connect(lambda: on_typed())
        if clause.slot == "profile":
            icon = self.style().standardIcon(QStyle.StandardPixmap.SP_DirOpenIcon)
            browse = line.addAction(icon, QLineEdit.ActionPosition.TrailingPosition)
            browse.setToolTip("Choose a CSV file")
            browse.triggered.connect(self.profile_wanted)
        return line

    def _fill(self, values: Mapping[str, str]) -> None:
        for slot, field in self.fields.items():
            if isinstance(field, QCheckBox):
                field.setChecked(slot in values)
            else:
                field.setText(values.get(slot, ""))
                field.setCursorPosition(0)

    def _values(self) -> dict[str, str]:
        return {
            slot: "yes" * field.isChecked() if isinstance(field, QCheckBox) else field.text().strip()
            for slot, field in self.fields.items()
        }

    def _on_sentence_typed(self, text: str) -> None:
        self._show_clauses(text)
        self.edited.emit({"do": text}, "sentence")

    def _on_clause_typed(self, slot: str) -> None:
        text = str(Sentence(self._kind, self._values()))
        self.sentence.setText(text)
        self.edited.emit({"do": text}, slot)

    def _on_key_typed(self, key: str) -> None:
        self.edited.emit(
            {name: text for name, text in self._values().items() if text or name == self._kind}, key
        )
