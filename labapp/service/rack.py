"""What the channels of one service share: the instruments, the chambers and the guardian."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from instruments.bench import Bench
from instruments.config import BenchConfig, virtual_config
from instruments.errors import InstrumentError, PortInUse, WrongInstrument
from labapp.files.bench_file import load_bench
from labapp.service.chambers import ChamberClaims
from labapp.service.endpoint import service_folder
from labapp.service.guardian import Guardian
from labapp.service.pace import RealPace
from labapp.service.request import RunRequest
from labapp.service.station import Station, virtual_station
from labapp.service.wiring import Wiring

VIRTUAL_CHANNELS = ("A", "B", "C", "D")
IDLE_EXIT_S = 2.0
PORT_PATIENCE_S = IDLE_EXIT_S + 1.5


class Rack:
    def __init__(self, bench: str | None, is_healthy: Callable[[], bool]) -> None:
        self.bench_path = bench
        self.folder = service_folder(bench)
        self.config = load_bench(bench) if bench else virtual_config(VIRTUAL_CHANNELS)
        self._claims = {name: ChamberClaims(name) for name in self.config.instruments}
        self._lock = threading.Lock()
        self._awake: Any = None
        # A simulated cell goes with the service, and needs no guardian.
        self.bench = None if self.config.virtual else Bench(self.config)
        self.guardian = Guardian(self.config, self.folder, is_healthy) if self.bench else None

    @property
    def is_kept_awake(self) -> bool:
        return self._awake is not None and self._awake.is_held

    def is_outdated(self) -> bool:
        """The bench file has been edited since the service read it."""
        return self.bench_path is not None and load_bench(self.bench_path) != self.config

    def config_for(self, channel: str) -> BenchConfig:
        """The virtual bench has any channel that is asked for."""
        if self.bench_path is None:
            return virtual_config((channel,))
        self.config.channel(channel)
        return self.config

    def hardware_station(self, channel: str) -> Station | None:
        return None if self.bench is None else self._sharing(Station(Wiring(self.bench, channel), RealPace()))

    def virtual_station(
        self, channel: str, request: RunRequest, saved_cell: dict[str, Any] | None
    ) -> Station:
        return self._sharing(virtual_station(self.config_for(channel), channel, request, saved_cell))

    def guard(self, wiring: Wiring, request: RunRequest) -> None:
        """Before any output goes on."""
        if self.guardian is None:
            return
        _connect_patiently(wiring)  # an instrument that another service holds is not for our guardian
        self.guardian.guard(
            (each.name for each in wiring.instruments.all), (*self.config.notify, *request.notify)
        )
        with self._lock:
            if self._awake is None and not self.config.simulated:
                from labapp.service.awake import KeepAwake

                self._awake = KeepAwake()

    def let_sleep(self, is_idle: Callable[[], bool]) -> None:
        if self._awake is not None and self._lock.acquire(blocking=False):
            if is_idle():
                self._awake.release()
                self._awake = None
            self._lock.release()

    def close(self, is_all_off: bool) -> None:
        """If an output may still be on, the guardian goes on trying."""
        if self.bench:
            self.bench.close()
        if self.guardian and is_all_off:
            self.guardian.dismiss()

    def _sharing(self, station: Station) -> Station:
        chamber = station.wiring.chamber
        if chamber and chamber.name in self._claims:
            station.claims = self._claims[chamber.name]
        return station


def _connect_patiently(wiring: Wiring) -> None:
    """The service that has the ports may be idle, and about to leave."""
    deadline_s = time.monotonic() + PORT_PATIENCE_S
    while time.monotonic() < deadline_s:
        with suppress(PortInUse):
            return wiring.connect()
        time.sleep(0.2)
    wiring.connect()


def look_at_idle(wiring: Wiring) -> str | None:
    """Reads an idle channel and switches off what it finds on. Returns what is wrong, if anything."""
    problems = []
    for instrument in wiring.instruments.all:
        try:
            if not instrument.connected:
                instrument.connect()
        except WrongInstrument:
            instrument.identity = None  # between runs an instrument may be swapped
        except InstrumentError as error:
            problems.append(str(error))
    if not problems:
        try:
            wiring.measure()
        except InstrumentError as error:
            problems.append(str(error))
    if wiring.maybe_on or wiring.load_reading.output_on or wiring.charger_reading.output_on:
        wiring.switch_off()
    return "; ".join(problems) or None
