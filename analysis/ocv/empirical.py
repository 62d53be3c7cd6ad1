"""Pola's empirical model: a three-zone open-circuit voltage behind one impedance.

Its SOC is the share of **energy** left, and it describes discharge. Positive current charges the cell.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.run import Array, Run

NAMES = ("v0_v", "vl_v", "alpha", "beta", "gamma", "e_crit_j", "zp_ohm")


def three_zone_v(soc: Any, v0_v: Any, vl_v: Any, alpha: Any, beta: Any, gamma: Any) -> Any:
    """Open-circuit voltage. Takes floats or arrays, and compiles under numba as it stands."""
    soc = np.maximum(soc, 0.0)
    top_v = (v0_v - vl_v) * np.exp(gamma * (soc - 1))
    knee_v = (1 - alpha) * vl_v * (np.exp(-beta) - np.exp(-beta * np.sqrt(soc)))
    return vl_v + alpha * vl_v * (soc - 1) + top_v + knee_v


@dataclass(frozen=True)
class EmpiricalSet:
    """The parameters at one temperature."""

    v0_v: float  # open-circuit voltage when full
    vl_v: float  # where the straight middle zone would meet SOC 1
    alpha: float  # the middle zone's slope, over vl_v
    beta: float  # sharpness of the knee near empty
    gamma: float  # sharpness of the bend near full
    e_crit_j: float  # energy delivered from full to empty
    zp_ohm: float
    temperature_c: float | None = None
    voltage_error_v: float = 0.0  # RMS residual of the fit

    def __post_init__(self) -> None:
        for name in ("vl_v", "beta", "gamma", "e_crit_j"):
            if not getattr(self, name) > 0:
                raise ValueError(f"{name} must be above zero, not {getattr(self, name):g}")

    def ocv_v(self, soc: Any) -> Any:
        return three_zone_v(soc, self.v0_v, self.vl_v, self.alpha, self.beta, self.gamma)


@dataclass(frozen=True)
class EmpiricalModel:
    """Sets are blended with triangular weights between their temperatures; beyond, the nearest holds."""

    sets: tuple[EmpiricalSet, ...]

    def __post_init__(self) -> None:
        if not self.sets:
            raise ValueError("the empirical model needs at least one parameter set")
        if len(self.sets) > 1 and any(s.temperature_c is None for s in self.sets):
            raise ValueError("each of several parameter sets needs its temperature_c")

    def at(self, temperature_c: float | None = None) -> EmpiricalSet:
        """The blend at one temperature; at room temperature if that is unknown."""
        if len(self.sets) == 1:
            return self.sets[0]
        where_c = np.array([math.nan if temperature_c is None else temperature_c])
        names = (*NAMES, "voltage_error_v")
        blend = {name: float(self._blend(name, where_c)[0]) for name in names}
        return EmpiricalSet(**blend, temperature_c=temperature_c)

    def with_set(self, new: EmpiricalSet, same_within_c: float = 2.0) -> "EmpiricalModel":
        """Add a set, in place of any at its temperature or at none."""
        if new.temperature_c is None:
            return EmpiricalModel((new,))
        kept = [
            s
            for s in self.sets
            if s.temperature_c is not None and abs(s.temperature_c - new.temperature_c) > same_within_c
        ]
        return EmpiricalModel(tuple(sorted([*kept, new], key=lambda s: s.temperature_c or 0.0)))

    def replay(self, run: Run, initial_soc: float = 1.0) -> tuple[Array, Array]:
        """(voltage_v, soc) on the run's current and temperature. Its measured voltage is not used."""
        *shape, e_crit_j, zp_ohm = (self._blend(name, run.temperature_c) for name in NAMES)
        charge_c = 3600 * np.nan_to_num(np.diff(run.net_ah, prepend=run.net_ah[:1]))
        drop_v = np.nan_to_num(run.current_a) * zp_ohm
        soc = np.full(len(run), float(initial_soc))
        # Energy depends on voltage and voltage on energy: whole-array sweeps converge in a few rounds.
        for _ in range(60):
            voltage_v = np.maximum(three_zone_v(soc, *shape) + drop_v, 0)
            unbounded = initial_soc + np.cumsum(voltage_v * charge_c / e_crit_j)
            overflow = np.maximum.accumulate(np.maximum(unbounded - 1, 0))
            previous, soc = soc, np.maximum(unbounded - overflow, 0)
            if np.abs(soc - previous).max(initial=0) < 1e-8:
                break
        return voltage_v, soc

    def _blend(self, name: str, temperature_c: Array) -> Any:
        if len(self.sets) == 1:
            return getattr(self.sets[0], name)
        known_c, values = zip(*sorted((s.temperature_c, getattr(s, name)) for s in self.sets), strict=True)
        return np.interp(np.nan_to_num(temperature_c, nan=23.0), known_c, values)
