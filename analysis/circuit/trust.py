"""How far a fitted circuit can be trusted on a run that it has not seen."""

import math

import numpy as np

from analysis.circuit.model import Uncertainty
from analysis.circuit.observations import Observations
from analysis.circuit.start import Start
from analysis.fitting import correlation_rows
from analysis.run import Array

_SOC = (0.0, 0.03, 0.07, 0.12, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95, 1.0)
_UNSEEN = 1.5  # errors on a new run, over those on the fitted ones
# What no fit sees in its residuals: a cell rests, ages and is charged a little differently each time.
_NEW_RUN_V, _NEW_RUN_CAPACITY, _NEW_RUN_RESISTANCE = 0.003, 0.008, 0.04
_STEADY_ONLY_V, _STEADY_ONLY_RESISTANCE = 0.01, 0.15
_PLUNGE_V = 0.1
_UNVISITED_V, _UNVISITED_CAPACITY = 0.06, 0.1


def judge(
    seen: Observations,
    start: Start,
    soc: Array,
    residual_v: Array,
    overpotential_v: Array,
    capacity_error: float,
) -> Uncertainty:
    """capacity_error is a share, and covers the fit's standard error and the scatter between runs."""
    varied = seen.varies_throughout  # pulses at one SOC leave the resistance at the others partly assumed
    middle = seen.weight * np.where(soc > 0.15, 1.0, 1e-6)
    unexplained = math.sqrt(middle @ residual_v**2 / (middle @ overpotential_v**2 + 1e-12))
    whole = start.reaches_full and start.reaches_empty
    floor_v = math.hypot(_NEW_RUN_V, 0 if varied else _STEADY_ONLY_V)
    return Uncertainty(
        capacity_share=_sum(_NEW_RUN_CAPACITY, capacity_error, 0 if whole else _UNVISITED_CAPACITY),
        resistance_share=_sum(
            _NEW_RUN_RESISTANCE, min(unexplained, 1.0), 0 if varied else _STEADY_ONLY_RESISTANCE
        ),
        soc=_SOC,
        voltage_v=tuple(_sum(floor_v, error_v) for error_v in _errors_v(soc, residual_v, seen.weight)),
        correlation_s=_correlation_s(seen, residual_v),
        soc_range=(round(max(0.0, float(soc.min())), 3), round(min(1.0, float(soc.max())), 3)),
        largest_current_a=_sum(float(np.abs(seen.current_a).max())),
        dynamic=seen.dynamic,
        fit_error_v=_sum(rms_error_v(soc, residual_v, seen.weight)),
    )


def rms_error_v(soc: Array, residual_v: Array, weight: Array) -> float:
    """Above 10 % SOC."""
    return float(np.sqrt(np.average(residual_v**2, weights=weight * np.where(soc > 0.1, 1.0, 1e-9))))


def _sum(*deviations: float) -> float:
    return float(f"{math.hypot(*deviations):.3g}")


def _errors_v(soc: Array, residual_v: Array, weight: Array) -> list[float]:
    # A larger miss is the final plunge come early or late, which is an error of capacity.
    errors_v, squares = [], np.minimum(residual_v**2, _PLUNGE_V**2)
    for knot in np.eye(len(_SOC)):
        near = weight * np.interp(soc, _SOC, knot)
        visited = near.sum() > 1e-3 * weight.sum()
        errors_v.append(_UNSEEN * math.sqrt(near @ squares / near.sum()) if visited else _UNVISITED_V)
    # The error is never smaller at empty than just above it, whether or not the runs got there.
    errors_v[:3] = np.maximum.accumulate(errors_v[2::-1])[::-1]
    return errors_v


def _correlation_s(seen: Observations, residual_v: Array) -> float:
    times_s = []
    for run in range(len(seen.histories)):
        own = seen.run == run
        times_s.append(correlation_rows(residual_v[own]) / 2 * np.ptp(seen.time_s[own]) / own.sum())
    return _sum(float(np.clip(np.median(times_s), 30.0, 3000.0)))
