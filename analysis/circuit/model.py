"""An equivalent circuit whose elements follow SOC and temperature, and how far it can be trusted.

    voltage = ocv(s, T) + r0(s, T) * i + saturate(r1(s, T) * lag1) + r2(s, T) * lag2 + r3(s, T) * lag3

Each lag is the current seen through a first-order filter. Every table is read at the surface SOC s,
which diffusion holds behind the mean SOC: that is why a cold or hard-driven cell empties early.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from analysis.constants import ZERO_C_IN_K
from analysis.run import Array

MOST_PAIRS = 3
POOR_FIT_V = 0.03
# Beyond these temperatures every model is held constant.
COLDEST_C, HOTTEST_C = -40.0, 80.0

Table = tuple[float, ...]


def coldness_per_k(temperature_c: Array | float, reference_c: float) -> Array:
    """The Arrhenius abscissa, 1/T - 1/T_reference."""
    return 1 / (np.clip(temperature_c, COLDEST_C, HOTTEST_C) + ZERO_C_IN_K) - 1 / (reference_c + ZERO_C_IN_K)


def interpolate_on(x: Array | float, knots: Table | Array, values: Table | Array) -> Array:
    """Linear interpolation that carries on along the first and last segments."""
    knots, values = np.asarray(knots), np.asarray(values)
    left = np.clip(np.searchsorted(knots, x) - 1, 0, len(knots) - 2)
    return values[left] + (x - knots[left]) * (np.diff(values) / np.diff(knots))[left]


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise ValueError(rule)


def _positive(*values: float) -> bool:
    return all(0 < value < math.inf for value in values)


def _rises(values: Table) -> bool:
    return len(values) >= 2 and all(a < b for a, b in pairwise(values))


@dataclass(frozen=True)
class Branch:
    """A resistor, alone (time constant 0) or with a capacitor across it."""

    resistance_ohm: Table  # at the reference temperature, for each of the model's resistance_soc
    activation_k: Table  # activation energy over the gas constant, likewise
    time_constant_s: float = 0.0
    curvature_k2: float = 0.0  # bends the Arrhenius line

    def __post_init__(self) -> None:
        _require(_positive(*self.resistance_ohm), f"resistance_ohm must be positive: {self.resistance_ohm}")
        _require(all(abs(k) <= 5e4 for k in self.activation_k), "activation_k must be within ±50000")


@dataclass(frozen=True)
class Diffusion:
    """The surface SOC is the mean SOC plus the charge that the lagged current moves in depth_s."""

    depth_s: float = 0.0
    time_constant_s: float = 300.0
    activation_k: float = 0.0

    def __post_init__(self) -> None:
        _require(0 <= self.depth_s < math.inf, f"depth_s must not be negative: {self.depth_s}")
        _require(_positive(self.time_constant_s), f"time_constant_s must be positive: {self.time_constant_s}")


@dataclass(frozen=True)
class Thermal:
    """One lump, heated by the circuit's losses and cooled by its surroundings."""

    resistance_k_per_w: float
    time_constant_s: float

    def __post_init__(self) -> None:
        _require(_positive(self.resistance_k_per_w, self.time_constant_s), "thermal values must be positive")


@dataclass(frozen=True)
class Uncertainty:
    """Standard deviations to expect on a run that the fit has not seen. The defaults suit a guess."""

    capacity_share: float = 0.1
    resistance_share: float = 0.5
    soc: Table = (0.0, 0.1, 1.0)
    voltage_v: Table = (0.2, 0.06, 0.06)  # open-loop error at each soc
    correlation_s: float = 1000.0  # how long a voltage error lasts
    temperature_range_c: tuple[float, float] | None = None  # None: no temperature was logged
    soc_range: tuple[float, float] = (0.0, 1.0)
    largest_current_a: float = 0.0
    dynamic: bool = False  # whether the current varied enough to tell fast resistance from slow
    fit_error_v: float = 0.0  # RMS on the fitted runs themselves, above 10 % SOC

    def __post_init__(self) -> None:
        _require(len(self.soc) == len(self.voltage_v) > 0, "uncertainty needs one voltage_v for each soc")
        shares = (self.capacity_share, self.resistance_share)
        _require(_positive(*shares, *self.voltage_v, self.correlation_s), "uncertainties must be positive")

    @property
    def is_poor(self) -> bool:
        return self.fit_error_v > POOR_FIT_V

    def voltage_error_v(self, soc: Array | float) -> Array:
        return np.asarray(np.interp(soc, self.soc, self.voltage_v))

    def degrees_outside(self, temperature_c: Array | float) -> Array:
        """How far a temperature lies beyond those that were fitted."""
        low_c, high_c = self.temperature_range_c or (20.0, 30.0)
        return np.asarray(np.abs(temperature_c - np.clip(temperature_c, low_c, high_c)))


