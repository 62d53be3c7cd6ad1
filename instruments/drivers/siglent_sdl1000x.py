"""Siglent SDL1000X loads, over USB or LAN. They have no query for a trip, and no known error queue."""

from typing import ClassVar

from instruments.drivers.scpi_load import ScpiLoad
from instruments.roles import Mode, Rating


class SiglentSdl1000x(ScpiLoad):
    driver = "siglent-sdl1000x"
    title = "Siglent SDL1000X load"
    emulator = "instruments.emulators.scpi_loads:SiglentSdl1000xEmulator"
    error_query = None

    models: ClassVar = {"SDL10": Rating(150.0, 30.0, 200.0)}  # the SDL1020X's, the smallest of the family
    function_replies: ClassVar = {mode: mode.name for mode in Mode}
    level_header = ":{}"
    sense_header = "SYST:SENS"
    range_header = ":CURR:IRANG"
    low_range_a = 5.0

    def _arm_limits(self, min_voltage_v: float, max_current_a: float) -> None:
        self._set_number(":CURR:VRANG", 36)
        self._set_number(":VOLT:LEV:ON", min_voltage_v)
        self._set_switch(":VOLT:LATC", False)  # latched, it would go on sinking below the start voltage
        self._set_number(":CURR:PROT:LEV", max_current_a)
        self._set_number(":CURR:PROT:DEL", 0)
        self._set_switch(":CURR:PROT:STAT", True)
