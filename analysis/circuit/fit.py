"""Fits the circuit model to any mix of pulse tests, drive cycles and constant-current runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.circuit.model import CircuitModel, Thermal, interpolate_on
from analysis.circuit.observations import observe
from analysis.circuit.priors import Beliefs, beliefs_for
from analysis.circuit.replay import flowing_a, temperatures_c
from analysis.circuit.reported import reported_unknowns
from analysis.circuit.solver import Solution, solve
from analysis.circuit.start import Ratings, Start, find_start
from analysis.circuit.thermal import THERMAL_NAMES, Warming, fit_thermal
from analysis.circuit.trust import judge
from analysis.circuit.unknowns import OCV_SOC, Layout, Problem, Response
from analysis.fitting import NO_LOCKS, check_locks
from analysis.parameter import Flag, Parameter
from analysis.progress import Progress, no_progress
from analysis.run import Array, Run

REFERENCE_C = 25.0
CAPACITY = "capacity_ah"


@dataclass(frozen=True)
class CircuitFit:
    parameters: tuple[Parameter, ...]
    problem: Problem
    x: Array  # with every run at the common capacity and resistance, as the saved model has them
    start: Start
    temperature_range_c: tuple[float, float] | None
    warmings: tuple[Warming, ...] = ()

    @cached_property
    def values(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self.parameters}

    @cached_property
    def response(self) -> Response:
        return Response(self.problem, self.x)

    @property
    def residual_v(self) -> Array:
        return self.problem.seen.voltage_v - self.response.voltage_v

    @property
    def soc(self) -> Array:
        """At each observation, on the model's own capacity."""
        return 1 - (1 - self.response.soc) * self.problem.capacity_ah / self.values[CAPACITY]

    @property
    def thermal(self) -> Thermal | None:
        """None unless the runs determine it."""
        found = [p for p in self.parameters if p.name in THERMAL_NAMES and p.flag in ("", "locked")]
        return Thermal(*(float(f"{p.value:.4g}") for p in found)) if len(found) == 2 else None

    @cached_property
    def model(self) -> CircuitModel:
        bare = self.problem.model(self.x, self.values[CAPACITY])
        response, capacity = self.response, self.parameters[0]
        # What a load gets out was measured, so it is better known than where the OCV meets the cut-off.
        capacity_error = min(float(np.nan_to_num(capacity.standard_error / capacity.value)), 0.015)
        overpotential_v = response.voltage_v - response.ocv_v
        uncertainty = judge(
            self.problem.seen, self.start, self.soc, self.residual_v, overpotential_v, capacity_error
        )
        uncertainty = replace(uncertainty, temperature_range_c=self.temperature_range_c)
        return replace(bare, thermal=self.thermal, uncertainty=uncertainty)

    def adjusted(self, values: Mapping[str, float]) -> "CircuitFit":
        """With parameters set by hand, and no new fit. Its uncertainty follows the new residuals."""
        check_locks(list(self.values), values)
        x, capacity_ah = self.x.copy(), _checked_capacity(values.get(CAPACITY, self.values[CAPACITY]))
        for unknown in reported_unknowns(self.problem.layout):
            if unknown.name in values:
                x[unknown.index] = unknown.searched(values[unknown.name])
        stretch = capacity_ah / self.values[CAPACITY]
        problem = replace(self.problem, capacity_ah=self.problem.capacity_ah * stretch)
        parameters = tuple(
            p if values.get(p.name, p.value) == p.value else _set_by_hand(p, values[p.name])
            for p in self.parameters
        )
        return replace(self, parameters=parameters, problem=problem, x=x)


def _set_by_hand(parameter: Parameter, value: float) -> Parameter:
    flag: Flag = "locked" if parameter.flag == "locked" else ""
    return replace(parameter, value=value, standard_error=math.nan, flag=flag)


def _checked_capacity(capacity_ah: float) -> float:
    if not 0 < capacity_ah < math.inf:
        raise ValueError(f"{CAPACITY} must be above 0, not {capacity_ah:g}")
    return capacity_ah


