"""Emulators on pseudo-terminals and loopback sockets, for any program to talk to."""

import os
import selectors
import tempfile
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from analysis.plant import Plant
from instruments.clock import Clock
from instruments.config import BenchConfig
from instruments.emulators.cable import Cable
from instruments.emulators.laboratory import Laboratory
from instruments.emulators.outlets import LOOPBACK, SocketOutlet, TerminalOutlet
from instruments.registry import find_driver
from instruments.settings import SERIAL_OVER_TCP, Settings

IDLE_TICK_S, BUSY_TICK_S = 0.05, 0.002


class EmulatorServer(Laboratory):
    """Serves from a thread of its own while used as a context manager.

    `config` is the given bench with the addresses served here. The given addresses are never opened.
    """

    def __init__(
        self,
        config: BenchConfig,
        clock: Clock,
        plants: Mapping[str, Plant | None],
        seed: int = 0,
        ambient_c: float = 23.0,
        use_terminals: bool = hasattr(os, "openpty"),
    ) -> None:
        super().__init__(config, clock, plants, seed, ambient_c)
        self._use_terminals = use_terminals
        self._folder = tempfile.TemporaryDirectory(prefix="labapp-emulators-")
        self._selector = selectors.DefaultSelector()
        self._outlets: dict[SocketOutlet | TerminalOutlet, Cable] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="emulators", daemon=True)
        addresses = {cable: self._open_outlet(cable) for cable in dict.fromkeys(self.cables.values())}
        instruments = {
            name: settings.model_copy(update=addresses[self.cables[name]])
            for name, settings in config.instruments.items()
        }
        self.config = config.model_copy(
            update={"virtual": False, "emulated": True, "instruments": instruments}
        )

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        for outlet in self._outlets:
            outlet.close()
        self._selector.close()
        self._folder.cleanup()

    def inject(self, target: str, fault: str, count: int | None = None) -> None:
        super().inject(target, fault, count)
        self._follow_plugs()

    def heal(self, target: str | None = None) -> None:
        super().heal(target)
        self._follow_plugs()

    def _follow_plugs(self) -> None:
        with self.lock:
            for outlet, cable in self._outlets.items():
                outlet.plug(not cable.unplugged)

    def _open_outlet(self, cable: Cable) -> dict[str, str | None]:
        settings: Settings = cable.emulator.settings
        over_visa = find_driver(settings.driver).speaks_visa and not settings.serial_port
        if self._use_terminals and not over_visa:
            path = Path(self._folder.name, f"port{len(self._outlets)}")
            self._outlets[TerminalOutlet(self._selector, path)] = cable
            return {"port": str(path), "resource": None}
        outlet = SocketOutlet(self._selector)
        self._outlets[outlet] = cable
        if over_visa:
            return {"port": None, "resource": f"TCPIP::{LOOPBACK}::{outlet.port_number}::SOCKET"}
        return {"port": f"{SERIAL_OVER_TCP}{LOOPBACK}:{outlet.port_number}", "resource": None}

    def _serve(self) -> None:
        next_tick_s = 0.0
        while not self._stopping.is_set():
            busy = any(cable.in_flight for cable in self._outlets.values())
            events = self._selector.select(BUSY_TICK_S if busy else IDLE_TICK_S)
            with self.lock:
                now_s = time.monotonic()
                for key, _ in events:
                    if data := key.data.read(key.fileobj):
                        self._outlets[key.data].carry_request(data, now_s)
                if now_s >= next_tick_s:
                    next_tick_s = now_s + IDLE_TICK_S
                    self._tick(now_s)
                for outlet, cable in self._outlets.items():
                    if cable.in_flight and (data := cable.arrived(now_s)):
                        outlet.write(data)

    def _tick(self, now_s: float) -> None:
        """Cut-offs, watchdogs and streams go on while nobody asks."""
        for cable in self._outlets.values():
            cable.emulator.catch_up()
            cable.carry_reply(cable.emulator.unasked(now_s), now_s)
