"""Rigol DL3000 loads, over USB, LAN or RS-232."""

from typing import ClassVar

from instruments.drivers.scpi_load import ScpiLoad
from instruments.roles import Mode, Rating

FAULT_BITS = {
    0: "voltage fault",
    1: "over-current",
    3: "over-power",
    9: "reversed voltage at the sense leads",
    11: "reversed voltage",
    12: "over-voltage",
    13: "protection shutdown",
}


class RigolDl3000(ScpiLoad):
    driver = "rigol-dl3000"
    title = "Rigol DL3000 load"
    emulator = "instruments.emulators.scpi_loads:RigolDl3000Emulator"
    serial_terminator = "\r\n"
    limits_current_in_cv = True

    models: ClassVar = {"DL3": Rating(150.0, 40.0, 200.0)}  # the DL3021's, the smallest of the family
    function_replies: ClassVar = {
        Mode.CURRENT: "CC",
        Mode.VOLTAGE: "CV",
        Mode.POWER: "CP",
        Mode.RESISTANCE: "CR",
    }
    level_header = ":{}:LEV:IMM"
    sense_header = ":SOUR:SENS"
    range_header = ":CURR:RANG"
    low_range_a = 4.0

    def _arm_limits(self, min_voltage_v: float, max_current_a: float) -> None:
        self._send(":FUNC:MODE FIX")
        self._set_number(":CURR:VON", min_voltage_v)
        self._set_number(":CURR:ILIM", max_current_a)
        self._set_number(":VOLT:ILIM", max_current_a)

    def _read_fault(self) -> str | None:
        condition = self._ask(":STAT:QUES:COND?", int)
        return ", ".join(text for bit, text in FAULT_BITS.items() if condition >> bit & 1) or None
