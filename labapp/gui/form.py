"""A form made from a settings model."""

import os
import re
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import BaseModel
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QToolButton, QWidget

from labapp.files.yaml_file import validated
from labapp.gui.widgets import choose_file, choose_files, row, with_tip
from labapp.studies.fields import SettingField, fields_of, parse_pairs

M = TypeVar("M", bound=BaseModel)

_FILE_KINDS = ("path", "cell", "session")
# --a-flag, a_key, or the key that begins a complaint about its value; never part of a file's name.
_SETTING_NAME = re.compile(r"--[a-z-]+|(?<![^ ])[a-z]+(_[a-z0-9]+)+(?![^ ,:])|^[a-z]+(?= is ')", re.MULTILINE)


class FileEdit(QLineEdit):
    """A line of text with a button that fills it from a file dialog."""

    def __init__(self, title: str, *, several: bool = False) -> None:
        super().__init__()
        self._title, self._several = title, several
        self.browse_button = with_tip(QToolButton(), "Choose a file")
        self.browse_button.setText("…")
        self.browse_button.clicked.connect(self._browse)

    def _browse(self) -> None:
        folder = Path(self.text().split(os.pathsep)[0]).parent
        if self._several:
            paths = choose_files(self, self._title, folder)
        else:
            paths = [path] if (path := choose_file(self, self._title, folder)) else []
        if paths:
            self.setText(os.pathsep.join(map(str, paths)))
            self.editingFinished.emit()


class SettingsForm(QWidget, Generic[M]):
    """An editor a field, in `editors`. A field left empty takes its default."""

    changed = Signal()

    def __init__(
        self,
        model: type[M],
        leave_out: frozenset[str] = frozenset(),
        *,
        narrow: bool = False,
        first: str = "",
    ) -> None:
        super().__init__()
        self._model = model
        fields = sorted(fields_of(model), key=lambda field: field.name != first)
        self._fields = {field.name: field for field in fields if field.name not in leave_out}
        self.editors: dict[str, Any] = {}
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        if narrow:
            self._layout.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapAllRows)
            self._layout.setVerticalSpacing(2)
        self.more_button = QToolButton(autoRaise=True)
        self.more_button.setText("More settings")
        self.more_button.setCheckable(True)
        self.more_button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.more_button.toggled.connect(self._show_advanced)
        for field in self._fields.values():
            if not field.advanced:
                self._add(field)
        self._first_advanced_row = self._layout.rowCount() + 1
        if advanced := [field for field in self._fields.values() if field.advanced]:
            self._layout.addRow(self.more_button)
            for field in advanced:
                self._add(field)
            self._show_advanced(False)

    def values(self) -> dict[str, Any]:
        """What the user gave, for the model to check."""
        values = {name: self._value(field) for name, field in self._fields.items()}
        for name, field in self._fields.items():
            if field.required and values[name] is None:
                raise ValueError(f"Fill in “{field.title}”. {field.description}")
        return {name: value for name, value in values.items() if value is not None}

    def settings(self) -> M:
        return validated(self._model, self.values())

    def reworded(self, message: str) -> str:
        """A message with its flags and keys under the titles that they have here."""

        def title(named: re.Match[str]) -> str:
            field = self._fields.get(named[0].lstrip("-").replace("-", "_"))
            return f"“{field.title}”" if field else named[0]

        return _SETTING_NAME.sub(title, message)

    def set_values(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            editor = self.editors[name]
            if isinstance(editor, QCheckBox):
                editor.setChecked(bool(value))
            elif isinstance(editor, QComboBox):
                editor.setCurrentIndex(max(0, editor.findText(str(value))))
            else:
                editor.setText(_as_text(self._fields[name], value))

    def _add(self, field: SettingField) -> None:
        editor: QWidget
        if field.kind == "switch":
            editor = QCheckBox(field.title)
            editor.clicked.connect(self.changed)
        elif field.kind == "choice" and not field.several:
            editor = QComboBox(
                sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
            for choice in ([None] if field.optional else []) + list(field.choices):
                editor.addItem("automatic" if choice is None else str(choice), choice)
            editor.activated.connect(self.changed)
        else:
            editor = (
                FileEdit(field.title, several=field.several) if field.kind in _FILE_KINDS else QLineEdit()
            )
            editor.setPlaceholderText("required" if field.required else "optional")
            editor.editingFinished.connect(self.changed)
        editor.setToolTip(f"<p>{escape(field.description or field.title)}</p>")
        editor.setAccessibleName(field.title)
        self.editors[field.name] = editor
        self.set_values({field.name: field.default})
        if isinstance(editor, QCheckBox):
            self._layout.addRow(editor)
        elif isinstance(editor, FileEdit):
            self._layout.addRow(field.title, row(editor, editor.browse_button))
        else:
            self._layout.addRow(field.title, editor)

    def _show_advanced(self, shown: bool) -> None:
        self.more_button.setArrowType(Qt.ArrowType.DownArrow if shown else Qt.ArrowType.RightArrow)
        for index in range(self._first_advanced_row, self._layout.rowCount()):
            self._layout.setRowVisible(index, shown)

    def _value(self, field: SettingField) -> Any:
        editor = self.editors[field.name]
        if isinstance(editor, QCheckBox):
            return editor.isChecked()
        if isinstance(editor, QComboBox):
            return editor.currentData()
        text = editor.text().strip()
        if not text:
            return None
        if field.kind == "pairs":
            return parse_pairs([pair for pair in text.split(";") if pair.strip()])
        if field.several:
            separator = re.escape(os.pathsep) if field.kind in _FILE_KINDS else r"\s*;\s*|,?\s+"
            return re.split(separator, text)
        return text


def _as_text(field: SettingField, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, Mapping):
        return "; ".join(f"{name}={item}" for name, item in value.items())
    if isinstance(value, tuple | list):
        return (os.pathsep if field.kind in _FILE_KINDS else "; ").join(
            _as_text(field, item) for item in value
        )
    if isinstance(value, float):
        return str(round(value)) if field.kind == "integer" else f"{value:.10g}"
    return str(value)