def fit_circuit(
    runs: Sequence[Run],
    ratings: Ratings,
    *,
    pairs: int = 3,
    top_soc: float | None = None,
    lock: Mapping[str, float] = NO_LOCKS,
    progress: Progress = no_progress,
) -> CircuitFit:
    """Takes what `screening` gives. top_soc is the highest SOC of every run; by default it is found."""
    layout = Layout(pairs, len(runs))
    unknowns = reported_unknowns(layout)
    check_locks([CAPACITY, *(unknown.name for unknown in unknowns), *THERMAL_NAMES], lock)
    logged_c = _temperature_range_c(runs)
    seen = observe(runs, ratings.nominal_ah, REFERENCE_C)
    start = find_start(runs, seen, ratings, top_soc)
    if CAPACITY in lock and not start.reaches_empty:
        start = replace(start, capacity_ah=_checked_capacity(lock[CAPACITY]))
    problem = Problem(layout, seen, start.capacity_ah, REFERENCE_C, start.top_ah)
    spread_k = logged_c[1] - logged_c[0] if logged_c else 0.0
    beliefs = beliefs_for(layout, start, ratings, spread_k, seen.varies_throughout)
    for unknown in unknowns:
        if unknown.name in lock:
            beliefs.hold(unknown.index, unknown.searched(lock[unknown.name]))
    if CAPACITY in lock:
        _hold_capacity(beliefs, problem, _checked_capacity(lock[CAPACITY]), ratings.cutoff_v)

    solution = solve(problem, beliefs, progress)
    parameters = (
        _capacity(problem, solution, start, ratings.cutoff_v, lock),
        *(unknown.parameter(solution, beliefs) for unknown in unknowns),
    )
    x = solution.x.copy()
    x[layout.run_log_capacity] = x[layout.run_log_ohm] = 0.0
    x[layout.run_soc] = np.where(start.anchored, start.top_soc, x[layout.run_soc])
    fit = CircuitFit(parameters, problem, x, start, logged_c)
    warmings = _warmings(runs, fit)
    parameters += fit_thermal(warmings, lock)
    return replace(fit, parameters=parameters, warmings=warmings)


def _temperature_range_c(runs: Sequence[Run]) -> tuple[float, float] | None:
    logged_c = np.concatenate([temperatures_c(run, math.nan) for run in runs])
    if np.isnan(logged_c).all():
        return None
    return round(float(np.nanmin(logged_c)), 1), round(float(np.nanmax(logged_c)), 1)


def _ocv_weights(soc: float) -> Array:
    """The OCV at this SOC as a mix of the knots' voltages."""
    return np.array([interpolate_on(soc, OCV_SOC, knot) for knot in np.eye(len(OCV_SOC))])


def _hold_capacity(beliefs: Beliefs, problem: Problem, capacity_ah: float, cutoff_v: float) -> None:
    weights = _ocv_weights(1 - capacity_ah / problem.capacity_ah)
    beliefs.expect(weights[None], problem.layout.ocv_v, cutoff_v, 1e-3)


def _capacity(
    problem: Problem, solution: Solution, start: Start, cutoff_v: float, lock: Mapping[str, float]
) -> Parameter:
    """The charge from full to where the OCV meets the cut-off. Its error includes the runs' scatter."""
    if CAPACITY in lock:
        return Parameter(CAPACITY, lock[CAPACITY], math.nan, "Ah", "locked", "Capacity")
    at = problem.layout
    ocv_v = np.maximum.accumulate(solution.x[at.ocv_v])
    empty_soc = min(float(np.interp(cutoff_v, ocv_v, OCV_SOC)), 0.9)
    weights = _ocv_weights(empty_soc)
    error_v = math.sqrt(weights @ solution.covariance[np.ix_(at.ocv_v, at.ocv_v)] @ weights)
    slope_v = float(np.diff(interpolate_on(empty_soc + np.array([-0.01, 0.01]), OCV_SOC, ocv_v))[0]) / 0.02
    scatter = float(np.std(solution.x[at.run_log_capacity]))
    error_ah = problem.capacity_ah * math.hypot(error_v / max(slope_v, 0.1), scatter)
    capacity_ah = problem.capacity_ah * (1 - empty_soc)
    if not (start.reaches_full and start.reaches_empty):
        return Parameter(CAPACITY, capacity_ah, math.nan, "Ah", "undetermined", "Capacity")
    flag: Flag = "at bound" if empty_soc == OCV_SOC[0] else ""
    return Parameter(CAPACITY, capacity_ah, error_ah, "Ah", flag, "Capacity")


def _warmings(runs: Sequence[Run], fit: CircuitFit) -> tuple[Warming, ...]:
    seen, warmings = fit.problem.seen, []
    for index, run in enumerate(runs):
        unlogged_a = np.abs(flowing_a(run) - run.current_a).max()  # whose heat is unknown
        if np.isfinite(run.temperature_c).mean() > 0.5 and unlogged_a < 0.01 * fit.problem.capacity_ah:
            own = seen.run == index
            ocv_v = np.interp(run.time_s, seen.time_s[own], fit.response.ocv_v[own])
            warmings.append(Warming.of(run, ocv_v))
    return tuple(warming for warming in warmings if warming.is_explained)
