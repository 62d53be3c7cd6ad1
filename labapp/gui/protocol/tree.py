"""The steps as a tree, to select, reorder and mark with problems."""

import json
from collections.abc import Iterator, Mapping, Sequence
from html import escape

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QBrush, QDropEvent, QIcon
from PySide6.QtWidgets import QStyle, QTreeWidget, QTreeWidgetItem

from labapp.gui.protocol.draft import Draft
from labapp.gui.theme import mood_colour
from protocols.document import BRANCHING, Entry, Position, Protocol, number_of
from protocols.problems import Problem
from protocols.program import Program

_SETTINGS = Qt.ItemDataRole.UserRole  # an entry's own keys as JSON; an "Else" heading has none


class StepTree(QTreeWidget):
    """Each edit rearranges the items, and the draft is then read back from them."""

    selected = Signal()

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self.setHeaderHidden(True)
        self.setUniformRowHeights(True)
        self.setIndentation(16)
        self.setAccessibleName("Steps")
        self.setDragDropMode(QTreeWidget.DragDropMode.InternalMove)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self._draft = draft
        self._items: dict[Position, QTreeWidgetItem] = {}
        self.currentItemChanged.connect(self.selected)
        draft.changed.connect(self._on_changed)
        self._redraw(None)

    @property
    def position(self) -> Position | None:
        return next((position for position, item in self._items.items() if item is self.currentItem()), None)

    @property
    def entry(self) -> Entry | None:
        item = self.currentItem()
        return _entry_of(item) if item and item.data(0, _SETTINGS) else None

    def item_at(self, position: Position) -> QTreeWidgetItem:
        return self._items[position]

    def select(self, position: Position) -> None:
        if position in self._items:
            self.setCurrentItem(self._items[position])

    def add(self, entry: Entry) -> None:
        """Into the selected block if that is empty, or else after the selection."""
        current, item = self.currentItem(), self._item_for(entry)
        if current is None:
            self.addTopLevelItem(item)
        elif not current.data(0, _SETTINGS) or not (
            (chosen := _entry_of(current)).do is not None or chosen.steps
        ):
            current.insertChild(0, item)
        else:
            self._parent_of(current).insertChild(self._parent_of(current).indexOfChild(current) + 1, item)
        self._commit(item)

    def duplicate(self) -> None:
        if self.entry and (current := self.currentItem()):
            copy, parent = current.clone(), self._parent_of(current)
            parent.insertChild(parent.indexOfChild(current) + 1, copy)
            self._commit(copy)

    def remove(self) -> None:
        if self.entry and (current := self.currentItem()):
            above = self.itemAbove(current)
            self._parent_of(current).removeChild(current)
            self._commit(above or self.topLevelItem(0))

    def shift(self, places: int) -> None:
        """Up or down among its neighbours, or out of its block at either end."""
        if not (self.entry and (current := self.currentItem())):
            return
        parent = self._parent_of(current)
        index = parent.indexOfChild(current) + places
        if not 0 <= index < sum(1 for child in _children(parent) if child.data(0, _SETTINGS)):
            if (block := current.parent()) is None:
                return
            block = block if block.data(0, _SETTINGS) else self._parent_of(block)
            parent = self._parent_of(block)
            index = parent.indexOfChild(block) + (places > 0)
        self._parent_of(current).removeChild(current)
        parent.insertChild(index, current)
        self._commit(current)

    def change(self, settings: Mapping[str, str], source: object, typing_in: object) -> None:
        if current := self.currentItem():
            current.setData(0, _SETTINGS, json.dumps(settings))
            self._draft.set_protocol(self._read(), source, (self.position, typing_in))

    def show_values(self, program: Program) -> None:
        """Words each step with the numbers that it has for this cell, if it has but one set of them."""
        texts: dict[Position, set[str]] = {}
        for link in program.links.values():
            texts.setdefault(link.node.position, set()).add(link.node.text)
        for position, item in self._items.items():
            if len(texts.get(position, ())) == 1:
                item.setText(0, _line(position, *texts[position]))

    def mark(self, problems: Sequence[Problem]) -> None:
        worst = {
            problem.position: problem for problem in sorted(problems, key=lambda p: p.severity == "error")
        }
        for position, item in self._items.items():
            icon, colour, tip = QIcon(), QBrush(), item.text(0)
            if problem := worst.get(position):
                is_error = problem.severity == "error"
                pictures = QStyle.StandardPixmap
                icon = self.style().standardIcon(
                    pictures.SP_MessageBoxCritical if is_error else pictures.SP_MessageBoxWarning
                )
                colour, tip = QBrush(mood_colour("danger" if is_error else "warning")), problem.message
            item.setIcon(0, icon)
            item.setForeground(0, colour)
            item.setToolTip(0, f"<qt>{escape(tip)}</qt>")

    def dropEvent(self, event: QDropEvent) -> None:
        """On a block or just under its heading, the step goes inside; anywhere else, between two rows."""
        # Told of a move, Qt would go on to delete the selected row.
        event.setDropAction(Qt.DropAction.IgnoreAction)
        event.accept()
        self.stopAutoScroll()
        self.setState(QTreeWidget.State.NoState)
        moved, point = self.currentItem(), event.position().toPoint()
        target = ancestor = self.itemAt(point)
        while ancestor is not None and ancestor is not moved:
            ancestor = ancestor.parent()
        if moved is None or self.position is None or ancestor is moved:
            return
        box = self.visualItemRect(target) if target else QRect()
        self._parent_of(moved).removeChild(moved)
        is_middle = abs(point.y() - box.center().y()) < box.height() / 3
        is_below = point.y() > box.center().y()
        is_above_its_steps = is_below and target is not None and target.isExpanded() and target.childCount()
        if target is None:
            self.addTopLevelItem(moved)
        elif (is_middle or is_above_its_steps) and target.flags() & Qt.ItemFlag.ItemIsDropEnabled:
            target.insertChild(0, moved)
        else:
            parent = self._parent_of(target)
            parent.insertChild(parent.indexOfChild(target) + is_below, moved)
        self._commit(moved)

    def _parent_of(self, item: QTreeWidgetItem) -> QTreeWidgetItem:
        return item.parent() or self.invisibleRootItem()

    def _read(self) -> Protocol:
        return self._draft.protocol.model_copy(update={"steps": _entries_under(self.invisibleRootItem())})

    def _commit(self, chosen: QTreeWidgetItem | None) -> None:
        position = next((at for at, item in _numbered(self.invisibleRootItem(), ()) if item is chosen), None)
        self._draft.set_protocol(self._read(), self)
        self._redraw(position)
        self.selected.emit()

    def _on_changed(self, source: object) -> None:
        if source is not self:
            self._redraw(self.position)

    def _redraw(self, position: Position | None) -> None:
        scrolled = self.verticalScrollBar().value()
        self.blockSignals(True)
        self.clear()
        protocol = self._draft.protocol
        self.addTopLevelItems([self._item_for(entry, (index,)) for index, entry in enumerate(protocol.steps)])
        self._items = dict(_numbered(self.invisibleRootItem(), ()))
        self.expandAll()
        self.verticalScrollBar().setValue(scrolled)
        self.select(position if position in self._items and position else (0,))
        self.blockSignals(False)

    def _item_for(self, entry: Entry, position: Position = ()) -> QTreeWidgetItem:
        title = entry.title
        for name, parameter in self._draft.protocol.parameters.items():
            title = title.replace(f"{{{name}}}", parameter.default or f"{{{name}}}")
        item = QTreeWidgetItem([_line(position, title)])
        item.setData(0, _SETTINGS, json.dumps(entry.settings))
        if entry.kind == "do":
            item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsDropEnabled)
        children = [self._item_for(child, (*position, k)) for k, child in enumerate(entry.children)]
        item.addChildren(children[: len(entry.steps)])
        if entry.kind in BRANCHING:
            heading = QTreeWidgetItem(item, ["Else"])
            heading.setFlags(heading.flags() & ~Qt.ItemFlag.ItemIsDragEnabled)
            heading.addChildren(children[len(entry.steps) :])
        return item


