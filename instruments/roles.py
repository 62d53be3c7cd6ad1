"""The parts an instrument can play on a channel. Positive current charges the cell; NaN is no reading."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar, NamedTuple

from instruments.instrument import Cutoffs, Identity, Instrument, Switched

__all__ = [
    "ROLES",
    "Chamber",
    "ChamberReading",
    "Charger",
    "Cutoffs",
    "Identity",
    "Instrument",
    "Load",
    "ManualCharger",
    "Mode",
    "PowerInstrument",
    "Program",
    "Rating",
    "Reading",
    "Thermometer",
    "roles_of",
]

OVERSHOOT_K = 3.0  # a chamber that is set to the end of its range swings past it


class Mode(StrEnum):
    """What a load holds constant."""

    CURRENT = "current"
    VOLTAGE = "voltage"
    POWER = "power"
    RESISTANCE = "resistance"


@dataclass(frozen=True)
class Rating:
    voltage_v: float
    current_a: float
    power_w: float


class Reading(NamedTuple):
    voltage_v: float
    current_a: float
    output_on: bool  # charging or discharging, as the instrument reports it
    fault: str | None = None  # a protection of its own that has acted


class ChamberReading(NamedTuple):
    temperature_c: float
    output_on: bool
    fault: str | None = None


class PowerInstrument(Switched):
    """A load or a charger."""

    sees_cell_when_off: ClassVar[bool] = True
    rating = Rating(0.0, 0.0, 0.0)  # known once connected

    def arm(self, cutoffs: Cutoffs) -> None:
        with self.link.lock:
            self.switch_off()
            super().arm(cutoffs)

    def read(self) -> Reading:
        with self.link.lock:
            self._ensure_connected()
            return self._read()

    def watch(self) -> None:
        """Rests the cell but goes on measuring it, which takes a live output on some instruments."""
        self.switch_off()

    @abstractmethod
    def _read(self) -> Reading: ...


class Load(PowerInstrument):
    modes: ClassVar[frozenset[Mode]] = frozenset(Mode)
    max_resistance_ohm: ClassVar[float] = 4000.0

    def discharge(self, mode: Mode, level: float) -> None:
        """Sinks at `level`, a positive number of A, V, W or ohms, and switches the input on."""
        with self.link.lock:
            if mode not in self.modes:
                raise ValueError(f"{self.name} has no constant-{mode} mode")
            self._ensure_connected()
            self._require_within(mode, level, *self._level_range(mode))
            if not self._on:
                self._ensure_armed()
            self._discharge(mode, level)

    def _level_range(self, mode: Mode) -> tuple[float, float, str]:
        if mode is Mode.CURRENT:
            return 0.0, self._sink_limit_a(self.cutoffs), "A"
        if mode is Mode.VOLTAGE:
            return self.cutoffs.min_voltage_v, self.rating.voltage_v, "V"
        if mode is Mode.POWER:
            return 0.0, self.rating.power_w, "W"
        return 0.1, self.max_resistance_ohm, "Ω"

    def _sink_limit_a(self, cutoffs: Cutoffs) -> float:
        return min(self.rating.current_a, cutoffs.max_discharge_current_a or math.inf)

    @abstractmethod
    def _discharge(self, mode: Mode, level: float) -> None: ...


class Charger(PowerInstrument):
    def charge(self, current_a: float, voltage_v: float) -> None:
        """Charges at current_a up to voltage_v, and holds that until told otherwise."""
        with self.link.lock:
            self._ensure_connected()
            highest_v = min(self.rating.voltage_v, self.cutoffs.max_voltage_v)
            self._require_within("current", current_a, 0.0, self._source_limit_a(self.cutoffs), "A")
            self._require_within("voltage", voltage_v, 0.0, highest_v, "V")
            if not self._on:
                self._ensure_armed()
            self._charge(current_a, voltage_v)

    def _source_limit_a(self, cutoffs: Cutoffs) -> float:
        return min(self.rating.current_a, cutoffs.max_charge_current_a or math.inf)

    @abstractmethod
    def _charge(self, current_a: float, voltage_v: float) -> None: ...


class Program(StrEnum):
    """How far a manual charger is with what a person started on its panel."""

    SILENT = "silent"
    WAITING = "waiting"
    RUNNING = "running"
    FINISHED = "finished"
    FAILED = "failed"


class ManualCharger(Instrument):
    """A charger that only reports; a person starts and stops it."""

    WARNING = "labapp can raise the alarm but cannot switch this charger off. Stay within reach of it."

    sees_cell_when_off: ClassVar[bool] = False
    program = Program.SILENT  # as of the last read()

    @abstractmethod
    def read(self) -> Reading: ...


class Thermometer(Instrument):
    @abstractmethod
    def read_temperature_c(self) -> float:
        """NaN if the probe is open, shorted or absent."""


class Chamber(Switched, Thermometer):
    """Holds a temperature. As a thermometer it reads the probe that its bench entry names."""

    min_temperature_c: ClassVar[float] = -40.0
    max_temperature_c: ClassVar[float] = 100.0
    set_point_c: float | None = None

    def set_temperature(self, temperature_c: float) -> None:
        """Regulates to this temperature, switching the output on."""
        with self.link.lock:
            self._require_within("temperature", temperature_c, *self._bounds_c(self.cutoffs, 0.0), "°C")
            self._ensure_armed()
            self._set_temperature(temperature_c)
            self.set_point_c, self._on = temperature_c, True

    def read(self) -> ChamberReading:
        with self.link.lock:
            self._ensure_connected()
            return self._read()

    def read_temperature_c(self) -> float:
        with self.link.lock:
            self._ensure_connected()
            return self._read_probe_c()

    def _bounds_c(self, cutoffs: Cutoffs, beyond_k: float = OVERSHOOT_K) -> tuple[float, float]:
        """Its alarm levels: the cut-offs, or at most `beyond_k` outside its range of set points."""
        low_c, high_c = cutoffs.min_temperature_c, cutoffs.max_temperature_c
        return (
            max(self.min_temperature_c - beyond_k, -math.inf if low_c is None else low_c),
            min(self.max_temperature_c + beyond_k, math.inf if high_c is None else high_c),
        )

    @abstractmethod
    def _set_temperature(self, temperature_c: float) -> None: ...

    @abstractmethod
    def _read(self) -> ChamberReading: ...

    @abstractmethod
    def _read_probe_c(self) -> float: ...


ROLES: dict[str, tuple[type[Instrument], ...]] = {
    "load": (Load,),
    "charger": (Charger, ManualCharger),
    "chamber": (Chamber,),
    "thermometer": (Thermometer,),
}


def roles_of(driver: type[Instrument]) -> list[str]:
    return [role for role, kinds in ROLES.items() if issubclass(driver, kinds)]
