"""TE Technology TC-36-25-RS232 and TC-720 controllers."""

import math
from typing import ClassVar

from instruments.clock import Clock
from instruments.emulators.emulator import TecEmulator
from instruments.settings import Settings

TOO_HOT, TOO_COLD, SENSORS_OPEN = 0b1, 0b10, 0b110000


class TeEmulator(TecEmulator):
    address: ClassVar[bytes]
    digits: ClassVar[int]
    codes: ClassVar[dict[str, tuple[int, int | None, int]]]  # to write, to read, factory value
    sensors: ClassVar[tuple[int, int]]
    alarm_status: ClassVar[int]
    clear_alarms: ClassVar[int]

    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.values = {name: factory for name, (_, _, factory) in self.codes.items()}
        self.alarms = 0

    def answer(self, request: bytes) -> bytes:
        body, checksum = request[request.rfind(b"*") + 1 : -2], request[-2:]
        if not body.startswith(self.address):
            return b""
        try:
            if checksum != b"%02x" % (sum(body) % 256) or len(body) != len(self.address) + 2 + self.digits:
                raise ValueError("damaged")
            code, *value = bytes.fromhex(body[len(self.address) :].decode())
        except ValueError:
            return self._reply(b"X" * self.digits)
        result = self._obey(code, int.from_bytes(value, "big", signed=True))
        return b"" if result is None else self._reply(b"%0*x" % (self.digits, result % 16**self.digits))

    def _obey(self, code: int, value: int) -> int | None:
        temperature_c = self.probe_c()
        self._watch(temperature_c)
        if code in self.sensors:
            return 0 if math.isnan(temperature_c) else self._hundredths(temperature_c)
        if code == self.alarm_status:
            return self.alarms | SENSORS_OPEN * math.isnan(temperature_c)
        if code == self.clear_alarms:
            self.alarms = 0
            self._follow()
            return value
        for name, (write, read, _) in self.codes.items():
            if code == write:
                self.values[name] = value
                self._follow()
            if code in (write, read):
                return self.values[name]
        return None

    def _watch(self, temperature_c: float) -> None:
        if self.values.get("alarm type") == 2 and not math.isnan(temperature_c):
            reading = self._hundredths(temperature_c)
            alarms = TOO_HOT * (reading > self.values["high"]) | TOO_COLD * (reading < self.values["low"])
            if alarms & ~self.alarms:
                self.alarms |= alarms
                self._follow()

    def _follow(self) -> None:
        set_point = self.values["set point"] / 100
        set_point_c = set_point if self.values.get("unit", 1) else (set_point - 32) / 1.8
        shut_down = self.alarms and self.values.get("shut down")
        self.regulate(set_point_c if self.values["output"] and not shut_down else None)

    def _hundredths(self, temperature_c: float) -> int:
        return round(100 * (temperature_c if self.values.get("unit", 1) else temperature_c * 1.8 + 32))

    def _reply(self, digits: bytes) -> bytes:
        return b"*%b%02x^" % (digits, sum(digits) % 256)


class Tc3625Emulator(TeEmulator):
    """It starts in °F, the worse case for a driver."""

    address, digits = b"00", 8
    sensors, alarm_status, clear_alarms = (0x01, 0x06), 0x05, 0x33
    codes: ClassVar = {
        "set point": (0x1C, 0x50, 2500),
        "output": (0x2D, 0x46, 0),
        "control type": (0x2B, 0x44, 1),
        "set point source": (0x29, 0x42, 1),
        "unit": (0x32, 0x4B, 0),
        "alarm type": (0x28, None, 0),
        "high": (0x23, None, 10_000),
        "low": (0x24, None, -2000),
        "shut down": (0x2E, None, 0),
        "save": (0x34, 0x4C, 1),
    }


class Tc720Emulator(TeEmulator):
    address, digits = b"", 4
    sensors, alarm_status, clear_alarms = (0x01, 0x04), 0x03, 0x75
    codes: ClassVar = {"set point": (0x1C, 0x50, 2500), "output": (0x30, 0x64, 0), "save": (0x31, 0x65, 1)}
