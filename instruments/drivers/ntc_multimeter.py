"""An NTC thermistor on a SCPI multimeter of the 34401A family."""

from pydantic import Field

from instruments.drivers.scpi import ScpiInstrument, number
from instruments.roles import Thermometer
from instruments.thermistor import ThermistorSettings


class MultimeterSettings(ThermistorSettings):
    four_wire: bool = Field(False, title="Four wires", description="Leaves the leads' resistance out")
    range_ohm: int = Field(100_000, ge=100, title="Range (Ω)", description="Above the coldest resistance")


class NtcMultimeter(ScpiInstrument, Thermometer):
    driver = "ntc-multimeter"
    title = "NTC thermistor on a SCPI multimeter"
    emulator = "instruments.emulators.thermometers:MultimeterEmulator"
    settings_model = MultimeterSettings
    stop_bits = 2
    error_query = "SYST:ERR?"

    settings: MultimeterSettings
    _prepared_at_upset = -1

    def read_temperature_c(self) -> float:
        with self.link.lock:
            self._ensure_connected()
            resistance_ohm = self._ask("READ?", number)
            if self._prepared_at_upset != self.link.upsets:  # a restarted meter measures volts
                self._prepare()
                resistance_ohm = self._ask("READ?", number)
            return self.settings.temperature_c(resistance_ohm)

    def _prepare(self) -> None:
        if self.settings.serial_port:
            self._send("SYST:REM")
        self._take_errors()
        function = "FRES" if self.settings.four_wire else "RES"
        self._send(f"CONF:{function} {self.settings.range_ohm}")
        self._confirm_word("FUNC?", function)
        self._require_no_errors()
        self._prepared_at_upset = self.link.upsets
