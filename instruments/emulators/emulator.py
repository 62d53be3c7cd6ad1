"""What every emulator shares."""

import math
from typing import ClassVar

from instruments.clock import Clock, RealClock
from instruments.emulators.rig import Output, Rig
from instruments.settings import Settings

MAX_PENDING_BYTES = 4096


class Emulator:
    terminator: ClassVar[bytes] = b"\n"
    min_gap_s: ClassVar[float] = 0.0  # it loses commands that come closer together

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self.settings = settings
        self.clock = clock
        self.serial_number = 1001
        self.rigs: list[Rig] = []
        self.outputs: list[Output] = []
        self._pending = b""

    def attach(self, rig: Rig, settings: Settings, role: str) -> None:
        """Wires it to a cell. `settings` is the entry that the channel names, and says which output."""
        if rig not in self.rigs:
            self.rigs.append(rig)
        if role in ("load", "charger") and (output := self.output_for(settings)):
            rig.wire(output)
            rig.settle()

    def output_for(self, settings: Settings) -> Output | None:
        number = getattr(settings, "output", 1)
        return self.outputs[number - 1] if number <= len(self.outputs) else None

    def receive(self, data: bytes) -> bytes:
        """Takes any piece of the byte stream, and returns the replies to the requests it completes."""
        self.catch_up()
        requests, rest = self.split(self._pending + data)
        self._pending = rest[-MAX_PENDING_BYTES:]
        return self.answer(requests[0]) if len(requests) == 1 else b"".join(map(self.answer, requests))

    def unasked(self, now_s: float) -> bytes:
        """What it sends by itself. The time is the link's, which need not be the cell's."""
        return b""

    def catch_up(self) -> None:
        for rig in self.rigs:
            rig.catch_up()

    def settle(self) -> None:
        for rig in self.rigs:
            rig.settle()

    def split(self, stream: bytes) -> tuple[list[bytes], bytes]:
        """The whole requests, and the start of the next."""
        *requests, rest = stream.split(self.terminator)
        return requests, rest

    def answer(self, request: bytes) -> bytes:
        return b""


class TecEmulator(Emulator):
    """Holds the air around its cells. Its probe lies on the cell, or in the air if there are several."""

    terminator = b"\r"

    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.real_clock: Clock = RealClock()  # a watchdog watches the PC, however fast the cell's time runs
        self.target_c: float | None = None  # None while the output is off
        self._enclosed: list[Rig] = []

    def attach(self, rig: Rig, settings: Settings, role: str) -> None:
        super().attach(rig, settings, role)
        if role == "chamber":
            self._enclosed.append(rig)

    def regulate(self, target_c: float | None) -> None:
        self.target_c = target_c
        for rig in self._enclosed:
            rig.air.aim(self.clock.now_s(), target_c)

    def probe_c(self) -> float:
        return self.rigs[0].probe_c(on_cell=len(self.rigs) == 1) if self.rigs else math.nan


class StreamingEmulator(Emulator):
    """Prints a line every period, and ignores what it is sent."""

    period_s = 2.0
    _next_line_s = -math.inf

    def unasked(self, now_s: float) -> bytes:
        if now_s < self._next_line_s:
            return b""
        self._next_line_s = now_s + self.period_s
        self.catch_up()
        return self.line()

    def line(self) -> bytes:
        raise NotImplementedError
