"""A multimeter and a line logger, each with a thermistor on the cell."""

import math

from instruments.clock import Clock
from instruments.drivers.line_logger import LoggerSettings
from instruments.emulators.emulator import StreamingEmulator
from instruments.emulators.scpi import ScpiEmulator
from instruments.settings import Settings
from instruments.thermistor import ZERO_C_IN_K, ThermistorSettings


def thermistor_ohm(curve: ThermistorSettings, temperature_c: float) -> float:
    """Infinite for an open probe. Bisects, since the curve gives temperature from resistance."""
    if math.isnan(temperature_c):
        return math.inf
    low, high = 0.0, 20.0  # ln of ohms
    for _ in range(30):
        middle = (low + high) / 2
        if curve.inverse_kelvin(middle) < 1 / (temperature_c + ZERO_C_IN_K):
            low = middle
        else:
            high = middle
    return math.exp(low)


class MultimeterEmulator(ScpiEmulator):
    identity = "HEWLETT-PACKARD,34401A,{},11-5-2"
    no_error = '+0,"No error"'

    settings: ThermistorSettings

    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.function, self._range = "VOLT", 10.0
        self.handle("SYST:REM", lambda: None)
        self.handle("CONF:RES", lambda text: self._select("RES", text))
        self.handle("CONF:FRES", lambda text: self._select("FRES", text))
        self.handle("FUNC?", lambda: f'"{self.function}"')
        self.handle("READ?", self._read)

    def _select(self, function: str, range_text: str) -> None:
        self.function, self._range = function, float(range_text)

    def _read(self) -> str:
        temperature_c = self.rigs[0].probe_c() if self.rigs else math.nan
        value = 1e-6 if self.function == "VOLT" else thermistor_ohm(self.settings, temperature_c)
        return f"{value if value <= 1.2 * self._range else 9.9e37:+.8E}"


class LineLoggerEmulator(StreamingEmulator):
    """Prints the field and unit that its settings expect."""

    settings: LoggerSettings
    period_s = 1.0

    def line(self) -> bytes:
        settings = self.settings
        temperature_c = self.rigs[0].probe_c() if self.rigs else math.nan
        if settings.unit == "celsius":
            value = f"{temperature_c:.2f}"
        elif settings.unit == "ohm":
            value = f"{thermistor_ohm(settings, temperature_c):.1f}"
        else:
            fraction = 1 / (1 + settings.fixed_ohm / thermistor_ohm(settings, temperature_c))
            value = str(round(fraction * settings.full_scale_counts))
        return ("0," * (settings.field - 1) + value + "\r\n").encode()
