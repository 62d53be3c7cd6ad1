"""Rigol DP800 supplies, over USB or LAN."""

import math
from typing import ClassVar

from instruments.drivers.scpi import number, on_off, switch_state
from instruments.drivers.scpi_supply import ROUNDING, Output, ScpiSupply
from instruments.roles import Cutoffs, Rating

PROTECTIONS = {"OVP": "over-voltage", "OCP": "over-current"}


def _voltage_and_current(text: str) -> tuple[float, float]:
    voltage, current, _ = text.split(",")
    return number(voltage), number(current)


class RigolDp800(ScpiSupply):
    driver = "rigol-dp800"
    title = "Rigol DP800 supply"
    emulator = "instruments.emulators.scpi_supplies:RigolDp800Emulator"

    models: ClassVar = {
        "DP832": (Output(Rating(30, 3, 90)), Output(Rating(30, 3, 90)), Output(Rating(5, 3, 15))),
        "DP811": (Output(Rating(20, 10, 200), has_sense=True),),
    }
    family = "DP8"
    level_prefix = ":SOUR{}"
    output_header = ":OUTP"

    def clear_fault(self) -> None:
        with self.link.lock:
            self.switch_off()
            for protection in PROTECTIONS:  # :SOUR:VOLT:PROT:CLE would switch the output back on
                self._send(f":OUTP:{protection}:CLEAR {self._channel}")
            self._switch_off()

    def _arm(self, cutoffs: Cutoffs) -> None:
        self._take_errors()
        if self._output.has_sense:
            self._set_for_channel(":OUTP:SENS", self.settings.remote_sense)
        self._protect("OVP", cutoffs.max_voltage_v)
        # Above the rating if need be: a level equal to the set current would trip in normal use.
        self._protect("OCP", min(self.rating.current_a * 1.1, cutoffs.max_charge_current_a or math.inf))
        self._require_no_errors()

    def _protect(self, protection: str, level: float) -> None:
        header = f":OUTP:{protection}"
        self._send(f"{header}:VAL {self._channel},{level:.3f}")
        self._confirm(header, level, self._ask(f"{header}:VAL? {self._channel}", number), ROUNDING)
        self._set_for_channel(header, True)

    def _set_for_channel(self, header: str, state: bool) -> None:
        self._send(f"{header} {self._channel},{on_off(state)}")
        self._confirm(header, state, self._ask(f"{header}? {self._channel}", switch_state))

    def _describe_protections(self, cutoffs: Cutoffs) -> tuple[str, ...]:
        return (f"switches off above {cutoffs.max_voltage_v:g} V", *super()._describe_protections(cutoffs))

    def _output_is_on(self) -> bool:
        return self._ask(f":OUTP? {self._channel}", switch_state)

    def _measure(self) -> tuple[float, float]:
        return self._ask(f":MEAS:ALL? {self._channel}", _voltage_and_current)

    def _read_fault(self) -> str | None:
        tripped = [
            text
            for protection, text in PROTECTIONS.items()
            if self._ask(f":OUTP:{protection}:QUES? {self._channel}", switch_state)
        ]
        return ", ".join(tripped) or None
