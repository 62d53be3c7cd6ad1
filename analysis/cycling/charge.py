"""Charge from a logged current, or from a cycler's own counters."""

import numpy as np
from numpy.typing import NDArray

from analysis.run import Array

Rows = NDArray[np.intp]

SHORTEST_GAP_S = 30.0
GAP_FACTOR = 8.0  # times the logging interval around it
_NEIGHBOURS = np.arange(1, 6)
_BLOCK_ROWS = 1 << 17


def logging_gaps(time_s: Array) -> Rows:
    """Each row that follows an interval far longer than those on both sides of it."""
    gaps = [np.empty(0, np.intp)]
    for first in range(1, len(time_s), _BLOCK_ROWS):
        intervals_s = np.diff(time_s[first - 1 : first + _BLOCK_ROWS])
        rows = first + np.flatnonzero(intervals_s > SHORTEST_GAP_S)
        before_s = _usual_interval_s(time_s, rows[:, None] - _NEIGHBOURS)
        after_s = _usual_interval_s(time_s, rows[:, None] + _NEIGHBOURS)
        usual_s = np.maximum(before_s, after_s)
        gaps.append(rows[(intervals_s[rows - first] > GAP_FACTOR * usual_s) & (usual_s > 0)])
    return np.concatenate(gaps)


def _usual_interval_s(time_s: Array, rows: Rows) -> Array:
    """The second longest interval of each line of rows: cyclers log in bursts when a step changes."""
    intervals_s = time_s.take(rows, mode="clip") - time_s.take(rows - 1, mode="clip")
    return np.sort(intervals_s, axis=1)[:, -2]


def integrated_increments_ah(time_s: Array, current_a: Array, gaps: Rows) -> Array:
    """The charge since the row before, during which each row's current has flowed. None across a gap."""
    increments_ah = np.zeros(len(time_s))
    np.subtract(time_s[1:], time_s[:-1], out=increments_ah[1:])
    increments_ah *= current_a
    increments_ah /= 3600
    increments_ah[gaps] = 0
    increments_ah[np.isnan(increments_ah)] = 0
    return increments_ah


def filled_forward(values: Array) -> Array:
    """Each NaN as the reading before it, or as the first reading if none came before."""
    missing = np.isnan(values)
    if not missing.any() or missing.all():
        return values
    source = np.where(missing, np.argmin(missing), np.arange(len(values)))
    return values[np.maximum.accumulate(source)]


def counter_increments_ah(counter_ah: Array, expected_ah: Array, new_step: Rows, rising: bool) -> Array:
    """What a counter gained in each row, allowing for its resets.

    A reset shows as a reading that is itself nearer to the expected gain than the change in reading is.
    """
    counter_ah = np.nan_to_num(filled_forward(counter_ah))
    gains_ah = np.diff(counter_ah, prepend=counter_ah[:1])
    if rising:
        rows = np.union1d(new_step, np.flatnonzero(gains_ah < 0))
        margin = 1.0
    else:
        rows = np.flatnonzero(np.abs(counter_ah) < np.abs(gains_ah))
        margin = 0.1  # a signed counter may also just have passed through zero
    miss_if_reset_ah = np.abs(counter_ah[rows] - expected_ah[rows])
    miss_otherwise_ah = np.abs(gains_ah[rows] - expected_ah[rows])
    resets = rows[miss_if_reset_ah < margin * miss_otherwise_ah]
    gains_ah[resets] = counter_ah[resets]
    return np.maximum(gains_ah, 0) if rising else gains_ah


def spread_over_steps(coarse_ah: Array, fine_ah: Array, step_starts: Rows) -> Array:
    """The increments of a counter with few digits, shaped within each step like the current's integral."""
    rows = np.diff(step_starts, append=len(coarse_ah))
    coarse_totals, fine_totals = (np.add.reduceat(values, step_starts) for values in (coarse_ah, fine_ah))
    scale = np.divide(coarse_totals, fine_totals, out=np.zeros(len(rows)), where=fine_totals != 0)
    comparable = (scale > 0.5) & (scale < 2)
    return np.where(np.repeat(comparable, rows), fine_ah * np.repeat(scale, rows), coarse_ah)
