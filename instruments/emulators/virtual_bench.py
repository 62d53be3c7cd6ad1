"""The real drivers, joined in memory to emulators around simulated cells."""

import math
import threading
from collections.abc import Mapping

from analysis.plant import Plant
from instruments.bench import Bench, link_over
from instruments.clock import Clock, SteppedClock
from instruments.config import BenchConfig
from instruments.emulators.cable import Cable
from instruments.emulators.emulator import StreamingEmulator
from instruments.emulators.laboratory import Laboratory
from instruments.errors import LinkLost
from instruments.links.link import Link
from instruments.settings import Settings


class _ClockAhead:
    """Follows another clock, but sleeps by running ahead of it."""

    def __init__(self, followed: Clock) -> None:
        self._followed = followed
        self._ahead_s = 0.0

    def now_s(self) -> float:
        return self._followed.now_s() + self._ahead_s

    def sleep(self, duration_s: float) -> None:
        self._ahead_s += max(duration_s, 0.0)


class MemoryTransport:
    """Pacing and time-outs pass on a clock of the link's own, so they cost no test time and no real time."""

    queues_replies = True

    def __init__(self, cable: Cable, label: str, lock: "threading.RLock") -> None:
        self._cable = cable
        self._emulator = cable.emulator
        self._streams = isinstance(cable.emulator, StreamingEmulator)
        # A stream's lines grow stale in test time.
        self.clock: Clock = _ClockAhead(cable.emulator.clock) if self._streams else SteppedClock()
        self._label = label
        self._lock = lock
        self._received = b""
        self._heard_s = -math.inf

    def open(self) -> None:
        self._require_plugged_in()
        self._received = b"\n" if self._streams else b""  # as if opened at the end of a line

    def close(self) -> None:
        self._received = b""

    def release(self) -> None:
        pass

    def send(self, data: bytes) -> None:
        cable = self._cable
        with self._lock:
            if self._emulator.min_gap_s and self._is_hurried():
                return
            if cable.faults or cable.in_flight:
                self._require_plugged_in()
                cable.carry_request(data, self.clock.now_s())
            else:
                self._received += self._emulator.receive(data)

    def receive(self, timeout_s: float) -> bytes:
        if data := self.take_waiting():
            return data
        in_flight = self._cable.in_flight
        self.clock.sleep(
            min(timeout_s, in_flight[0][0] - self.clock.now_s() + 1e-6) if in_flight else timeout_s
        )
        return self.take_waiting()

    def take_waiting(self) -> bytes:
        data, self._received = self._received, b""
        cable = self._cable
        if self._streams or cable.faults or cable.in_flight:
            with self._lock:
                self._require_plugged_in()
                cable.carry_reply(self._emulator.unasked(self.clock.now_s()), self.clock.now_s())
                data += cable.arrived(self.clock.now_s())
        return data

    def _is_hurried(self) -> bool:
        last_s, self._heard_s = self._heard_s, self.clock.now_s()
        return self._heard_s - last_s < self._emulator.min_gap_s

    def _require_plugged_in(self) -> None:
        if self._cable.unplugged:
            self._cable.in_flight.clear()
            raise LinkLost(f"{self._label} is unplugged")


class VirtualBench(Laboratory, Bench):
    def __init__(
        self,
        config: BenchConfig,
        clock: Clock,
        plants: Mapping[str, Plant | None],
        seed: int = 0,
        ambient_c: float = 23.0,
    ) -> None:
        Laboratory.__init__(self, config, clock, plants, seed, ambient_c)
        Bench.__init__(self, config)

    def _make_link(self, name: str, settings: Settings) -> Link:
        transport = MemoryTransport(self.cables[name], name, self.lock)
        return link_over(transport, transport.clock, name, settings)
