"""The Live tab: the run's controls, what needs the operator, and the plots."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QActionGroup, QShowEvent
from PySide6.QtWidgets import QComboBox, QInputDialog, QMenu, QPushButton, QSplitter, QVBoxLayout, QWidget

from labapp.gui.live.connection import BenchConnection, Snapshot
from labapp.gui.live.details import RunDetails
from labapp.gui.live.history import TIME
from labapp.gui.live.plots import live_plots
from labapp.gui.plotting.view import PlotView
from labapp.gui.theme import Mood
from labapp.gui.widgets import Text, button, confirm, row, sentence, with_tip
from labapp.service.client import Client

SPEEDS = {"Real time": 1.0, "10 ×": 10.0, "30 ×": 30.0, "60 ×": 60.0, "600 ×": 600.0, "Fastest": None}
_SPANS_S = {"Whole test": None, "Last 10 minutes": 600, "Last hour": 3600, "Last day": 86400}
_HINT = """No test is running on this channel. Earlier ones are in the Sessions tab.

Press Start test to run a standard protocol, or build your own in the Protocol tab.
The panels on the left control the instruments by hand. Bench › New bench adds real instruments."""


class LiveTab(QWidget):
    start_wanted = Signal()
    edit_wanted = Signal()
    session_wanted = Signal(Path)

    def __init__(self, connection: BenchConnection) -> None:
        super().__init__()
        self._connection = connection
        self._drawn: Any = None
        self._notice_action: Callable[[], object] = self._reconnect
        self.start_button = button(
            "Start test…", self.start_wanted.emit, "Choose a protocol and a cell (Ctrl+R)"
        )
        self.pause_button = button(
            "Pause", self._pause_or_resume, "A paused test has its load and charger off"
        )
        self.skip_button = button("Skip step", lambda: connection.command(Client.skip), "End this step now")
        self.stop_button = button("Stop", self._stop, "End this channel's test and save its session")
        self.note_button = button("Note…", self._add_note, "Add a note to the session")
        self.edit_button = button("Edit steps…", self.edit_wanted.emit, "Change steps not yet reached")
        self.simulation_button = with_tip(
            QPushButton("Simulation"), "Speed, and faults to watch being caught"
        )
        self.simulation_menu = QMenu(self)
        self.simulation_menu.aboutToShow.connect(self._fill_simulation_menu)
        self.simulation_button.setMenu(self.simulation_menu)
        self.span = with_tip(QComboBox(), "How much of the test the plots show")
        self.span.addItems(list(_SPANS_S))
        self.span.activated.connect(lambda: self._draw(keep_zoom=False))
        self.notice = Text().enlarged(1.1)
        self.notice_button = button("", lambda: self._notice_action())
        self.view = PlotView(_HINT)
        self.details = RunDetails(connection)

        splitter = QSplitter(childrenCollapsible=False)
        splitter.addWidget(self.view)
        splitter.addWidget(self.details)
        splitter.setStretchFactor(0, 1)
        splitter.setSizes([800, 320])
        controls = (
            self.start_button,
            self.pause_button,
            self.skip_button,
            self.stop_button,
            self.note_button,
        )
        notice_row = row(self.notice, self.notice_button)
        notice_row.setStretch(0, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 0)
        layout.addLayout(row(*controls, self.edit_button, self.simulation_button, None, self.span))
        layout.addLayout(notice_row)
        layout.addWidget(splitter, 1)
        connection.changed.connect(self._refresh)
        self._refresh(connection.snapshot)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._refresh(self._connection.snapshot)

    def _refresh(self, snapshot: Snapshot) -> None:
        state = snapshot.state
        in_protocol = state in ("running", "paused", "waiting", "reconnecting")
        self.start_button.setEnabled(state == "idle" or in_protocol)
        self.start_button.setText("Queue test…" if in_protocol else "Start test…")
        self.pause_button.setText("Resume" if state == "paused" else "Pause")
        self.pause_button.setEnabled(in_protocol)
        self.skip_button.setEnabled(in_protocol and state != "reconnecting")
        self.edit_button.setEnabled(in_protocol and bool(snapshot.outline))
        for control in (self.stop_button, self.note_button):
            control.setEnabled(snapshot.active and state != "saving")
        self.simulation_button.setVisible(bool(snapshot.bench.get("faults")))
        self.simulation_button.setEnabled(snapshot.active)
        self.details.setVisible(snapshot.channel.get("run") is not None)
        self._refresh_notice(snapshot)
        if self.isVisible() and (snapshot.run, snapshot.next_row) != self._drawn:
            self._draw(keep_zoom=self._drawn is not None and self._drawn[0] == snapshot.run)

    def _draw(self, *, keep_zoom: bool) -> None:
        snapshot = self._connection.snapshot
        self._drawn = (snapshot.run, snapshot.next_row)
        if len(snapshot.rows[TIME]):
            limits = snapshot.channel.get("limits") or {}
            gap_ends_s = [event[TIME] for event in snapshot.events if event["kind"] == "gap"]
            plots = live_plots(snapshot.rows, limits, _SPANS_S[self.span.currentText()], gap_ends_s)
            self.view.show_plots(plots, keep_zoom=keep_zoom)
        else:
            self.view.show_hint("Waiting for the first readings…" if snapshot.active else _HINT)

    def _refresh_notice(self, snapshot: Snapshot) -> None:
        channel, command = snapshot.channel, self._connection.command
        if snapshot.problem:
            self._notify(snapshot.problem, "danger", "Reconnect", self._reconnect)
        elif channel.get("trip"):
            text = f"{channel['trip']['message'].rstrip('.')}. Check the cell and its wiring."
            self._notify(text, "danger", "Clear trip", lambda: command(Client.clear))
        elif channel.get("prompt"):
            self._notify(channel["prompt"], "warning", "Continue", lambda: command(Client.answer))
        elif snapshot.state == "reconnecting" and _has_logging_charger(channel):
            self._notify(channel["reason"] or "", "warning", "Resume", lambda: command(Client.resume))
        elif snapshot.state in ("paused", "reconnecting"):
            self._notify(channel["reason"] or "", "warning")
        elif channel.get("result") and not snapshot.active:
            path = Path(channel["session"])
            text = f"{channel['message'] or channel['result'].capitalize()} ({path.name})"
            self._notify(text, None, "Open session", lambda: self.session_wanted.emit(path))
        else:
            self._notify("", None)

    def _notify(
        self, text: str, mood: Mood | None, action: str = "", act: Callable[[], object] = lambda: None
    ) -> None:
        self.notice.say(sentence(text), mood)
        self.notice.setVisible(bool(text))
        self.notice_button.setText(action)
        self.notice_button.setVisible(bool(action))
        self._notice_action = act

    def _reconnect(self) -> None:
        self._connection.attach(self._connection.bench_path)

    def _pause_or_resume(self) -> None:
        self._connection.command(
            Client.resume if self._connection.snapshot.state == "paused" else Client.pause
        )

    def _stop(self) -> None:
        question = "End this test and save its session? A stopped test cannot be resumed."
        if self._connection.snapshot.state == "manual" or confirm(self, "Stop", question, "Stop the test"):
            self._connection.command(Client.stop)

    def _add_note(self) -> None:
        text, accepted = QInputDialog.getText(self, "Note", "Add to the session's events:")
        if accepted and text.strip():
            self._connection.command(lambda client, channel: client.note(channel, text))

    def _fill_simulation_menu(self) -> None:
        menu, snapshot = self.simulation_menu, self._connection.snapshot
        menu.clear()
        menu.addSection("Speed")
        speeds = QActionGroup(menu)
        for title, speed in SPEEDS.items():
            action = menu.addAction(title, partial(self._set_speed, speed))
            speeds.addAction(action).setCheckable(True)
            action.setChecked(speed == snapshot.channel.get("speed"))
        menu.addSection("Inject a fault")
        for fault in snapshot.bench.get("faults", []):
            title = fault.replace("_", " ").replace("-", " ").capitalize()
            menu.addAction(title, partial(self._inject, fault))

    def _set_speed(self, speed: float | None) -> None:
        self._connection.command(lambda client, channel: client.set_speed(channel, speed))

    def _inject(self, fault: str) -> None:
        self._connection.command(lambda client, channel: client.inject(channel, fault))


def _has_logging_charger(channel: dict[str, Any]) -> bool:
    """An iCharger falls silent when a person stops it, and only they can say that they did."""
    return (channel["instruments"].get("charger") or {}).get("driver") == "icharger"
