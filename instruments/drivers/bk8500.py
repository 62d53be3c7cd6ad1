"""B&K Precision 8500 and ITECH IT85xx loads: 26-byte frames over TTL serial.

They have no watchdog. The battery function's minimum voltage is the cut-off, and acts in constant current.
"""

import struct
from enum import IntEnum

from pydantic import Field

from instruments.errors import Refused
from instruments.roles import Cutoffs, Identity, Load, Mode, Rating, Reading
from instruments.settings import SensingSettings

FRAME_BYTES = 26
START = 0xAA


class Command(IntEnum):
    """Each setting is read back by the next code."""

    STATUS = 0x12
    REMOTE = 0x20
    INPUT = 0x21
    MAX_VOLTAGE = 0x22
    MAX_CURRENT = 0x24
    MODE = 0x28
    CURRENT = 0x2A
    VOLTAGE = 0x2C
    POWER = 0x2E
    RESISTANCE = 0x30
    MIN_VOLTAGE = 0x4E
    TIMER_ENABLE = 0x52
    REMOTE_SENSE = 0x56
    FUNCTION = 0x5D
    MEASURE = 0x5F
    PRODUCT = 0x6A


DONE, UNKNOWN_COMMAND = 0x80, 0xB0
REFUSALS = {0xA0: "bad parameter", UNKNOWN_COMMAND: "unknown command", 0xC0: "invalid command"}
FIXED_FUNCTION, BATTERY_FUNCTION = 0, 4  # 1 is a short circuit
INPUT_ON_BIT = 1 << 3
FAULTS = ("reversed voltage", "over-voltage", "over-current", "over-power", "overheated", "sense leads open")
MODES = {  # mode number, level command, counts to the unit
    Mode.CURRENT: (0, Command.CURRENT, 10_000),
    Mode.VOLTAGE: (1, Command.VOLTAGE, 1000),
    Mode.POWER: (2, Command.POWER, 1000),
    Mode.RESISTANCE: (3, Command.RESISTANCE, 1000),
}
COARSEST_STEP_COUNTS = 10  # upper ranges keep one digit fewer

_MEASUREMENT = struct.Struct("<3xIIIBH")


class _UnknownCommand(Refused):
    pass


class Bk8500Settings(SensingSettings):
    address: int = Field(0, ge=0, le=254, title="Address", description="As set on the load's panel")
    rated_current_a: float = Field(30.0, gt=0, title="Rated current (A)", description="The 8500's is 30")
    rated_power_w: float = Field(300.0, gt=0, title="Rated power (W)", description="The 8500's is 300")


def frame(address: int, command: int, value: int = 0) -> bytes:
    body = bytes((START, address, command)) + value.to_bytes(22, "little")
    return body + bytes((sum(body) & 0xFF,))


def cut_frame(buffer: bytes) -> bytes | None:
    start = buffer.find(START)
    return buffer[start : start + FRAME_BYTES] if 0 <= start <= len(buffer) - FRAME_BYTES else None


