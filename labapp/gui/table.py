"""Shows named columns as a table, however many rows they have."""

from html import escape
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QTableView

from labapp.sessions.quantities import heading
from labapp.sessions.session import Columns
from labapp.studies.display import format_value

_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_WIDEST_CHARACTERS = 45  # of a column but the last, so that one long message hides no others


class ColumnsModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self._names: list[str] = []
        self._columns: list[Any] = []

    def set_columns(self, columns: Columns) -> None:
        self.beginResetModel()
        self._names, self._columns = list(columns), list(columns.values())
        self.endResetModel()

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return len(self._columns[0]) if self._columns and not parent.isValid() else 0

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return len(self._columns)

    def data(self, index: _Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            return format_value(self._columns[index.column()][index.row()])
        if role == Qt.ItemDataRole.ToolTipRole and len(text := self.data(index)) > _WIDEST_CHARACTERS // 2:
            return f"<p>{escape(text)}</p>"
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole:
            return heading(self._names[section])
        if orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.ToolTipRole:
            return f"<p>{escape(self._names[section])}</p>"
        return None


class ColumnsTable(QTableView):
    def __init__(self) -> None:
        super().__init__()
        self._model = ColumnsModel()
        self.setModel(self._model)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.horizontalHeader().setResizeContentsPrecision(30)

    def show_columns(self, columns: Columns) -> None:
        self._model.set_columns(columns)
        self.resizeColumnsToContents()
        widest_px = _WIDEST_CHARACTERS * self.fontMetrics().averageCharWidth()
        for index in range(len(columns) - 1):
            self.setColumnWidth(index, min(self.columnWidth(index), widest_px))