@dataclass(frozen=True)
class CircuitModel:
    """Positive current charges the cell. SOC is 1 minus the charge removed since full over capacity_ah."""

    capacity_ah: float
    ocv_soc: Table
    ocv_v: Table
    resistance_soc: Table
    series: Branch
    pairs: tuple[Branch, ...]  # fastest first
    reference_c: float = 25.0
    ocv_v_per_k: Table = ()  # for each resistance_soc; empty means none
    saturation_per_v: float = 0.0  # charge transfer: the first pair's voltage grows less than its current
    diffusion: Diffusion = Diffusion()
    thermal: Thermal | None = None  # None: the resistances already include self-heating
    uncertainty: Uncertainty = Uncertainty()
    fitted: bool = True

    def __post_init__(self) -> None:
        knots = len(self.resistance_soc)
        _require(_positive(self.capacity_ah), f"capacity_ah must be positive: {self.capacity_ah}")
        _require(_rises(self.ocv_soc) and _rises(self.resistance_soc), "each list of SOC must rise")
        _require(len(self.ocv_v) == len(self.ocv_soc), "ocv_v needs one value for each ocv_soc")
        _require(all(a <= b for a, b in pairwise(self.ocv_v)), "ocv_v must not fall as SOC rises")
        _require(all(map(math.isfinite, self.ocv_v + self.ocv_v_per_k)), "the OCV must be finite")
        _require(0 <= self.saturation_per_v < math.inf, "saturation_per_v must not be negative")
        _require(1 <= len(self.pairs) <= MOST_PAIRS, f"a circuit has 1 to {MOST_PAIRS} RC pairs")
        _require(_positive(*(p.time_constant_s for p in self.pairs)), "time_constant_s must be positive")
        _require(len(self.ocv_v_per_k) in (0, knots), "ocv_v_per_k needs one value for each resistance_soc")
        _require(
            COLDEST_C <= self.reference_c <= HOTTEST_C, f"reference_c is out of range: {self.reference_c}"
        )
        _require(
            all(len(b.resistance_ohm) == len(b.activation_k) == knots for b in self.branches),
            "resistance_ohm and activation_k need one value for each resistance_soc",
        )

    @property
    def branches(self) -> tuple[Branch, ...]:
        return (self.series, *self.pairs)

    @property
    def time_constants_s(self) -> Table:
        """Of the four lags: three pairs (an absent one has no resistance), then diffusion."""
        absent = (1.0,) * (MOST_PAIRS - len(self.pairs))
        return (*(pair.time_constant_s for pair in self.pairs), *absent, self.diffusion.time_constant_s)

    def open_circuit_v(self, soc: Array | float, temperature_c: Array | float | None = None) -> Array:
        voltage_v = interpolate_on(soc, self.ocv_soc, self.ocv_v)
        if temperature_c is None or not self.ocv_v_per_k:
            return voltage_v
        warmer_k = np.clip(temperature_c, COLDEST_C, HOTTEST_C) - self.reference_c
        return voltage_v + warmer_k * np.interp(soc, self.resistance_soc, self.ocv_v_per_k)

    def soc_at_rest(self, voltage_v: Array | float) -> Array:
        return np.asarray(np.clip(np.interp(voltage_v, self.ocv_v, self.ocv_soc), 0, 1))

    def branch_ohm(self, branch: Branch, soc: Array | float, temperature_c: Array | float) -> Array:
        coldness = coldness_per_k(temperature_c, self.reference_c)
        log_ohm = np.interp(soc, self.resistance_soc, np.log(branch.resistance_ohm))
        activation_k = np.interp(soc, self.resistance_soc, branch.activation_k)
        return np.exp(log_ohm + coldness * (activation_k + branch.curvature_k2 * coldness))

    def resistance_ohm(
        self, soc: Array | float, temperature_c: Array | float, after_s: float = 10.0
    ) -> Array:
        """What a small current step shows after this long."""
        total_ohm = self.branch_ohm(self.series, soc, temperature_c)
        for pair in self.pairs:
            settled = -math.expm1(-after_s / pair.time_constant_s)
            total_ohm = total_ohm + settled * self.branch_ohm(pair, soc, temperature_c)
        return total_ohm

    def depth_per_a(self, temperature_c: Array | float) -> Array:
        """The SOC by which the surface leads the mean, for each ampere of lagged current."""
        slowing = np.exp(self.diffusion.activation_k * coldness_per_k(temperature_c, self.reference_c))
        return self.diffusion.depth_s * slowing / (3600 * self.capacity_ah)

    @cached_property
    def packed(self) -> Array:
        """The model as the compiled kernels take it."""
        from analysis.circuit.packing import pack

        return pack(self)
