"""A fit's parameters, which the user can edit, slide and lock."""

import math
from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QHeaderView, QSlider, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from analysis.parameter import Parameter
from labapp.gui.theme import mood_colour
from labapp.gui.widgets import Text, row
from labapp.studies.display import format_error, format_value

NAME, VALUE, ERROR = range(3)
_SLIDER_STEPS = 200  # each way; the ends double and halve the value


class ParameterTable(QWidget):
    edited = Signal(dict)  # every parameter's value, by name

    def __init__(self) -> None:
        super().__init__()
        self._parameters: Sequence[Parameter] = ()
        self._locked: set[str] = set()
        self._slide_from: float | None = None
        self.table = QTableWidget(0, 3)
        self.table.setWordWrap(False)
        self.table.horizontalHeader().setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
        self.table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.table.horizontalHeader().setHighlightSections(False)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.table.itemChanged.connect(self._on_item_changed)
        self.table.currentCellChanged.connect(self._centre_slider)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(-_SLIDER_STEPS, _SLIDER_STEPS)
        self.slider.setToolTip("Select a parameter, then slide it between half and twice its value")
        self.slider.valueChanged.connect(self._on_slide)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.table)
        self._sliding = QWidget()
        self._sliding.setLayout(row(Text("Value × ½", wrap=False), self.slider, Text("× 2", wrap=False)))
        layout.addWidget(self._sliding)

    def show_parameters(self, parameters: Sequence[Parameter], *, editable: bool, lockable: bool) -> None:
        same_rows = [p.name for p in parameters] == [p.name for p in self._parameters]
        self._parameters = parameters
        self._locked &= {parameter.name for parameter in parameters}
        self.table.setHorizontalHeaderLabels(["Parameter" + " (tick to lock)" * lockable, "Value", "Error"])
        self.table.blockSignals(True)
        self.table.setRowCount(len(parameters))
        for index, parameter in enumerate(parameters):
            self._fill_row(index, parameter, editable, lockable)
        self.table.blockSignals(False)
        if not same_rows:
            self.table.setCurrentCell(0, NAME)
        if self._slide_from is None:
            self.table.resizeColumnToContents(VALUE)
            self.table.resizeColumnToContents(ERROR)
        self._sliding.setVisible(editable)
        self.setVisible(bool(parameters))

    def locks(self) -> dict[str, float]:
        return {p.name: p.value for p in self._parameters if p.name in self._locked}

    def reset(self, *, unlock: bool = False) -> None:
        self._centre_slider()
        if unlock:
            self._locked.clear()

    def _fill_row(self, index: int, parameter: Parameter, editable: bool, lockable: bool) -> None:
        unit = f" ({parameter.unit})" if parameter.unit else ""
        texts = (
            f"{parameter.label or parameter.name}{unit}",
            format_value(parameter.value),
            parameter.flag or format_error(parameter.standard_error),
        )
        name, value, error = items = [QTableWidgetItem(text) for text in texts]
        for item in items:
            item.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)
        name.setToolTip(f"{texts[NAME]}: {parameter.name}" + ". Tick to lock it in the next fit." * lockable)
        error.setToolTip(f"One standard error {format_error(parameter.standard_error) or 'is not known'}")
        if lockable:
            name.setFlags(name.flags() | Qt.ItemFlag.ItemIsUserCheckable)
            name.setCheckState(
                Qt.CheckState.Checked if parameter.name in self._locked else Qt.CheckState.Unchecked
            )
        if editable:
            value.setFlags(value.flags() | Qt.ItemFlag.ItemIsEditable)
            value.setToolTip("Double-click to type a value")
        if parameter.flag in ("at bound", "undetermined"):
            error.setForeground(mood_colour("warning"))
        for column, item in enumerate(items):
            self.table.setItem(index, column, item)

    def _on_item_changed(self, item: QTableWidgetItem) -> None:
        parameter = self._parameters[item.row()]
        if item.column() == NAME:
            ticked = item.checkState() == Qt.CheckState.Checked
            self._locked = self._locked | {parameter.name} if ticked else self._locked - {parameter.name}
            return
        try:
            value = float(item.text())
        except ValueError:
            value = math.nan
        self._centre_slider()
        self._emit(parameter, value if math.isfinite(value) else parameter.value)

    def _centre_slider(self) -> None:
        self._slide_from = None
        self.slider.blockSignals(True)
        self.slider.setValue(0)
        self.slider.blockSignals(False)

    def _on_slide(self, position: int) -> None:
        parameter = self._parameters[max(self.table.currentRow(), 0)]
        if self._slide_from is None:
            self._slide_from = parameter.value
        self._emit(parameter, self._slide_from * 2 ** (position / _SLIDER_STEPS))

    def _emit(self, changed: Parameter, value: float) -> None:
        self.edited.emit({p.name: p.value for p in self._parameters} | {changed.name: value})
