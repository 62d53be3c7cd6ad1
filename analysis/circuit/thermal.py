"""The lumped thermal model, fitted to a cell's logged temperature."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.circuit.model import Thermal
from analysis.circuit.observations import lagged
from analysis.circuit.replay import filled
from analysis.fitting import Unknown, fit_least_squares
from analysis.parameter import Parameter
from analysis.run import Array, Run

THERMAL_NAMES = ("thermal_resistance_k_per_w", "thermal_time_constant_s")
_POINTS = 600
_STRAY_K, _COOLED_S = 5.0, 600.0
_LEAST_RISE_K = 0.5
# An offset of the air that lasts a whole run counts for this share of the same error on every point.
_OFFSET_STIFFNESS = 0.02


@dataclass(frozen=True)
class Warming:
    """One run on an even grid of times."""

    time_s: Array
    heat_w: Array
    ambient_c: Array
    measured_c: Array

    @classmethod
    def of(cls, run: Run, ocv_v: Array) -> "Warming":
        """Where the air was not logged, it is taken to stay at the cell's first temperature."""
        time_s = np.linspace(run.time_s[0], run.time_s[-1], _POINTS)
        heat_j = np.cumsum(3600 * np.diff(run.net_ah, prepend=run.net_ah[0]) * (run.voltage_v - ocv_v))
        heat_w = np.diff(np.interp(time_s, run.time_s, heat_j), prepend=0) / (time_s[1] - time_s[0])
        measured_c = filled(run.temperature_c, np.nan)
        ambient_c = np.interp(time_s, run.time_s, filled(run.ambient_c, measured_c[0]))
        return cls(time_s, heat_w, ambient_c, np.interp(time_s, run.time_s, measured_c))

    @property
    def is_explained(self) -> bool:
        """False if the cell strays from its air without heat: the air must have changed, unlogged."""
        recent_w = lagged(np.diff(self.time_s, prepend=self.time_s[0]), np.abs(self.heat_w), _COOLED_S)
        above_k = self.measured_c - self.ambient_c
        idle = np.maximum(recent_w, np.abs(self.heat_w)) < 0.05 * recent_w.max()
        return bool(above_k.min() > -_STRAY_K and above_k[idle].max(initial=0) < _STRAY_K)

    def predicted_c(self, thermal: Thermal) -> Array:
        """The air's offset, from its sensor or from that first temperature, is fitted to each run."""
        dt_s, first_c = np.diff(self.time_s, prepend=self.time_s[0]), self.measured_c[0]
        steady_k = self.ambient_c - first_c + thermal.resistance_k_per_w * self.heat_w
        cell_c = first_c + lagged(dt_s, steady_k, thermal.time_constant_s)
        settled = -np.expm1((self.time_s[0] - self.time_s) / thermal.time_constant_s)
        offset_k = settled @ (self.measured_c - cell_c) / (settled @ settled + _OFFSET_STIFFNESS * _POINTS)
        return cell_c + offset_k * settled


def fit_thermal(warmings: Sequence[Warming], lock: Mapping[str, float]) -> tuple[Parameter, ...]:
    """The two parameters of THERMAL_NAMES, or none if no cell got warmer than its air."""
    rise_k = max((np.ptp(w.measured_c - w.ambient_c) for w in warmings), default=0.0)
    if rise_k < _LEAST_RISE_K:
        return ()
    most_heat_w = max(1e-9, *(w.heat_w.mean() for w in warmings))

    def residuals(values: Array) -> Array:
        return np.concatenate([w.measured_c - w.predicted_c(Thermal(*values)) for w in warmings])

    start_k_per_w = float(np.clip(rise_k / most_heat_w, 0.01, 1000))
    unknowns = (
        Unknown(THERMAL_NAMES[0], start_k_per_w, 1e-3, 1e4, "K/W", "Thermal resistance", log=True),
        Unknown(THERMAL_NAMES[1], 500.0, 5.0, 5e4, "s", "Thermal time constant", log=True),
    )
    own_locks = {name: value for name, value in lock.items() if name in THERMAL_NAMES}
    return fit_least_squares(residuals, unknowns, lock=own_locks, correlated=True, tolerance=1e-5).parameters