def _line(position: Position, text: str) -> str:
    return f"{number_of(position)}   {text}"


def _children(item: QTreeWidgetItem) -> list[QTreeWidgetItem]:
    return [child for index in range(item.childCount()) if (child := item.child(index))]


def _branches(item: QTreeWidgetItem) -> tuple[list[QTreeWidgetItem], list[QTreeWidgetItem]]:
    """Its own steps, and those under its Else."""
    headings = [child for child in _children(item) if not child.data(0, _SETTINGS)]
    own = [child for child in _children(item) if child.data(0, _SETTINGS)]
    return own, [step for heading in headings for step in _children(heading)]


def _numbered(item: QTreeWidgetItem, above: Position) -> Iterator[tuple[Position, QTreeWidgetItem]]:
    own, otherwise = _branches(item)
    for index, child in enumerate(own + otherwise):
        yield (*above, index), child
        yield from _numbered(child, (*above, index))


def _entries_under(item: QTreeWidgetItem) -> tuple[Entry, ...]:
    return tuple(map(_entry_of, _branches(item)[0]))


def _entry_of(item: QTreeWidgetItem) -> Entry:
    branches = {"steps": _entries_under(item), "else": tuple(map(_entry_of, _branches(item)[1]))}
    return Entry.model_validate(json.loads(item.data(0, _SETTINGS)) | branches)
