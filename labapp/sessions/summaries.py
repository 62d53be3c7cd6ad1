"""A session's tables of steps and cycles, derived from its samples."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.cycling.charge import Rows
from analysis.cycling.cycles import cycle_table, number_cycles
from analysis.cycling.steps import StepTotals, Table, changes, find_step_starts
from labapp.sessions.quantities import CURRENT, CYCLE, NET_CHARGE, STEP, STEP_ID, STEP_TYPE, THROUGHPUT, TIME
from labapp.sessions.session import BLOCK_ROWS, Columns, Session, as_run, row_count, rows_of
from labapp.sessions.states import directions

_LABELS = (STEP, CYCLE, STEP_ID, STEP_TYPE)


def step_starts(samples: Columns) -> Rows:
    """Where the recording's own labels change, or else where the current does."""
    labelled = [changes(samples[name]) for name in _LABELS if name in samples]
    if not any(name in samples for name in (STEP, STEP_ID, STEP_TYPE)):
        labelled.append(find_step_starts(samples[TIME], samples[CURRENT]))
    return np.unique(np.concatenate(labelled))


class Summariser:
    """Takes a session's samples in order, in chunks of any size."""

    def __init__(self) -> None:
        self._totals = StepTotals()
        self._labels: list[Columns] = []  # of each step
        self._last: Columns = {}
        self._net_ah = 0.0

    def add(self, chunk: Columns) -> None:
        if not row_count(chunk):
            return
        if NET_CHARGE not in chunk:
            chunk = {**chunk, NET_CHARGE: self._net_ah + as_run(chunk).net_ah}
            self._net_ah = chunk[NET_CHARGE][-1]
        labels = {name: chunk[name] for name in _LABELS if name in chunk}
        starts = step_starts(chunk)
        if self._last and all(column[0] == self._last[name][0] for name, column in labels.items()):
            starts = starts[1:]
        for first in range(0, row_count(chunk), BLOCK_ROWS):
            low, high = np.searchsorted(starts, [first, first + BLOCK_ROWS])
            block = rows_of(chunk, slice(first, first + BLOCK_ROWS))
            self._totals.add(as_run(block), starts[low:high] - first, block.get(THROUGHPUT))
        self._labels.append(rows_of(labels, starts))
        self._last = rows_of(labels, np.array([-1]))

    def completed(self, session: Session) -> Session:
        """The session with both tables. Columns that it already has are joined on, and win."""
        if not self._labels:
            return session
        labels = {name: np.concatenate([part[name] for part in self._labels]) for name in self._labels[0]}
        totals = self._totals.table()
        if STEP_TYPE in labels:
            direction = directions(labels[STEP_TYPE])
            totals["kind"][direction > 0] = "charge"
            totals["kind"][direction < 0] = "discharge"
        steps: Table = {
            STEP: labels.pop(STEP, np.arange(1, row_count(totals) + 1)),
            "cycle": labels.pop(CYCLE) if CYCLE in labels else number_cycles(totals),
            "kind": totals.pop("kind"),
            **labels,
            "start_s": totals.pop("start_s"),
            "duration_s": totals.pop("duration_s"),
        }
        steps |= {name: column for name, column in totals.items() if name not in ("first_row", "rows")}
        steps |= totals
        cycles = _joined(cycle_table(steps), session.cycles, "cycle")
        return replace(session, steps=_joined(steps, session.steps, STEP), cycles=cycles)


def is_summarised(session: Session) -> bool:
    return "first_row" in session.steps and "first_row" in session.cycles


def summarised(session: Session) -> Session:
    if is_summarised(session):
        return session
    summariser = Summariser()
    summariser.add(session.samples)
    return summariser.completed(session)


def _joined(derived: Table, given: Columns, key: str) -> Table:
    if key not in given or not row_count(given):
        return derived
    row_by_key = {value: row for row, value in enumerate(given[key].tolist())}
    rows = np.array([row_by_key.get(value, -1) for value in derived[key].tolist()])

    def aligned(name: str, column: NDArray[Any]) -> NDArray[Any]:
        if rows.min() >= 0:
            return column[rows]
        return np.where(
            rows >= 0, column[rows], derived.get(name, "" if column.dtype.kind in "OU" else np.nan)
        )

    return derived | {
        name: aligned(name, np.asarray(column)) for name, column in given.items() if name != key
    }
