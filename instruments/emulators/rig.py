"""One simulated cell, with whatever is wired to it and the air around it."""

import math
import random

from analysis.plant import Plant
from instruments.clock import Clock

LOADED_STEP_S, RESTING_STEP_S = 2.0, 30.0
AIR_TIME_CONSTANT_S = 120.0
VOLTAGE_NOISE_V, CURRENT_NOISE_A, TEMPERATURE_NOISE_K = 3e-4, 3e-4, 0.02
OVERHEATING_K_PER_S = 0.5
OPEN_CIRCUIT_OHM = 1e9
METER_OFFSET_V = 0.3

CELL_FAULTS = ("no_cell", "reversed", "open_probe", "overheating")
OUTPUT_FAULTS = ("stuck", "offset", "overflow")


class Air:
    """Relaxes towards its target: the chamber's set point, or the room."""

    def __init__(self, room_c: float) -> None:
        self.room_c = self._start_c = self._target_c = room_c
        self._start_s = 0.0

    def temperature_c(self, time_s: float) -> float:
        decay = math.exp(min(self._start_s - time_s, 0.0) / AIR_TIME_CONSTANT_S)
        return self._target_c + (self._start_c - self._target_c) * decay

    def aim(self, time_s: float, target_c: float | None) -> None:
        self._start_c, self._start_s = self.temperature_c(time_s), time_s
        self._target_c = self.room_c if target_c is None else target_c


class Output:
    """An instrument's terminals. Positive current charges the cell."""

    def __init__(self) -> None:
        self.rig: Rig | None = None
        self.on = False
        self.current_a = 0.0
        self.holds_voltage = False
        self.faults: set[str] = set()

    @property
    def conducts(self) -> bool:
        return self.on

    def drive_a(self, source_v: float, resistance_ohm: float) -> float:
        """The current it would drive into this Thevenin source."""
        raise NotImplementedError

    def protect(self, voltage_v: float) -> None:
        """Lets the instrument's own cut-offs act."""

    def measure(self) -> tuple[float, float]:
        """Volts and amperes, as its meters show them."""
        if self.rig is None:
            return 0.0, 0.0
        gauss = self.rig.random.gauss
        voltage_v = self.rig.voltage_v + gauss(0.0, VOLTAGE_NOISE_V)
        current_a = self.current_a and self.current_a + gauss(
            0.0, min(CURRENT_NOISE_A, abs(self.current_a) / 10)
        )
        if "overflow" in self.faults:
            return math.inf, math.inf
        return voltage_v + METER_OFFSET_V * ("offset" in self.faults), current_a


class Rig:
    """The cell is advanced only when someone looks, up to the clock's time."""

    def __init__(self, plant: Plant | None, clock: Clock, air: Air, seed: int | str = 0) -> None:
        self.plant = plant
        self.air = air
        self.random = random.Random(seed)
        self.outputs: list[Output] = []
        self.voltage_v = 0.0
        self.current_a = 0.0
        self.overlaps = 0  # how often two outputs were found on together
        self._clock = clock
        self._time_s = clock.now_s()
        self._faults: dict[str, float] = {}  # with the time each began
        self.settle()

    @property
    def outputs_on(self) -> int:
        return sum(output.on for output in self.outputs)

    def wire(self, output: Output) -> None:
        output.rig = self
        if output not in self.outputs:
            self.outputs.append(output)

    def insert(self, plant: Plant | None) -> None:
        self.plant, self._time_s = plant, self._clock.now_s()
        self.settle()

    def inject(self, fault: str) -> None:
        self.catch_up()
        self._faults.setdefault(fault, self._time_s)
        self.settle()

    def heal(self) -> None:
        self.catch_up()
        self._faults.clear()
        self.settle()

    def probe_c(self, on_cell: bool = True) -> float:
        """What a temperature probe shows; NaN if it is open."""
        if "open_probe" in self._faults:
            return math.nan
        if self.plant is None or not on_cell:
            temperature_c = self.air.temperature_c(self._time_s)
        else:
            temperature_c = self.plant.temperature_c
        overheating_s = self._time_s - self._faults.get("overheating", self._time_s)
        excess_k = min(overheating_s * OVERHEATING_K_PER_S, 100.0)
        return temperature_c + excess_k + self.random.gauss(0.0, TEMPERATURE_NOISE_K)

    def catch_up(self) -> None:
        now_s = self._clock.now_s()
        while self._time_s < now_s:
            live = [output for output in self.outputs if output.conducts]
            end_s = min(now_s, self._time_s + (LOADED_STEP_S if live else RESTING_STEP_S))
            if self.plant is not None:
                step_s = end_s - self._time_s
                current_a = self._solve(live, step_s)[1] * self._polarity() if live else 0.0
                self.plant.advance(step_s, current_a, self.air.temperature_c(end_s))
            self._time_s = end_s
            self.settle()

    def settle(self) -> None:
        """Finds the voltage and currents of this instant, after a setting has changed or time has passed."""
        live = []
        for output in self.outputs:
            output.current_a = 0.0
            if output.conducts:
                live.append(output)
        if not live:
            polarity = self._polarity()
            self.voltage_v = self.plant.voltage_v(0.0) * polarity if self.plant and polarity else 0.0
            self.current_a = 0.0
            return
        if len(live) > 1 and self.outputs_on > 1:
            self.overlaps += 1
        self.voltage_v, self.current_a = self._solve(live, 0.0)
        tripped = False
        for output in live:
            if output.on:
                output.protect(self.voltage_v)
                tripped = tripped or not output.on
        if tripped:
            self.settle()

    def _polarity(self) -> int:
        if self.plant is None or "no_cell" in self._faults:
            return 0
        return -1 if "reversed" in self._faults else 1

    def _solve(self, live: list[Output], step_s: float) -> tuple[float, float]:
        polarity = self._polarity()
        source_v, resistance_ohm = (
            self.plant.thevenin(step_s) if self.plant and polarity else (0.0, OPEN_CIRCUIT_OHM)
        )
        voltage_v, total_a = source_v * polarity, 0.0
        for output in live:
            output.current_a = 0.0 if "stuck" in output.faults else output.drive_a(voltage_v, resistance_ohm)
            voltage_v += output.current_a * resistance_ohm
            total_a += output.current_a
        return voltage_v, total_a
