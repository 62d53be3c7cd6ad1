"""The event log of the channel's current or last run."""

import datetime
from html import escape
from typing import Any

from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from labapp.gui.live.connection import MAX_EVENTS, BenchConnection, Snapshot
from labapp.gui.theme import Mood, mood_colour

_MOODS: dict[str, Mood] = {"trip": "danger", "fault": "danger"}
_MOODS |= dict.fromkeys(("warning", "link", "gap", "prompt"), "warning")
_MAX_TIP_LENGTH = 2000


class EventLog(QTreeWidget):
    def __init__(self, connection: BenchConnection) -> None:
        super().__init__()
        self._shown = Snapshot()
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setHeaderLabels(["Time", "Test time", "Event", "What happened"])
        for place, widest in enumerate(("Dec 00 00:00:00", "0000:00:00", "confirmation")):
            self.setColumnWidth(place, self.fontMetrics().horizontalAdvance(widest) + 20)
        self.setMinimumHeight(60)
        connection.changed.connect(self._refresh)

    def _refresh(self, snapshot: Snapshot) -> None:
        if snapshot.problem:  # the last events may say why the service ended
            return
        if snapshot.run != self._shown.run:
            self.clear()
            self._shown = Snapshot()
        new_count = snapshot.next_event - self._shown.next_event
        self._shown = snapshot
        if new_count <= 0:
            return
        following = self.verticalScrollBar().value() == self.verticalScrollBar().maximum()
        self.addTopLevelItems([_item(event) for event in snapshot.events[-new_count:]])
        while self.topLevelItemCount() > MAX_EVENTS:
            self.takeTopLevelItem(0)
        if following:
            self.scrollToBottom()


def _item(event: dict[str, Any]) -> QTreeWidgetItem:
    minutes, second = divmod(int(event["test_time_second"]), 60)
    wall_time = datetime.datetime.fromtimestamp(event["unix_time_second"])
    test_time = f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"
    one_line = " ".join(event["message"].split())
    item = QTreeWidgetItem([f"{wall_time:%b %d %H:%M:%S}", test_time, event["kind"], one_line])
    item.setToolTip(3, f"<p style='white-space: pre-wrap'>{escape(event['message'][:_MAX_TIP_LENGTH])}</p>")
    if mood := _MOODS.get(event["kind"]):
        item.setForeground(2, mood_colour(mood))
        item.setForeground(3, mood_colour(mood))
    return item
