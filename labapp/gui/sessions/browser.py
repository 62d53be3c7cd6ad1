"""A searchable list of recordings."""

import html
import re
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from labapp.sessions.listing import Entry

_WIDTHS_PX = {"Session": 200, "Status": 130, "Date": 88, "Cycles": 52, "Cell": 100, "Protocol": 130}
_DATE_COLUMN = list(_WIDTHS_PX).index("Date")


class _Item(QTreeWidgetItem):
    def __init__(self, entry: Entry) -> None:
        super().__init__()
        self.entry = entry
        status = f"{entry.status}{', simulated' * entry.simulated}"
        values = (entry.name, status, entry.date.partition(" ")[0], entry.cycles, entry.cell, entry.protocol)
        for index, value in enumerate(values):
            self.setData(index, Qt.ItemDataRole.DisplayRole, value)
            self.setToolTip(index, f"<p>{html.escape(str(value))}</p>" if value else "")
        self.words = " ".join(str(value) for value in values if value).lower()

    def __lt__(self, other: QTreeWidgetItem) -> bool:
        column = self.treeWidget().sortColumn()
        if column == _DATE_COLUMN and isinstance(other, _Item):
            return self.entry.date < other.entry.date  # with its time of day
        return _natural(self.text(column)) < _natural(other.text(column))


def _natural(text: str) -> str:
    """Sorts cell 9 before cell 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), text.lower())


class SessionList(QTreeWidget):
    chosen = Signal()  # by the user

    def __init__(self) -> None:
        super().__init__()
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setAlternatingRowColors(True)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # names that begin alike differ at the end
        self._items: list[_Item] = []
        self._search = ""
        self.setAccessibleName("Sessions")
        self.setHeaderLabels(list(_WIDTHS_PX))
        for index, width_px in enumerate(_WIDTHS_PX.values()):
            self.setColumnWidth(index, width_px)
        self.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.setSortingEnabled(True)
        self.sortByColumn(_DATE_COLUMN, Qt.SortOrder.DescendingOrder)
        self.itemSelectionChanged.connect(self.chosen)

    def entries(self) -> list[Entry]:
        """Those that the search leaves."""
        return [item.entry for item in self._items if not item.isHidden()]

    def selected_entries(self) -> list[Entry]:
        return [item.entry for item in self._items if item.isSelected()]

    def show_entries(self, entries: Sequence[Entry], selected: Sequence[Path]) -> None:
        """Selecting a dataset selects each of its sessions."""
        self.blockSignals(True)
        if list(entries) != [item.entry for item in self._items]:
            scrolled = self.verticalScrollBar().value()
            self.clear()
            self._items = [_Item(entry) for entry in entries]
            self.addTopLevelItems(self._items)
            self.search(self._search)
            self.verticalScrollBar().setValue(scrolled)
        for item in self._items:
            item.setSelected(item.entry.path in selected or item.entry.path.parent in selected)
        self.blockSignals(False)

    def reveal_selection(self) -> None:
        for item in self.selectedItems()[:1]:
            self.scrollToItem(item)

    def search(self, text: str) -> None:
        self._search = text
        for item in self._items:
            item.setHidden(not all(word in item.words for word in text.lower().split()))
