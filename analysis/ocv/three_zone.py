"""Fit Pola's three-zone model: zone by zone as published, and then all at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from analysis.errors import InsufficientData
from analysis.fitting import NO_LOCKS, Fit, Unknown, assess, check_locks, finite_differences, minimise
from analysis.ocv.empirical import NAMES, EmpiricalModel, EmpiricalSet, three_zone_v
from analysis.ocv.points import OcvPoints, ocv_points
from analysis.ocv.swings import PARTLY_CHARGED_V
from analysis.parameter import Parameter
from analysis.run import Array, Run
from analysis.temperature.groups import temperature_groups

_MOST_ENERGY = 1.25  # times that delivered, in the staged search
_BETA_RANGE = (1.0, 200.0)
_GAMMA_RANGE = (3.0, 500.0)  # a gentler bend would stand in for the straight zone


@dataclass(frozen=True)
class Zones:
    """The SOC borders of the straight middle zone."""

    upper_soc: float = 0.7
    lower_soc: float = 0.25

    def __post_init__(self) -> None:
        if not 0 < self.lower_soc < self.upper_soc < 1:
            raise ValueError(
                f"the zone borders must satisfy 0 < lower < upper < 1, not {self.lower_soc:g} and "
                f"{self.upper_soc:g}"
            )


PUBLISHED_ZONES = Zones()


def energy_soc(points: OcvPoints, e_crit_j: float) -> Array:
    return 1 - points.removed_j / e_crit_j


def residuals_v(points: OcvPoints, values: Array) -> Array:
    """Measured less modelled terminal voltage, for values in the order of NAMES."""
    *shape, e_crit_j, zp_ohm = values
    return points.voltage_v - three_zone_v(energy_soc(points, e_crit_j), *shape) - points.current_a * zp_ohm


def fit_three_zone(
    points: OcvPoints,
    zones: Zones = PUBLISHED_ZONES,
    lock: Mapping[str, float] = NO_LOCKS,
    jointly: bool = True,
) -> Fit:
    check_locks(NAMES, lock)
    if not points.reaches_empty and "e_crit_j" not in lock:
        raise InsufficientData(
            f"the discharge of {points.name or 'this run'} stops at {points.lowest_v:.2f} V, before the knee "
            "that gives E_crit and β. Measure a whole one with the library protocol two-pulse, or lock "
            "e_crit_j."
        )
    staged = (
        _staged(points, zones, lock)
        if jointly or "e_crit_j" in lock
        else _staged_to_empty(points, zones, lock)
    )
    unknowns = _unknowns(points, staged)
    # Where the current never changes, or is zero, the curve says nothing of the impedance.
    held = dict(lock) if points.source == "pulsed" else {"zp_ohm": staged["zp_ohm"], **lock}
    values = np.array([staged[name] for name in NAMES])
    if jointly:
        values = _best_joint_values(points, unknowns, held)
    free = np.array([name not in held for name in NAMES])
    slopes = finite_differences(lambda v: residuals_v(points, v), values, free, unknowns)
    fit = assess(
        unknowns,
        values,
        residuals_v(points, values),
        slopes,
        lock=held,
        correlated=True,
        least_noise=points.least_noise_v,
    )
    *shape, e_crit, zp = fit.parameters
    # The SOC axis is itself a sum of noisy readings, which the residuals cannot show.
    e_crit = replace(
        e_crit, standard_error=math.hypot(e_crit.standard_error, fit.rms * points.energy_error_j_per_v)
    )
    if "zp_ohm" in held and "zp_ohm" not in lock:
        zp = _impedance_from_steps(points, zp)
    return replace(fit, parameters=(*shape, e_crit, zp))


def as_set(points: OcvPoints, values: Mapping[str, float]) -> EmpiricalSet:
    checked = EmpiricalSet(**{name: values[name] for name in NAMES}, temperature_c=points.temperature_c)
    errors_v = residuals_v(points, np.array([values[name] for name in NAMES]))
    return replace(checked, voltage_error_v=float(np.sqrt(np.mean(errors_v**2))))


def one_per_temperature(candidates: Sequence[OcvPoints]) -> list[OcvPoints]:
    """Coldest first. At each temperature, the first whole discharge; one with pulses if there is one."""
    whole = [points for points in candidates if points.reaches_empty] or list(candidates)
    fullest_v = max(points.ocv_v[0] for points in whole)
    # One that starts well under the fullest, as a new cell's first discharge may, did not start full.
    full = [points for points in whole if points.ocv_v[0] > fullest_v - PARTLY_CHARGED_V]
    ranked = sorted(full, key=lambda points: points.source != "pulsed")
    known = [points for points in ranked if points.temperature_c is not None]
    groups = temperature_groups(np.array([points.temperature_c for points in known], dtype=float))
    return [known[int(rows.min())] for rows in groups] or ranked[:1]


def fit_empirical(runs: Sequence[Run], cutoff_v: float | None = None) -> EmpiricalModel:
    """A parameter set for each temperature at which the runs hold a usable discharge."""
    candidates, refusal = [], InsufficientData("no runs were given")
    for run in runs:
        try:
            candidates += ocv_points(run, cutoff_v=cutoff_v)
        except InsufficientData as error:
            refusal = error
    if not candidates:
        raise refusal
    return EmpiricalModel(tuple(as_set(p, fit_three_zone(p).values) for p in one_per_temperature(candidates)))


def _staged(points: OcvPoints, zones: Zones, lock: Mapping[str, float]) -> dict[str, float]:
    """Pola's procedure: the pulses give Zp, zone 2 a line, zone 1 γ and zone 3 β."""
    found = {"zp_ohm": float(np.nan_to_num(points.resistance_ohm)), "e_crit_j": points.energy_j, **lock}
    if found["e_crit_j"] < 0.999 * points.energy_j:
        raise ValueError(f"e_crit_j cannot be under the {points.energy_j:.0f} J that the cell delivered")
    soc = energy_soc(points, found["e_crit_j"])
    ocv_v = points.voltage_v - points.current_a * found["zp_ohm"]
    middle = (soc >= zones.lower_soc) & (soc <= zones.upper_soc)
    if len(np.unique(soc[middle])) < 2:
        raise InsufficientData(
            f"fewer than two points lie between the zone borders at SOC {zones.lower_soc:g} and "
            f"{zones.upper_soc:g}. Move them apart, or measure with the library protocol two-pulse."
        )
    slope_v, intercept_v = np.polyfit(soc[middle] - 1, ocv_v[middle], 1)
    found = {"vl_v": intercept_v, "alpha": slope_v / intercept_v, "v0_v": ocv_v[0], "beta": 200.0} | found
    for name, rows, limits in (
        ("gamma", soc >= zones.upper_soc, _GAMMA_RANGE),
        ("beta", soc <= zones.lower_soc, _BETA_RANGE),
    ):
        if name not in lock:
            trials = np.geomspace(*limits, 200)
            shape = [trials[:, None] if key == name else found[key] for key in NAMES[:5]]
            errors_v = three_zone_v(soc[rows], *shape) - ocv_v[rows]
            found[name] = trials[np.argmin((errors_v**2).sum(axis=1))]
    return {name: float(value) for name, value in found.items()}


