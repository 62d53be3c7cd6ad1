"""The unknowns of a circuit fit as one vector, and the voltage and its derivatives as functions of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.circuit.model import Branch, CircuitModel, Diffusion, Table, coldness_per_k
from analysis.circuit.observations import Indices, Observations
from analysis.run import Array

# Closest where the curves bend. The surface of a particle can run below an SOC of 0.
OCV_SOC = np.concatenate(
    [
        [-0.08, -0.05, -0.03, -0.02, -0.01, 0.0, 0.007, 0.015, 0.025, 0.035, 0.05, 0.065, 0.08],
        np.linspace(0.1, 0.2, 5)[:-1],
        np.linspace(0.2, 0.9, 21),
        [0.93, 0.96, 0.98, 0.99, 0.995, 1.0],
    ]
)
RESISTANCE_SOC = np.array([-0.04, 0.0, 0.025, 0.05, 0.08, 0.12, 0.17, 0.25, 0.35, 0.5, 0.65, 0.8, 0.92, 1.0])
HALF_FULL = 9  # the knot at which a resistance's level is stated


class Layout:
    """Where each unknown sits in the vector. Branch 0 is the series resistor; the last lag is diffusion."""

    def __init__(self, pairs: int, runs: int) -> None:
        self.size = 0
        self.branches = pairs + 1
        knots = len(RESISTANCE_SOC)
        self.ocv_v = self._take(len(OCV_SOC))
        self.ocv_v_per_k = self._take(knots)
        self.log_ohm = self._take(self.branches)
        self.log_shape = self._take(self.branches * knots).reshape(self.branches, knots)
        self.activation_k = self._take(self.branches)
        self.activation_shape_k = self._take(self.branches * knots).reshape(self.branches, knots)
        self.curvature_k2 = self._take(self.branches)
        self.log_tau = self._take(pairs + 1)
        self.log_depth, self.depth_activation_k, self.saturation_per_v = self._take(3).tolist()
        # No two runs are quite alike, and their differences must not be blamed on SOC or temperature.
        self.run_soc = self._take(runs)
        self.run_log_capacity = self._take(runs)
        self.run_log_ohm = self._take(runs)

    def _take(self, count: int) -> Indices:
        self.size += count
        return np.arange(self.size - count, self.size)


class Lookup:
    """Linear interpolation at fixed places, with its derivatives."""

    def __init__(self, knots: Array, soc: Array, carries_on: bool) -> None:
        self.left = np.clip(np.searchsorted(knots, soc) - 1, 0, len(knots) - 2)
        width = np.diff(knots)[self.left]
        across = (soc - knots[self.left]) / width
        self.across = across if carries_on else np.clip(across, 0, 1)
        self._per_soc = (self.across == across) / width

    def value(self, table: Array) -> Array:
        return table.take(self.left, -1) + self.across * np.diff(table).take(self.left, -1)

    def slope(self, table: Array) -> Array:
        return np.diff(table).take(self.left, -1) * self._per_soc

    def spread(self, jacobian: Array, unknowns: Indices, by_value: Array) -> None:
        """Share a derivative by the interpolated value between the two knots beside it."""
        points = np.arange(len(self.left))
        jacobian[unknowns[0] + self.left, points] = by_value * (1 - self.across)
        jacobian[unknowns[0] + self.left + 1, points] = by_value * self.across


@dataclass(frozen=True)
class Problem:
    layout: Layout
    seen: Observations
    capacity_ah: float  # the scale of SOC during the fit
    reference_c: float
    top_ah: Array  # each run's highest net charge, where its SOC is run_soc

    @cached_property
    def coldness(self) -> Array:
        return coldness_per_k(self.seen.temperature_c, self.reference_c)

    def model(self, x: Array, capacity_ah: float) -> CircuitModel:
        """The circuit that x stands for, with its SOC restated on another capacity."""
        at = self.layout

        def restated(soc: Array) -> Table:
            return _table(1 - (1 - soc) * self.capacity_ah / capacity_ah)

        taus_s = [0.0, *_table(np.exp(x[at.log_tau]))]
        series, *pairs = (
            Branch(
                _table(np.exp(x[at.log_ohm[k]] + x[at.log_shape[k]])),
                _table(x[at.activation_k[k]] + x[at.activation_shape_k[k]]),
                taus_s[k],
                _rounded(x[at.curvature_k2[k]]),
            )
            for k in range(at.branches)
        )
        depth_s = _rounded(np.exp(x[at.log_depth]))
        return CircuitModel(
            capacity_ah=_rounded(capacity_ah),
            ocv_soc=restated(OCV_SOC),
            ocv_v=_table(np.maximum.accumulate(x[at.ocv_v])),
            resistance_soc=restated(RESISTANCE_SOC),
            series=series,
            pairs=tuple(pairs),
            reference_c=self.reference_c,
            ocv_v_per_k=_table(x[at.ocv_v_per_k]),
            saturation_per_v=_rounded(x[at.saturation_per_v]),
            diffusion=Diffusion(depth_s, taus_s[-1], _rounded(x[at.depth_activation_k])),
        )


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _table(values: Array) -> Table:
    return tuple(map(_rounded, values))


class Response:
    """The model's voltage at every observation, for one value of the unknowns."""

    def __init__(self, problem: Problem, x: Array) -> None:
        at, seen, coldness = problem.layout, problem.seen, problem.coldness
        self._problem, self._x = problem, x
        lags_a, self._lag_slopes_a = seen.lags_a(np.exp(x[at.log_tau]))
        capacity_ah = problem.capacity_ah * np.exp(x[at.run_log_capacity])
        self._moved = (seen.net_ah - problem.top_ah[seen.run]) / capacity_ah[seen.run]
        self.soc = x[at.run_soc][seen.run] + self._moved
        depth_s = np.exp(x[at.log_depth] + x[at.depth_activation_k] * coldness)
        self._depth_per_a = depth_s / (3600 * problem.capacity_ah)
        self._lead = self._depth_per_a * lags_a[-1]
        self.surface_soc = self.soc + self._lead
        self._on_ocv = Lookup(OCV_SOC, self.surface_soc, carries_on=True)
        self._on_ohm = on_ohm = Lookup(RESISTANCE_SOC, self.surface_soc, carries_on=False)
        self._warmer_k = seen.temperature_c - problem.reference_c

        activation_k = x[at.activation_k, None] + on_ohm.value(x[at.activation_shape_k])
        log_ohm = x[at.log_ohm, None] + on_ohm.value(x[at.log_shape]) + x[at.run_log_ohm][seen.run]
        self._ohm = np.exp(log_ohm + coldness * (activation_k + x[at.curvature_k2, None] * coldness))
        self._linear_v = self._ohm * np.vstack([seen.current_a, lags_a[:-1]])
        self._squeeze = 1 / np.sqrt(1 + np.abs(self._linear_v[1]) * x[at.saturation_per_v])
        self.ocv_v = self._on_ocv.value(x[at.ocv_v]) + self._warmer_k * on_ohm.value(x[at.ocv_v_per_k])
        self.voltage_v = self.ocv_v + self._linear_v.sum(axis=0) + self._linear_v[1] * (self._squeeze - 1)

    @property
    def ocv_slope_v(self) -> Array:
        return self._on_ocv.slope(self._x[self._problem.layout.ocv_v])

    def jacobian(self) -> Array:
        """Derivatives of the voltage, as (unknown, observation)."""
        problem, x, on_ohm = self._problem, self._x, self._on_ohm
        at, run, coldness = problem.layout, problem.seen.run, problem.coldness
        gain = np.ones_like(self._linear_v)
        gain[1] = self._squeeze * (1 + self._squeeze**2) / 2
        by_log_ohm = gain * self._linear_v
        log_ohm_slope = on_ohm.slope(x[at.log_shape]) + coldness * on_ohm.slope(x[at.activation_shape_k])
        by_soc = self.ocv_slope_v + self._warmer_k * on_ohm.slope(x[at.ocv_v_per_k])
        by_soc += (by_log_ohm * log_ohm_slope).sum(axis=0)

        jacobian = np.zeros((at.size, len(run)))
        self._on_ocv.spread(jacobian, at.ocv_v, np.ones(len(run)))
        on_ohm.spread(jacobian, at.ocv_v_per_k, self._warmer_k)
        for branch, by_branch in enumerate(by_log_ohm):
            on_ohm.spread(jacobian, at.log_shape[branch], by_branch)
            on_ohm.spread(jacobian, at.activation_shape_k[branch], by_branch * coldness)
        jacobian[at.log_ohm] = by_log_ohm
        jacobian[at.activation_k] = by_log_ohm * coldness
        jacobian[at.curvature_k2] = by_log_ohm * coldness**2
        by_lag = np.vstack([(gain * self._ohm)[1:], by_soc * self._depth_per_a])
        jacobian[at.log_tau] = by_lag * self._lag_slopes_a
        jacobian[at.log_depth] = by_soc * self._lead
        jacobian[at.depth_activation_k] = by_soc * self._lead * coldness
        jacobian[at.saturation_per_v] = -self._linear_v[1] * np.abs(self._linear_v[1]) * self._squeeze**3 / 2
        points = np.arange(len(run))
        jacobian[at.run_soc[run], points] = by_soc
        jacobian[at.run_log_capacity[run], points] = -by_soc * self._moved
        jacobian[at.run_log_ohm[run], points] = by_log_ohm.sum(axis=0)
        return jacobian
