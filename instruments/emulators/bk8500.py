"""A B&K Precision 8500 load."""

import math
import struct

from instruments.clock import Clock
from instruments.emulators.emulator import Emulator
from instruments.emulators.outputs import Sink
from instruments.roles import Mode
from instruments.settings import Settings

DONE, BAD_CHECKSUM, BAD_PARAMETER, UNKNOWN_COMMAND, INVALID_COMMAND = 0x80, 0x90, 0xA0, 0xB0, 0xC0
MODES = (Mode.CURRENT, Mode.VOLTAGE, Mode.POWER, Mode.RESISTANCE)
SHORT_CIRCUIT, BATTERY = 1, 4
DEMAND_BITS = {None: 0, "over-voltage": 1 << 1, "over-current": 1 << 2}
SETTINGS = {  # command: (bytes, factory value, largest value). The next code reads it.
    0x22: (4, 120_000, 120_000),
    0x24: (4, 300_000, 300_000),
    0x26: (4, 300_000, 300_000),
    0x28: (1, 0, 3),
    0x2A: (4, 0, 300_000),
    0x2C: (4, 120_000, 120_000),
    0x2E: (4, 0, 300_000),
    0x30: (4, 4_000_000, 4_000_000),
    0x4E: (4, 0, 120_000),
    0x50: (2, 1, 60_000),
    0x52: (1, 0, 1),
    0x56: (1, 0, 1),
    0x5D: (1, 0, 4),
}


class Bk8500Emulator(Emulator):
    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.sink = Sink()
        self.outputs = [self.sink]
        self.remote = False
        self.values = {command: factory for command, (_, factory, _) in SETTINGS.items()}
        self._address = getattr(settings, "address", 0)
        self._local_key_allowed = True

    def split(self, stream: bytes) -> tuple[list[bytes], bytes]:
        requests = []
        while 0 <= (start := stream.find(0xAA)) <= len(stream) - 26:
            requests.append(stream[start : start + 26])
            stream = stream[start + 26 :]
        return requests, stream

    def answer(self, request: bytes) -> bytes:
        command = request[2]
        if request[1] != self._address:
            return b""
        if sum(request[:25]) % 256 != request[25]:
            return self._frame(0x12, bytes([BAD_CHECKSUM]))
        if command == 0x5F:
            return self._frame(command, self._measurement())
        if command == 0x6A:
            return self._frame(command, b"8500\0\x84\x01EMU%07d" % self.serial_number)
        if command - 1 in self.values:
            return self._frame(command, self.values[command - 1].to_bytes(4, "little"))
        return self._frame(0x12, bytes([self._obey(command, request[3:25])]))

    def _obey(self, command: int, data: bytes) -> int:
        if command not in (0x20, 0x21, 0x55) and command not in self.values:
            return UNKNOWN_COMMAND
        if not self.remote and command != 0x20:
            return INVALID_COMMAND
        size, _, largest = SETTINGS.get(command, (1, 0, 1))
        value = int.from_bytes(data[:size], "little")
        if value > (self.values[0x24] if command == 0x2A else largest):
            return BAD_PARAMETER
        if command == 0x20:
            self.remote = bool(value)
        elif command == 0x55:
            self._local_key_allowed = bool(value)
        elif command == 0x21:
            self.sink.on, self.sink.tripped = bool(value), None
        else:
            self.values[command] = value
        self._configure()
        return DONE

    def _configure(self) -> None:
        sink, values = self.sink, self.values
        sink.mode = MODES[values[0x28]]
        levels = (values[0x2A] / 10_000, values[0x2C] / 1000, values[0x2E] / 1000, values[0x30] / 1000)
        sink.levels = dict(zip(MODES, levels, strict=True))
        sink.limit_a = 30.0 if sink.mode is Mode.VOLTAGE else values[0x24] / 10_000
        sink.trip_v = values[0x22] / 1000 * 1.05
        sink.stop_v = values[0x4E] / 1000 if values[0x5D] == BATTERY else -math.inf
        if values[0x5D] == SHORT_CIRCUIT:
            sink.mode, sink.levels[Mode.CURRENT], sink.limit_a = Mode.CURRENT, 30.0, 30.0
        self.settle()

    def _measurement(self) -> bytes:
        sink = self.sink
        voltage_v, current_a = sink.measure()
        shown_v, shown_a = min(max(voltage_v, 0.0), 999.0), min(abs(current_a), 999.0)
        operation = (
            self.remote << 2
            | sink.on << 3
            | self._local_key_allowed << 4
            | self.values[0x56] << 5
            | self.values[0x52] << 6
        )
        demand = (voltage_v < -0.1) | DEMAND_BITS[sink.tripped] | sink.on << 6 + self.values[0x28]
        counts = round(shown_v * 1000), round(shown_a * 10_000), round(shown_v * shown_a * 1000)
        return struct.pack("<IIIBH", *counts, operation, demand)

    def _frame(self, command: int, data: bytes) -> bytes:
        body = bytes((0xAA, self._address, command)) + data.ljust(22, b"\0")
        return body + bytes((sum(body) % 256,))
