"""Beside the live plots: the protocol with its running step, the queue, estimates and protections."""

from typing import Any

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QMenu, QSplitter, QWidget

from labapp.gui.live import wording
from labapp.gui.live.connection import BenchConnection, Snapshot
from labapp.gui.widgets import Text, column, confirm, scrolling, with_tip

_STEP = Qt.ItemDataRole.UserRole


class RunDetails(QSplitter):
    def __init__(self, connection: BenchConnection) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._connection = connection
        self._listed: Any = None
        self.title = Text().enlarged(1)
        self.steps = with_tip(QListWidget(), "Double-click a step to jump to it")
        self.steps.setWordWrap(True)
        self.steps.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.steps.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.steps.itemDoubleClicked.connect(self.jump_to)
        self.queue = with_tip(QListWidget(), "Right-click a queued test to remove it")
        self.queue.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.queue.customContextMenuRequested.connect(self._offer_removal)
        self.estimates, self.protections = Text(), Text()
        self._estimates_box = _titled("Estimates (95 % interval)", self.estimates)
        self._protections_box = _titled("If this PC dies", self.protections)
        self._protocol_box = column(self.title, self.steps, self.queue, stretching=self.steps)
        self.addWidget(self._protocol_box)
        self.addWidget(scrolling(column(self._estimates_box, self._protections_box, None)))
        self.setSizes([160, 260])
        connection.changed.connect(self._refresh)

    def jump_to(self, item: QListWidgetItem) -> None:
        step, text = item.data(_STEP), item.text().strip(" ▶")
        if self._connection.snapshot.active and confirm(self, "Jump", f"Go to “{text}” now?", "Jump"):
            self._connection.command(lambda client, channel: client.jump(channel, step))

    def _offer_removal(self, at: QPoint) -> None:
        index = self.queue.indexAt(at).row()
        if index >= 0:
            menu = QMenu(self)
            menu.addAction(
                "Remove from the queue",
                lambda: self._connection.command(lambda client, channel: client.unqueue(channel, index)),
            )
            menu.popup(self.queue.mapToGlobal(at))

    def _refresh(self, snapshot: Snapshot) -> None:
        channel = snapshot.channel
        self.title.setText(channel.get("protocol") or "")
        running_step = channel.get("step") if snapshot.active else None
        listed = (snapshot.outline.get("steps", []), running_step, channel.get("queue", []))
        if listed != self._listed:
            self._listed = listed
            self._fill_lists(*listed)
        self.estimates.setText(
            "\n".join(f"{name}: {text}" for name, text in wording.estimates(channel).items())
        )
        self._estimates_box.setVisible(bool(self.estimates.text()))
        protections = channel.get("protections", [])
        lines = [f"{'✓ Stays' if p['survives_pc'] else '✕ Lost'}: {p['text']}" for p in protections]
        self.protections.setText("\n".join(sorted(lines, key=lambda line: line[0])))
        self._protections_box.setVisible(bool(protections))

    def _fill_lists(
        self, steps: list[dict[str, Any]], running_step: Any, queue: list[dict[str, Any]]
    ) -> None:
        self.steps.clear()
        for step in steps:
            is_running = step["step"] == running_step
            item = QListWidgetItem("    " * step["depth"] + "▶ " * is_running + step["text"], self.steps)
            item.setData(_STEP, step["step"])
            if is_running:
                item.setBackground(self.palette().highlight())
                item.setForeground(self.palette().highlightedText())
                self.steps.scrollToItem(item)
        self._protocol_box.setVisible(bool(steps))
        self.queue.clear()
        self.queue.addItems([f"Then: {entry['protocol']}" for entry in queue])
        self.queue.setFixedHeight(min(len(queue), 3) * self.queue.sizeHintForRow(0) + 6)
        self.queue.setVisible(bool(queue))


def _titled(title: str, content: QWidget) -> QWidget:
    return column(Text(title).enlarged(1), content)
