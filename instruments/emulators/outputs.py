"""How a load, a supply and a source-measure unit behave at their terminals."""

import math

from instruments.emulators.rig import Output
from instruments.roles import Mode

SATURATED_OHM = 0.047  # a load needs about 1.4 V to sink 30 A


class Sink(Output):
    def __init__(self) -> None:
        super().__init__()
        self.mode = Mode.CURRENT
        self.levels = {Mode.CURRENT: 0.0, Mode.VOLTAGE: 120.0, Mode.POWER: 0.0, Mode.RESISTANCE: 4000.0}
        self.limit_a = math.inf
        self.start_v = 0.0  # it sinks nothing below this, but stays on
        self.stop_v = -math.inf  # it switches off below this
        self.trip_v = self.trip_a = math.inf
        self.tripped: str | None = None

    def drive_a(self, source_v: float, resistance_ohm: float) -> float:
        level = self.levels[self.mode]
        if self.mode is Mode.CURRENT:
            wanted_a = level
        elif self.mode is Mode.VOLTAGE:
            wanted_a = (source_v - level) / resistance_ohm
        elif self.mode is Mode.RESISTANCE:
            wanted_a = source_v / (resistance_ohm + level)
        else:
            discriminant = source_v**2 - 4 * resistance_ohm * level
            wanted_a = (
                (source_v - math.sqrt(discriminant)) / (2 * resistance_ohm) if discriminant > 0 else math.inf
            )
        possible_a = min(
            source_v / (resistance_ohm + SATURATED_OHM), (source_v - self.start_v) / resistance_ohm
        )
        return -max(min(wanted_a, self.limit_a, possible_a), 0.0)

    def protect(self, voltage_v: float) -> None:
        if voltage_v > self.trip_v:
            self.on, self.tripped = False, "over-voltage"
        elif -self.current_a > self.trip_a:
            self.on, self.tripped = False, "over-current"
        elif voltage_v < self.stop_v:
            self.on = False


class Source(Output):
    def __init__(self) -> None:
        super().__init__()
        self.level_v = self.limit_a = 0.0
        self.trip_v = self.trip_a = math.inf
        self.tripped: str | None = None

    def drive_a(self, source_v: float, resistance_ohm: float) -> float:
        wanted_a = (self.level_v - source_v) / resistance_ohm
        self.holds_voltage = wanted_a < self.limit_a
        return max(min(wanted_a, self.limit_a), 0.0)

    def protect(self, voltage_v: float) -> None:
        if voltage_v > self.trip_v:
            self.on, self.tripped = False, "over-voltage"
        elif self.current_a > self.trip_a:
            self.on, self.tripped = False, "over-current"

    def measure(self) -> tuple[float, float]:
        return super().measure() if self.on else (0.0, 0.0)


class SourceMeasure(Source):
    """Sources and sinks. Unless its relay opens, "off" is a 0 V source that drains the cell."""

    def __init__(self) -> None:
        super().__init__()
        self.off_drain_a = 0.0

    @property
    def conducts(self) -> bool:
        return self.on or self.off_drain_a > 0

    def drive_a(self, source_v: float, resistance_ohm: float) -> float:
        level_v, limit_a = (self.level_v, self.limit_a) if self.on else (0.0, self.off_drain_a)
        wanted_a = (level_v - source_v) / resistance_ohm
        self.holds_voltage = abs(wanted_a) < limit_a
        return max(min(wanted_a, limit_a), -limit_a)
