"""A run's rows gathered into a filter's steps, so that fast logging adds neither work nor false certainty."""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from analysis.circuit.replay import filled, flowing_a
from analysis.run import Array, Run

_SPAN_LIMIT_STEPS = 200_000


def join(earlier: Run | None, later: Run) -> Run:
    if earlier is None:
        return later
    names = (field.name for field in fields(Run) if field.name != "name")
    columns: dict[str, Any] = {n: np.concatenate([getattr(earlier, n), getattr(later, n)]) for n in names}
    return replace(later, **columns)


class Steps:
    """The rows of one piece of a run. `before` is the last row of the piece before it, if any."""

    def __init__(self, rows: Run, before: Run | None, step_s: float) -> None:
        joined = join(before, rows)
        first = len(joined) - len(rows)
        self.dt_s = np.maximum(np.diff(joined.time_s, prepend=joined.time_s[:1]), 0)[first:]
        self.flowed_a = flowing_a(joined)[first:]
        self.current_a = filled(joined.current_a, 0.0)[first:]
        self.moved_ah = self.flowed_a * self.dt_s / 3600
        # The current changed at some unknown moment between two rows.
        jump_a = np.diff(filled(joined.current_a, 0.0), prepend=self.current_a[:1])[first:]
        self.doubt_ah = np.abs(jump_a) * self.dt_s / 3600 / math.sqrt(12)
        self.voltage_v = np.where(np.isfinite(rows.current_a), rows.voltage_v, np.nan)

        elapsed_s = np.cumsum(self.dt_s)
        slot = np.ceil(elapsed_s / max(step_s, elapsed_s[-1] / _SPAN_LIMIT_STEPS) - 1e-6)
        self._firsts = np.flatnonzero(np.diff(slot, prepend=-1))
        self._firsts = np.union1d(self._firsts, [min(1, len(rows) - 1)])  # the first row needs an estimate
        self.lasts = np.append(self._firsts[1:], len(rows)) - 1
        self.latest = (
            np.searchsorted(self.lasts, np.arange(len(rows)), "right") - 1
        )  # step ended, for each row

    def sums(self, values: Array) -> Array:
        return np.add.reduceat(values, self._firsts)

    def means(self, values: Array) -> Array:
        """Over each step's rows. One missing value makes its step missing."""
        return np.ascontiguousarray((self.sums(values).T / (self.lasts - self._firsts + 1)).T)

    def carried(self, at_steps: Array, change_by_row: Array) -> Array:
        """For each row, the value at the last step that had ended, plus the changes since."""
        total = np.cumsum(change_by_row)
        return (at_steps - total[self.lasts])[self.latest] + total