def _staged_to_empty(points: OcvPoints, zones: Zones, lock: Mapping[str, float]) -> dict[str, float]:
    """The stages, with the E_crit that suits them best: a safe cut-off leaves some energy undelivered."""

    def staged(e_crit_j: float) -> dict[str, float]:
        return _staged(points, zones, {**lock, "e_crit_j": e_crit_j})

    def misfit(e_crit_j: float) -> float:
        found = staged(e_crit_j)
        return float(np.sum(residuals_v(points, np.array([found[name] for name in NAMES])) ** 2))

    bounds_j = points.energy_j, _MOST_ENERGY * points.energy_j
    return staged(minimize_scalar(misfit, bounds=bounds_j, options={"xatol": 2e-4 * points.energy_j}).x)


def _unknowns(points: OcvPoints, start: Mapping[str, float]) -> list[Unknown]:
    top_v, delivered_j = float(points.ocv_v.max()), points.energy_j
    return [
        Unknown("v0_v", start["v0_v"], 0.5 * top_v, 1.5 * top_v, "V", "v0", useless_error=0.2),
        Unknown("vl_v", start["vl_v"], 0.5 * top_v, 1.5 * top_v, "V", "vL", useless_error=0.2),
        Unknown("alpha", start["alpha"], 0, 0.9, "", "α"),
        Unknown("beta", start["beta"], *_BETA_RANGE, "", "β", log=True),
        Unknown("gamma", start["gamma"], *_GAMMA_RANGE, "", "γ", log=True),
        Unknown("e_crit_j", start["e_crit_j"], delivered_j, 2 * delivered_j, "J", "E_crit", log=True),
        Unknown("zp_ohm", start["zp_ohm"], 0, math.inf, "Ω", "|Zp|"),
    ]


def _best_joint_values(points: OcvPoints, unknowns: Sequence[Unknown], held: Mapping[str, float]) -> Array:
    """A discharge that ends at a safe cut-off leaves energy behind, which the staged β does not allow for."""
    solutions = []
    for gamma in (unknowns[4].start, 5.0):
        starts = {"beta": 15.0, "gamma": gamma, "e_crit_j": 1.02 * points.energy_j}
        started = [replace(u, start=starts.get(u.name, u.start)) for u in unknowns]
        solutions.append(minimise(lambda v: residuals_v(points, v), started, lock=held, max_evaluations=80))
    return min(solutions, key=lambda values: float(np.sum(residuals_v(points, values) ** 2)))


def _impedance_from_steps(points: OcvPoints, held: Parameter) -> Parameter:
    error_ohm = points.resistance_error_ohm
    return replace(held, standard_error=error_ohm, flag="" if error_ohm < held.value / 2 else "undetermined")
