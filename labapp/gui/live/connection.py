"""The window's link to a bench's service. Nothing here waits in the GUI thread."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from labapp.gui.live import history
from labapp.service.client import Client
from labapp.sessions.session import Columns

POLL_PERIOD_S = 0.25
MAX_EVENTS = 2000  # the session holds them all


@dataclass(frozen=True)
class Snapshot:
    """The bench, and one of its channels, at one moment."""

    bench: dict[str, Any] = field(default_factory=dict)  # the service's status; empty when there is none
    channel: dict[str, Any] = field(default_factory=dict)
    outline: dict[str, Any] = field(default_factory=dict)
    rows: Columns = field(default_factory=history.no_rows)
    next_row: int = 0
    events: tuple[dict[str, Any], ...] = ()  # the latest ones
    next_event: int = 0
    problem: str = ""  # why there is no service

    @property
    def state(self) -> str:
        return self.channel.get("state", "")

    @property
    def active(self) -> bool:
        return bool(self.channel.get("active"))

    @property
    def run(self) -> tuple[Any, Any]:
        return self.channel.get("name"), self.channel.get("run")


def advanced(last: Snapshot, client: Client, channel_name: str | None) -> Snapshot:
    """The next snapshot. With no channel named, it is of the first that has a test."""
    bench = client.status()
    channels = bench["channels"]
    name = channel_name if channel_name in channels else max(channels, key=lambda n: channels[n]["active"])
    channel = channels[name]
    now = replace(
        last if last.run == (name, channel["run"]) else Snapshot(), bench=bench, channel=channel, problem=""
    )
    if channel["run"] is None:
        return now
    if channel["events"] != now.next_event or not now.outline:  # an edit is an event
        answer = client.events(name, since=max(now.next_event, channel["events"] - MAX_EVENTS))
        events = (*now.events, *answer["events"])[-MAX_EVENTS:]
        now = replace(now, events=events, next_event=answer["next"], outline=client.outline(name))
    if channel["rows"] != now.next_row:
        answer = client.rows(name, since=now.next_row)
        if answer["run"] == channel["run"] and answer["next"] > now.next_row:
            now = replace(now, rows=history.extended(now.rows, answer["columns"]), next_row=answer["next"])
    return now


class BenchConnection(QObject):
    changed = Signal(object)  # a Snapshot
    refused = Signal(str)
    lost = Signal()
    _polled = Signal(object, object, object)
    _answered = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.snapshot = Snapshot()
        self.bench_path: Path | None = None
        self.channel_name: str | None = None
        self._closed = threading.Event()
        self._polled.connect(self._on_polled)
        self._answered.connect(lambda use, value: use(value))

    def attach(self, bench_path: Path | None) -> None:
        """Starts this bench's service if it is not running. The old bench's tests go on."""
        self.close()
        self.bench_path, self.channel_name, self._closed = bench_path, None, threading.Event()
        self._on_polled(self._closed, Snapshot(), threading.Event())
        threading.Thread(target=self._poll, args=(bench_path, self._closed), daemon=True).start()

    def detach(self, reason: str) -> None:
        """Lets an idle service end."""
        self.close()
        self.snapshot = Snapshot(problem=reason)
        self.changed.emit(self.snapshot)

    def close(self) -> None:
        self._closed.set()

    def command(
        self,
        send: Callable[[Client, str], Any],
        on_done: Callable[[Any], object] = lambda _: None,
        on_refused: Callable[[str], object] | None = None,
    ) -> None:
        """Calls send(client, channel) on a link of its own, so that no command waits behind another."""
        bench_path, channel_name = self.bench_path, self.snapshot.channel.get("name", "")

        def work() -> Any:
            with Client.connect(bench_path, start=False) as client:
                return send(client, channel_name)

        self.in_background(work, on_done, on_refused or self.refused.emit)

    def stop_all(self) -> None:
        """On every bench of this user. The one in view does not wait for the list of the others."""
        shown = [self.snapshot.bench["bench"]] if self.snapshot.bench else []

        def stop(bench: str | None) -> None:
            with Client.connect(bench, start=False) as client:
                client.stop_all()

        def stop_each(benches: list[str | None]) -> None:
            for bench in benches:
                self.in_background(partial(stop, bench), lambda _: None, self.refused.emit)

        stop_each(shown)
        self.in_background(
            lambda: [bench for bench in Client.running_benches() if bench not in shown],
            stop_each,
            self.refused.emit,
        )

    def in_background(
        self, work: Callable[[], Any], on_done: Callable[[Any], object], on_refused: Callable[[str], object]
    ) -> None:
        def run() -> None:
            try:
                answer = on_done, work()
            except (ValueError, OSError) as error:
                answer = on_refused, str(error)
            with suppress(RuntimeError):  # the window has closed meanwhile
                self._answered.emit(*answer)

        threading.Thread(target=run, daemon=True).start()

    def _poll(self, bench_path: Path | None, closed: threading.Event) -> None:
        snapshot = Snapshot()
        with suppress(RuntimeError):  # the window has closed meanwhile
            try:
                with Client.connect(bench_path) as client:
                    while not closed.is_set():
                        try:
                            snapshot = advanced(snapshot, client, self.channel_name)
                        except ValueError:  # the run changed between two questions
                            closed.wait(POLL_PERIOD_S)
                            continue
                        # Waiting for the window to take each one keeps a busy window's queue short.
                        self._polled.emit(closed, snapshot, taken := threading.Event())
                        while not taken.wait(1) and not closed.is_set():
                            pass
                        behind = snapshot.next_row + 1000 < snapshot.channel["rows"]
                        closed.wait(0 if behind else POLL_PERIOD_S)
            except (ValueError, OSError) as error:
                ended = replace(
                    snapshot, bench={}, channel={}, problem=str(error) or "The service has ended."
                )
                self._polled.emit(closed, ended, threading.Event())

    def _on_polled(self, closed: threading.Event, snapshot: Snapshot, taken: threading.Event) -> None:
        taken.set()
        if closed.is_set():
            return
        was_attached = bool(self.snapshot.bench)
        self.snapshot = snapshot
        self.channel_name = self.channel_name or snapshot.channel.get("name")
        self.changed.emit(snapshot)
        if was_attached and snapshot.problem:
            self.lost.emit()
