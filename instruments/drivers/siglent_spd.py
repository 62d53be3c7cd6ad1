"""Siglent SPD supplies, over USB or LAN. They time out, or hang, when hurried."""

import re
from typing import ClassVar

from instruments.drivers.scpi import number
from instruments.drivers.scpi_supply import ROUNDING, Output, ScpiSupply
from instruments.roles import Cutoffs, Rating

FIRST_OUTPUT_ON_BIT = 4
FOUR_WIRE_BIT = 5  # on models with one output


def _status(text: str) -> int:
    if not re.fullmatch(r"(0x)?[0-9a-f]+", text, re.IGNORECASE):
        raise ValueError(f"{text} is not hexadecimal")
    return int(text, 16)


class SiglentSpd(ScpiSupply):
    driver = "siglent-spd"
    title = "Siglent SPD supply"
    emulator = "instruments.emulators.scpi_supplies:SiglentSpdEmulator"
    gap_s = read_delay_s = 0.1
    error_query = "SYST:ERR?"

    models: ClassVar = {
        "SPD1168X": (Output(Rating(16, 8, 128), has_sense=True),),
        "SPD3303X": (Output(Rating(32, 3.2, 102), has_protection=False),) * 2,
    }
    family = "SPD"
    level_prefix = "CH{}"
    output_header = "OUTP"

    def _arm(self, cutoffs: Cutoffs) -> None:
        self._take_errors()
        if self._output.has_sense:
            self._send(f"MODE:SET {'4W' if self.settings.remote_sense else '2W'}")
            self._confirm("remote sense", self.settings.remote_sense, self._status_bit(FOUR_WIRE_BIT))
        if self._output.has_protection:
            self._set_number("OVP", cutoffs.max_voltage_v, ROUNDING)
        self._require_no_errors()

    def _describe_protections(self, cutoffs: Cutoffs) -> tuple[str, ...]:
        trip = (f"switches off above {cutoffs.max_voltage_v:g} V",) if self._output.has_protection else ()
        return (*trip, *super()._describe_protections(cutoffs))

    def _status_bit(self, bit: int) -> bool:
        return bool(self._ask("SYST:STAT?", _status) >> bit & 1)

    def _output_is_on(self) -> bool:
        return self._status_bit(FIRST_OUTPUT_ON_BIT + self.settings.output - 1)

    def _measure(self) -> tuple[float, float]:
        return self._ask(f"MEAS:VOLT? {self._channel}", number), self._ask(
            f"MEAS:CURR? {self._channel}", number
        )
