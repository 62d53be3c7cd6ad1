"""Runs reduced to the few thousand weighted means that a circuit is fitted to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from analysis.circuit.replay import flowing_a, temperatures_c
from analysis.run import Array, Run

Indices = NDArray[np.intp]

_MOST_MEANS, _LEAST_MEANS_A_RUN = 4500, 600
STEP_C_RATE = 0.05  # a change of current this large is a step
_MANY_STEPS = 12  # for each run
_PULSE_C_RATE, _LONGEST_PULSE_S, _SLOWEST_READING_S = 0.1, 120.0, 2.5
_FINEST_S = 1.0
_MOST_SOC_IN_A_MEAN = 0.002
# A model's errors persist, so a run is worth far fewer independent points than it has rows.
_POINTS_IN_A_RUN, _POINTS_FOR_A_STEP, _MOST_POINTS = 100.0, 2.0, 300.0


@dataclass(frozen=True)
class History:
    """Every row of one run, since the lags remember them all, and the rows that each mean covers."""

    dt_s: Array
    current_a: Array
    first_rows: Indices
    end_rows: Indices


@dataclass(frozen=True)
class Observations:
    histories: tuple[History, ...]
    run: Indices  # this and the rest have one entry for each mean
    time_s: Array
    current_a: Array
    voltage_v: Array
    net_ah: Array
    temperature_c: Array
    weight: Array  # sums to the number of independent points
    steps: int
    pulses: int

    @property
    def varies_throughout(self) -> bool:
        return self.steps >= _MANY_STEPS * math.sqrt(len(self.histories))

    @property
    def dynamic(self) -> bool:
        """Whether the current varied enough, if only at one SOC, to tell fast resistance from slow."""
        return self.varies_throughout or self.pulses >= 2

    def lags_a(self, time_constants_s: Array) -> tuple[Array, Array]:
        """The lagged currents (lag, mean), and their derivatives by the log of each time constant."""
        parts = [
            _mean_lags(h.dt_s, h.current_a, h.first_rows, h.end_rows, time_constants_s)
            for h in self.histories
        ]
        return np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])


def observe(runs: Sequence[Run], capacity_ah: float, reference_c: float) -> Observations:
    """Takes readable runs. Means are a second long after a step, and lengthen under a steady current."""
    histories, columns, all_steps = [], [], 0
    for index, run in enumerate(runs):
        dt_s = np.maximum(np.diff(run.time_s, prepend=run.time_s[0]), 0)
        first, steps = _divide(dt_s, run.current_a, capacity_ah)
        lengths = np.diff(first, append=len(run))
        temperature_c = temperatures_c(run, reference_c)
        quantities = (run.time_s, run.current_a, run.voltage_v, run.net_ah, temperature_c)
        means = np.array([np.add.reduceat(values, first) / lengths for values in quantities])
        kept, weight = _thin(means[2], max(_MOST_MEANS // len(runs), _LEAST_MEANS_A_RUN))
        depth = min(1.0, 0.2 + np.ptp(means[3]) / capacity_ah)
        points = min(_MOST_POINTS, depth * _POINTS_IN_A_RUN + _POINTS_FOR_A_STEP * steps, len(kept))
        histories.append(History(dt_s, flowing_a(run), first[kept], (first + lengths)[kept]))
        columns.append([np.full(len(kept), index), *means[:, kept], weight * points / weight.sum()])
        all_steps += steps
    run_index, time_s, current_a, voltage_v, net_ah, temperature_c, weight = (
        np.concatenate(column) for column in zip(*columns, strict=True)
    )
    at_means = (run_index, time_s, current_a, voltage_v, net_ah, temperature_c, weight)
    return Observations(tuple(histories), *at_means, all_steps, sum(_pulses(r, capacity_ah) for r in runs))


def _pulses(run: Run, capacity_ah: float) -> int:
    """Jumps of current that were soon undone, with readings quick enough to show the response."""
    jump_a = np.diff(run.current_a)
    quick = np.diff(run.time_s) <= _SLOWEST_READING_S
    rows = np.flatnonzero(quick & (np.abs(jump_a) > _PULSE_C_RATE * capacity_ah))
    held_s, jump_a = np.diff(run.time_s[rows]), jump_a[rows]
    undone = np.abs(jump_a[1:] + jump_a[:-1]) < 0.2 * np.abs(jump_a[1:])
    return int(np.sum(undone & (held_s > 2 * _SLOWEST_READING_S) & (held_s <= _LONGEST_PULSE_S)))


def lagged(dt_s: Array, values: Array, time_constant_s: float) -> Array:
    """The values through a first-order filter that starts at zero."""
    rows = np.arange(len(dt_s))
    return _mean_lags(dt_s, values, rows, rows + 1, np.array([time_constant_s]))[0][0]


def _thin(voltage_v: Array, most: int) -> tuple[Indices, Array]:
    """A sample that favours the lowest voltages, which decide when a discharge ends, and its weights."""
    low = voltage_v <= np.quantile(voltage_v, 0.03)
    chance = np.minimum(1.0, np.where(low, 5.0, 1.0) * 0.88 * most / len(voltage_v))
    # Multiples of the golden ratio spread evenly, and fall in step with no periodic load.
    chosen = (np.arange(len(voltage_v)) * 0.6180339887) % 1 < chance
    return np.flatnonzero(chosen), (np.where(low, 2.0, 1.0) / chance)[chosen]


@njit(cache=True, nogil=True)
def _divide(dt_s: Array, current_a: Array, capacity_ah: float) -> tuple[Indices, int]:
    """The first row of each mean, and the number of steps. A ramp, or a charge's taper, counts as one."""
    first = np.zeros(len(dt_s), np.intp)
    means, steps, rose = 1, 0, False
    level_a, steady_s, span_s, moved_as = current_a[0], 0.0, _FINEST_S, 0.0
    for row in range(1, len(dt_s)):
        stepped = abs(current_a[row] - level_a) > STEP_C_RATE * capacity_ah
        if stepped:
            rises = current_a[row] > level_a
            if steps == 0 or (rises != rose and steady_s >= _FINEST_S / 2):
                steps, rose = steps + 1, rises
            level_a, steady_s = current_a[row], 0.0
        steady_s += dt_s[row]
        span_s += dt_s[row]
        moved_as += abs(current_a[row]) * dt_s[row]
        if (
            span_s > 1.05 * max(_FINEST_S, 0.1 * steady_s)
            or moved_as > _MOST_SOC_IN_A_MEAN * 3600 * capacity_ah
        ):
            first[means] = row
            means += 1
            span_s, moved_as = dt_s[row], abs(current_a[row]) * dt_s[row]
    return first[:means], steps


@njit(cache=True, nogil=True)
def _mean_lags(
    dt_s: Array, current_a: Array, first_rows: Indices, end_rows: Indices, time_constants_s: Array
) -> tuple[Array, Array]:
    lags_a = np.zeros((len(time_constants_s), len(first_rows)))
    slopes_a = np.zeros((len(time_constants_s), len(first_rows)))
    for which in range(len(time_constants_s)):
        lag_a, slope_a, start, rate = 0.0, 0.0, 0, 1 / time_constants_s[which]
        for mean in range(len(first_rows)):
            share = 1 / (end_rows[mean] - first_rows[mean])
            for row in range(start, end_rows[mean]):
                decay = np.exp(-dt_s[row] * rate)
                # The tiny term keeps a long rest from decaying into slow subnormal numbers.
                slope_a = decay * (slope_a + (lag_a - current_a[row]) * dt_s[row] * rate) + 1e-30
                lag_a = current_a[row] + decay * (lag_a - current_a[row]) + 1e-30
                if row >= first_rows[mean]:
                    lags_a[which, mean] += share * lag_a
                    slopes_a[which, mean] += share * slope_a
            start = end_rows[mean]
    return lags_a, slopes_a