class Bk8500(Load):
    driver = "bk8500"
    title = "B&K Precision 8500 or ITECH IT85xx load"
    emulator = "instruments.emulators.bk8500:Bk8500Emulator"
    settings_model = Bk8500Settings
    gap_s = 1 / 15

    settings: Bk8500Settings
    _mode: Mode | None = None  # as confirmed since arming
    _level_counts: int | None = None
    _has_battery_function = False

    def _identify(self) -> Identity:
        request = frame(self.settings.address, Command.PRODUCT)

        def cut_product(buffer: bytes) -> bytes | None:  # past any status frame still on its way
            buffer = buffer.replace(request, b"")
            start = buffer.find(request[:3])
            return cut_frame(buffer[start:]) if start >= 0 else None

        reply = self.link.query(request, cut_product, lambda reply: self._check(reply, Command.PRODUCT))
        self.link.mark_with(request, reply)
        self.rating = Rating(120.0, self.settings.rated_current_a, self.settings.rated_power_w)
        model, serial = (part.strip(b"\0 ").decode("ascii", "replace") for part in (reply[3:8], reply[10:20]))
        return Identity("B&K Precision or ITECH", model, serial, f"{reply[9]:x}.{reply[8]:02x}")

    def _prepare(self) -> None:
        self._armed_at_upset = None  # out of remote control, anything may have been set on the panel
        self._write(Command.REMOTE, 1)

    def _arm(self, cutoffs: Cutoffs) -> None:
        self._set(Command.REMOTE_SENSE, int(self.settings.remote_sense))
        self._set(Command.TIMER_ENABLE, 0)  # one left running would end a step early
        self._set(Command.MAX_VOLTAGE, round(cutoffs.max_voltage_v * 1000), COARSEST_STEP_COUNTS)
        self._set(Command.MAX_CURRENT, round(self._sink_limit_a(cutoffs) * 10_000), COARSEST_STEP_COUNTS)
        try:
            self._set(Command.MIN_VOLTAGE, round(cutoffs.min_voltage_v * 1000), COARSEST_STEP_COUNTS)
            self._has_battery_function = True
        except _UnknownCommand:  # the 8500B may lack it
            self._has_battery_function = False
        self._mode = None

    def _describe_protections(self, cutoffs: Cutoffs) -> tuple[str, ...]:
        stop = f"stops discharging at {cutoffs.min_voltage_v:g} V"
        clamp = f"sinks at most {self._sink_limit_a(cutoffs):g} A"
        if self._mode in (None, Mode.CURRENT) and self._has_battery_function:
            return stop, clamp
        return () if self._mode is Mode.VOLTAGE else (clamp,)

    def _discharge(self, mode: Mode, level: float) -> None:
        mode_number, level_command, counts_per_unit = MODES[mode]
        counts = round(level * counts_per_unit)
        if self._on and mode is self._mode:
            if counts != self._level_counts:
                self._set_level(level_command, counts)
            return
        self._on = False
        has_cutoff = mode is Mode.CURRENT and self._has_battery_function
        if mode is not self._mode:  # five exchanges, which a profile cannot spare at every pulse
            self._mode = None
            self._write(Command.INPUT, 0)
            self._set(Command.MODE, mode_number)
            self._set(Command.FUNCTION, BATTERY_FUNCTION if has_cutoff else FIXED_FUNCTION)
            self._mode = mode
        self._set_level(level_command, counts)
        self._write(Command.INPUT, 1)
        self._on = True
        reading = self._read()
        # Off with no fault is the cut-off acting at once on an empty cell, which read() goes on reporting.
        if not reading.output_on and (reading.fault or not has_cutoff):
            raise Refused(f"{self.name}: the input did not go on ({reading.fault or 'no reason given'})")

    def _set_level(self, command: Command, counts: int) -> None:
        self._level_counts = None
        self._set(command, counts, max(COARSEST_STEP_COUNTS, counts // 1000))
        self._level_counts = counts

    def _off_request(self) -> bytes:
        return frame(self.settings.address, Command.INPUT, 0)

    def _switch_off(self) -> None:
        try:
            self._write(Command.INPUT, 0)
        except Refused:  # someone pressed Local
            self._prepare()
            self._write(Command.INPUT, 0)
        if self._read().output_on:
            raise Refused(f"{self.name}: the input is still on")

    def _read(self) -> Reading:
        voltage_mv, current_counts, _, operation, demand = _MEASUREMENT.unpack_from(
            self._ask(Command.MEASURE)
        )
        output_on = bool(operation & INPUT_ON_BIT)
        self._on = self._on and output_on
        faults = (
            ", ".join(text for bit, text in enumerate(FAULTS) if demand >> bit & 1) if demand & 63 else None
        )
        return Reading(voltage_mv / 1000, -current_counts / 10_000, output_on, faults)

    def _set(self, command: Command, value: int, tolerance: int = 0) -> None:
        """A status frame does not say which command it answers, so the setting is read back."""

        def set_and_read() -> int:
            self._write(command, value)
            return int.from_bytes(self._ask(command + 1, may_be_zero=True)[3:7], "little")

        self._insist(command.name.lower().replace("_", " "), value, set_and_read, tolerance)

    def _write(self, command: Command, value: int) -> None:
        request = frame(self.settings.address, command, value)
        reply = self.link.query(request, cut_frame, lambda reply: self._check(reply, Command.STATUS))
        self._raise_if_refused(command, reply)

    def _ask(self, command: int, may_be_zero: bool = False) -> bytes:
        """A reply of zeros is the same frame as its request."""
        request = frame(self.settings.address, command)
        reply = self.link.query(
            request, cut_frame, lambda reply: self._check(reply, command), may_mirror=may_be_zero
        )
        self._raise_if_refused(command, reply)
        return reply

    def _check(self, reply: bytes, command: int) -> bytes:
        if (sum(reply) - reply[-1]) & 0xFF != reply[-1] or reply[1] != self.settings.address:
            raise ValueError("damaged frame")
        if reply[2] == Command.STATUS:
            answers = reply[3] in REFUSALS or (reply[3] == DONE and command == Command.STATUS)
        else:
            answers = reply[2] == command
        if not answers:
            raise ValueError("the request was damaged, or this answers another")
        return reply

    def _raise_if_refused(self, command: int, reply: bytes) -> None:
        if reply[2] == Command.STATUS and reply[3] != DONE:
            kind = _UnknownCommand if reply[3] == UNKNOWN_COMMAND else Refused
            raise kind(f"{self.name} refused command {command:02X}: {REFUSALS[reply[3]]}")
