"""Shows named columns as a table, however many rows they have."""

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QTableView

from labapp.sessions.session import Columns
from labapp.studies.display import format_value

_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()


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
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return self._names[section]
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
