"""TE Technology TC-36-25-RS232 and TC-720 controllers. They have no watchdog and no serial number.

The two models give the same codes different meanings, so each has its own table.
"""

import math
from typing import ClassVar, Literal

from pydantic import Field

from instruments.roles import Chamber, ChamberReading, Cutoffs, Identity
from instruments.settings import Settings

CONTROL_SENSOR = 0x01
SET_POINT = (0x1C, 0x50)  # to write, to read
SENSOR_OPEN_BITS = {"control": 1 << 4, "second": 1 << 5}


class TeSettings(Settings):
    probe: Literal["control", "second"] = Field(
        "control", title="Probe on the cell", description="The one read as the channel's thermometer"
    )


def checksum(text: bytes) -> bytes:
    return b"%02x" % (sum(text) & 0xFF)


def _cut_reply(buffer: bytes) -> bytes | None:
    end = buffer.find(b"^")
    return buffer[: end + 1] if end >= 0 else None


class TeController(Chamber):
    settings_model = TeSettings
    min_temperature_c = -20.0

    model: ClassVar[str]
    address: ClassVar[bytes]
    digits: ClassVar[int]
    second_sensor: ClassVar[int]
    alarm_status: ClassVar[int]
    alarms: ClassVar[dict[int, str]]
    clear_alarms: ClassVar[int]
    output: ClassVar[tuple[int, int]]
    save_to_eeprom: ClassVar[tuple[int, int]]

    settings: TeSettings

    def clear_fault(self) -> None:
        with self.link.lock:
            if self.read().fault:
                self.switch_off()
                self._exchange(self.clear_alarms)

    def _identify(self) -> Identity:
        # Replies do not name their command. Only the one to a wrong checksum is unmistakable.
        request = self._request(CONTROL_SENSOR)[:-3] + b"00\r"
        crosses = b"X" * self.digits
        reply = b"*%b%b^" % (crosses, checksum(crosses))
        self.link.query(request, lambda buffer: reply if reply in buffer else None, bytes)
        self.link.mark_with(request, reply)
        return Identity("TE Technology", self.model)

    def _arm(self, cutoffs: Cutoffs) -> None:
        self._set("saving to EEPROM", self.save_to_eeprom, 0)

    def _describe_protections(self, cutoffs: Cutoffs) -> tuple[str, ...]:
        return ()

    def _set_temperature(self, temperature_c: float) -> None:
        self._set("the set point", SET_POINT, round(temperature_c * 100))
        self._set("the output", self.output, 1)

    def _off_request(self) -> bytes:
        return self._request(self.output[0], 0)

    def _switch_off(self) -> None:
        self._set("the output", self.output, 0)

    def _read(self) -> ChamberReading:
        status = self._exchange(self.alarm_status)
        fault = ", ".join(text for bit, text in self.alarms.items() if status >> bit & 1) or None
        return ChamberReading(self._sensor_c("control", status), bool(self._exchange(self.output[1])), fault)

    def _read_probe_c(self) -> float:
        return self._sensor_c(self.settings.probe, self._exchange(self.alarm_status))

    def _sensor_c(self, sensor: str, alarm_status: int) -> float:
        if alarm_status & SENSOR_OPEN_BITS[sensor]:
            return math.nan
        return self._exchange(CONTROL_SENSOR if sensor == "control" else self.second_sensor) / 100

    def _set(self, what: str, codes: tuple[int, int], value: int) -> None:
        self._write(what, codes[0], value)
        self._confirm(what, value, self._exchange(codes[1]))

    def _write(self, what: str, code: int, value: int) -> None:
        self._confirm(what, value, self._exchange(code, value))  # a write returns what was stored

    def _request(self, code: int, value: int = 0) -> bytes:
        body = b"%b%02x%0*x" % (self.address, code, self.digits, value % 16**self.digits)
        return b"*%b%b\r" % (body, checksum(body))

    def _exchange(self, code: int, value: int = 0) -> int:
        return self.link.query(self._request(code, value), _cut_reply, self._parse)

    def _parse(self, reply: bytes) -> int:
        digits = reply[-3 - self.digits : -3]
        if not reply.endswith(b"*%b%b^" % (digits, checksum(digits))):
            raise ValueError("wrong checksum")
        return int.from_bytes(bytes.fromhex(digits.decode("ascii")), "big", signed=True)


class Tc3625(TeController):
    driver = "te-tc-36-25"
    title = "TE Technology TC-36-25 controller"
    emulator = "instruments.emulators.te_technology:Tc3625Emulator"

    model, address, digits = "TC-36-25", b"00", 8
    second_sensor, alarm_status, clear_alarms = 0x06, 0x05, 0x33
    output, save_to_eeprom = (0x2D, 0x46), (0x34, 0x4C)
    alarms: ClassVar = {
        0: "too hot",
        1: "too cold",
        2: "alarm set by a computer",
        3: "over-current",
        4: "control sensor open",
        6: "low supply voltage",
    }

    def _prepare(self) -> None:
        if self._exchange(0x4B) != 1:  # it would report in °F
            self._switch_off()  # or the set point would be taken as °C
            self._set("the unit", (0x32, 0x4B), 1)

    def _arm(self, cutoffs: Cutoffs) -> None:
        super()._arm(cutoffs)
        low_c, high_c = self._bounds_c(cutoffs)
        self._set("the set point's source", (0x29, 0x42), 0)
        self._set("PID control", (0x2B, 0x44), 1)
        self._write("the high alarm", 0x23, round(high_c * 100))
        self._write("the low alarm", 0x24, round(low_c * 100))
        self._write("fixed alarms", 0x28, 2)
        self._write("shutdown on alarm", 0x2E, 1)

    def _describe_protections(self, cutoffs: Cutoffs) -> tuple[str, ...]:
        low_c, high_c = self._bounds_c(cutoffs)
        return (f"switches off outside {low_c:g} to {high_c:g} °C",)


class Tc720(TeController):
    """Its alarm thresholds and its control type are set on the panel."""

    driver = "te-tc-720"
    title = "TE Technology TC-720 controller"
    emulator = "instruments.emulators.te_technology:Tc720Emulator"
    default_baud = 230400

    model, address, digits = "TC-720", b"", 4
    second_sensor, alarm_status, clear_alarms = 0x04, 0x03, 0x75
    output, save_to_eeprom = (0x30, 0x64), (0x31, 0x65)
    alarms: ClassVar = {
        0: "too hot (alarm 1)",
        1: "too cold (alarm 1)",
        2: "too hot (alarm 2)",
        3: "too cold (alarm 2)",
        4: "control sensor open",
        6: "low supply voltage",
        8: "over-current",
    }
