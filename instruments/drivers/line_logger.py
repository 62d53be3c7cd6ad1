"""A serial logger, such as a microcontroller, that prints a line of numbers now and then."""

import math
import re
from typing import Literal

from pydantic import Field

from instruments.errors import NoReply
from instruments.links.line_stream import LineStream
from instruments.roles import Identity, Thermometer
from instruments.thermistor import ThermistorSettings, plausible_c

# A number that is not part of a label such as T1, or a logger's word for a failed reading.
_FIELD = re.compile(r"(?<![\w.])(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan\b|inf\b|ovf\b)", re.IGNORECASE)


class LoggerSettings(ThermistorSettings):
    field: int = Field(1, ge=1, title="Field", description="Which number on the line, counting from 1")
    unit: Literal["celsius", "ohm", "counts"] = Field(
        "celsius", title="Unit", description="Counts are from a divider with the thermistor to ground"
    )
    decimal_comma: bool = Field(False, title="Decimal comma", description="It prints 23,5 for 23.5")
    fixed_ohm: float = Field(10_000.0, gt=0, title="Fixed resistor (Ω)", description="Of the divider")
    full_scale_counts: int = Field(1023, gt=0, title="Full scale (counts)", description="1023 for 10 bits")
    period_s: float = Field(2.0, gt=0, le=60, title="Period (s)", description="The most between two lines")


class LineLogger(Thermometer):
    driver = "line-logger"
    title = "Serial line logger"
    emulator = "instruments.emulators.thermometers:LineLoggerEmulator"
    settings_model = LoggerSettings

    settings: LoggerSettings

    def read_temperature_c(self) -> float:
        with self.link.lock:
            self._ensure_connected()
            value = self._latest(wait_s=self.settings.timeout_s)
        if self.settings.unit == "celsius":
            return plausible_c(value)
        if self.settings.unit == "counts":
            headroom = self.settings.full_scale_counts - value
            value = self.settings.fixed_ohm * value / headroom if headroom > 0 else math.nan
        return self.settings.temperature_c(value)

    def _identify(self) -> Identity:
        max_age_s = 3 * self.settings.period_s
        self._stream = LineStream(self.link, self._parse, max_age_s, skip_first=True)
        self._latest(wait_s=max_age_s + self.settings.timeout_s)
        return Identity("", "line logger")

    def _latest(self, wait_s: float) -> float:
        value = self._stream.latest(wait_s)
        if value is None:
            self.link.in_step = False
            raise NoReply(f"{self.link.label} has stopped sending lines with a number {self.settings.field}")
        return value

    def _parse(self, line: bytes) -> float:
        text = line.replace(b"\xc2\xb0", b" ").decode("ascii")  # any other high byte is noise
        fields = _FIELD.findall(text.replace(",", ".") if self.settings.decimal_comma else text)
        if len(fields) < self.settings.field:
            raise ValueError("too few numbers")
        text = fields[self.settings.field - 1]
        return math.nan if text.lower() == "ovf" else float(text)
