"""The long discharges and charges in a run, with whatever pulses, rests and regeneration they contain."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analysis.run import Array, Run

PARTLY_CHARGED_V = 0.15  # a discharge that starts this far under the fullest one did not start full
_REVERSAL = 0.25  # of the run's range of charge: a smaller turn is a pulse or regeneration
_KNEE_RATIO = 2.5  # how much steeper than its middle the end of a whole discharge is
_EMPTY_VOLTAGE_RATIO = 0.73  # of the full voltage: about the highest cut-off in use, 3 V of 4.15 V


@dataclass(frozen=True)
class Swing:
    first: int  # the row before the charge starts to move
    last: int
    moved_ah: float  # negative for a discharge

    def of(self, run: Run) -> Run:
        return run.rows(slice(self.first, self.last + 1))


def readable(run: Run) -> Run:
    """Without the rows that lack a reading."""
    known = np.isfinite(run.time_s + run.current_a + run.voltage_v + run.net_ah)
    return run if known.all() else run.rows(known)


def find_swings(run: Run) -> list[Swing]:
    """Takes a readable run."""
    net_ah = run.net_ah
    if len(run) < 2 or np.ptp(net_ah) <= 0:
        return []
    swings = []
    for start, end in pairwise(_turning_rows(net_ah, _REVERSAL * np.ptp(net_ah))):
        moved_ah = float(net_ah[end] - net_ah[start])
        # A meter's offset moves the count during a rest, so the ends are found from the current.
        driving_a = np.sign(moved_ah) * run.current_a[start : end + 1]
        steps_ah = np.abs(np.diff(net_ah[start : end + 1], prepend=net_ah[start]))
        typical_a = float(np.abs(driving_a) @ steps_ah / steps_ah.sum())
        active = start + np.flatnonzero(driving_a > 0.02 * typical_a)
        if len(active):
            first, last = max(int(active[0]) - 1, int(start)), int(active[-1])
            swings.append(Swing(first, last, float(net_ah[last] - net_ah[first])))
    return [swing for swing in swings if swing.moved_ah]


def find_discharges(run: Run) -> list[Run]:
    run = readable(run)
    return [swing.of(run) for swing in find_swings(run) if swing.moved_ah < 0]


def removed_ah(discharge: Run) -> Array:
    return discharge.net_ah[0] - discharge.net_ah


def removed_j(discharge: Run) -> Array:
    """Energy delivered at the terminals since the first row."""
    return -3600 * np.cumsum(discharge.voltage_v * np.diff(discharge.net_ah, prepend=discharge.net_ah[0]))


def mean_temperature_c(run: Run) -> float | None:
    """Of the cell, or else of the air around it, weighted by time."""
    durations_s = np.gradient(run.time_s) if len(run) > 1 else np.ones(len(run))
    for readings_c in (run.temperature_c, run.ambient_c):
        known = np.isfinite(readings_c)
        if durations_s[known].sum() > 0:
            return float(np.average(readings_c[known], weights=durations_s[known]))
    return None


def reaches_empty(discharge: Run, cutoff_v: float | None = None) -> bool:
    """Whether it ends at the cut-off or, if that is unknown, in the voltage's final plunge."""
    used = removed_ah(discharge)
    share = np.maximum.accumulate(used) / used.max()
    lowest_v = discharge.voltage_v[share >= 0.97].min()
    if cutoff_v is not None and lowest_v <= 1.02 * cutoff_v:
        return True
    if lowest_v <= _EMPTY_VOLTAGE_RATIO * discharge.voltage_v.max():
        return True
    # Comparing rows at like currents keeps a late pulse from passing for the knee.
    end_a = discharge.current_a[-1]
    alike = np.abs(discharge.current_a - end_a) <= 0.15 * abs(end_a)
    early_v, middle_v, late_v, end_v = np.interp(
        (0.3, 0.7, 0.95, 1), share[alike], discharge.voltage_v[alike]
    )
    plunge_v = late_v - end_v
    return bool(plunge_v > 0.08 and plunge_v / 0.05 > _KNEE_RATIO * (early_v - middle_v) / 0.4)


def _turning_rows(net_ah: Array, reversal_ah: float) -> list[int]:
    """Rows of the peaks and troughs that stand at least reversal_ah apart."""
    moving = np.flatnonzero(np.diff(net_ah))
    turns = moving[1:][np.diff(np.sign(np.diff(net_ah)[moving])) != 0]
    rows: list[int] = []
    highest = lowest = 0
    direction = 0
    for row in [*turns.tolist(), len(net_ah) - 1]:
        highest = row if net_ah[row] > net_ah[highest] else highest
        lowest = row if net_ah[row] < net_ah[lowest] else lowest
        if direction >= 0 and net_ah[highest] - net_ah[row] >= reversal_ah:
            rows.append(highest)
            direction, lowest = -1, row
        elif direction <= 0 and net_ah[row] - net_ah[lowest] >= reversal_ah:
            rows.append(lowest)
            direction, highest = 1, row
    return [*rows, highest if direction > 0 else lowest]
