"""The net charge of an imported recording: from the cycler's counters where they can be believed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analysis.cycling.charge import (
    Rows,
    counter_increments_ah,
    integrated_increments_ah,
    logging_gaps,
    spread_over_steps,
)
from analysis.cycling.steps import peak_current_a
from analysis.run import Array
from labapp.sessions import quantities as q
from labapp.sessions.importing.aliases import CHARGE_IN, CHARGE_OUT, COUNTER, ENERGY_COUNTER
from labapp.sessions.importing.draft import Draft
from labapp.sessions.session import Columns
from labapp.sessions.summaries import step_starts

PAIRS = (
    ("charging_capacity_ah", "discharging_capacity_ah"),
    (CHARGE_IN, CHARGE_OUT),
    ("cycle_charging_capacity_ah", "cycle_discharging_capacity_ah"),
    ("step_charging_capacity_ah", "step_discharging_capacity_ah"),
)
_SINGLES = (COUNTER, "step_net_capacity_ah", "step_cumulative_capacity_ah")
# A vendor's plain counters are kept as they were, under names that promise nothing about their resets.
_KEPT_AS = {COUNTER: "vendor_capacity_ah", ENERGY_COUNTER: "vendor_energy_wh"}
_CHECKED_ROWS = 50_000
_AGREEMENT = 0.3  # a current or a counter with few digits can be this far out


class _Count(NamedTuple):
    """The charge of each row."""

    net_ah: Array
    both_ways_ah: Array | None = None  # what flowed in and out again since the row before


def checked_rows(row_count: int) -> Rows:
    """Rows spread over the recording, each with a row before it."""
    return np.arange(1, row_count, max(1, row_count // _CHECKED_ROWS) | 1)


def counter_pace(samples: Columns) -> float | None:
    """What the counters gained for each Ah of the current's integral, while the current was steady."""
    groups = [(q.NET_CHARGE,), *PAIRS, *((name,) for name in _SINGLES)]
    names = next((group for group in groups if all(name in samples for name in group)), None)
    if names is None:
        return None
    rows = checked_rows(len(samples[q.TIME]))
    now_ah, before_ah = (np.array([samples[name][at] for name in names]) for at in (rows, rows - 1))
    gained_ah = np.abs(now_ah - before_ah).sum(axis=0)
    restarted = np.any(np.abs(now_ah) < np.abs(before_ah) / 2, axis=0)
    current_a = samples[q.CURRENT][rows]
    intervals_s = samples[q.TIME][rows] - samples[q.TIME][rows - 1]
    steady = np.abs(current_a - samples[q.CURRENT][rows - 1]) < 0.05 * np.abs(current_a)
    steady &= np.abs(current_a) > 0.05 * peak_current_a(current_a)
    steady &= (intervals_s > 0) & ~restarted & np.isfinite(gained_ah)
    if steady.sum() < 3:
        return None
    steady &= intervals_s <= 10 * np.median(intervals_s[steady])
    counted_ah = gained_ah[steady].sum()
    return float(counted_ah * 3600 / np.abs(current_a * intervals_s)[steady].sum()) if counted_ah else None


def add_net_charge(draft: Draft) -> None:
    samples = draft.samples
    if q.NET_CHARGE in samples and _moves(samples[q.NET_CHARGE]):
        pace = counter_pace(samples)
        if pace is not None and not 1 - _AGREEMENT < pace < 1 / (1 - _AGREEMENT):
            draft.warn(
                f"Suspected: a wrong unit, as the net capacity moves {pace:.3g} times as the current says."
            )
    else:
        count = _count(draft)
        if count.both_ways_ah is not None and count.both_ways_ah.any():
            samples.setdefault(q.THROUGHPUT, np.cumsum(np.abs(count.net_ah) + 2 * count.both_ways_ah))
        samples[q.NET_CHARGE] = np.cumsum(count.net_ah, out=count.net_ah)
    for name in _KEPT_AS.keys() & samples.keys():
        samples[_KEPT_AS[name]] = samples.pop(name)


def _moves(values: Array) -> bool:
    return bool(np.fmax.reduce(values) > np.fmin.reduce(values))


def _count(draft: Draft) -> _Count:
    samples = draft.samples
    gaps = logging_gaps(samples[q.TIME])
    integrated_ah = integrated_increments_ah(samples[q.TIME], samples[q.CURRENT], gaps)
    has_counter = any(name in samples for name in _SINGLES) or any(
        a in samples and b in samples for a, b in PAIRS
    )
    if has_counter and integrated_ah.any():
        if count := _believable_count(samples, integrated_ah, gaps):
            return count
        draft.warn("The file's charge counters disagree with its current, which was integrated instead.")
    _mention_gaps(draft, gaps)
    return _Count(integrated_ah)


def _readings_of_counters(samples: Columns, integrated_ah: Array, starts: Rows) -> Iterator[_Count]:
    """Each way in which the file's counters could be meant."""

    def gains_ah(name: str, expected_ah: Array) -> Array:
        return counter_increments_ah(np.abs(samples[name]), expected_ah, starts, rising=True)

    for name_in, name_out in PAIRS:
        if name_in in samples and name_out in samples:
            in_ah, out_ah = (
                gains_ah(name_in, np.fmax(integrated_ah, 0)),
                gains_ah(name_out, np.fmax(-integrated_ah, 0)),
            )
            yield _Count(in_ah - out_ah, np.minimum(in_ah, out_ah))
    for name in _SINGLES:
        if name in samples:
            yield _Count(counter_increments_ah(samples[name], integrated_ah, starts, rising=False))
            direction = np.sign(np.nan_to_num(samples[q.CURRENT]))
            direction[1:] = np.where(direction[1:] == 0, direction[:-1], direction[1:])  # a closing row
            yield _Count(direction * gains_ah(name, np.abs(integrated_ah)))


def _believable_count(samples: Columns, integrated_ah: Array, gaps: Rows) -> _Count | None:
    """The reading that agrees best with the current, step by step, if it agrees well enough."""
    starts = step_starts(samples)
    throughput_ah = np.abs(integrated_ah).sum()
    most_ah = np.diff(samples[q.TIME], prepend=samples[q.TIME][0])
    most_ah *= 2 * peak_current_a(samples[q.CURRENT]) / 3600
    most_ah += 0.05 * throughput_ah / len(starts)
    best, least_miss = None, np.inf
    for count in _readings_of_counters(samples, integrated_ah, starts):
        preset = np.abs(count.net_ah) > most_ah  # the program set the counter to some value
        if preset.sum() <= len(starts):
            count.net_ah[preset] = integrated_ah[preset]
        misses_ah = count.net_ah - integrated_ah
        misses_ah[gaps] = 0
        miss = np.abs(np.add.reduceat(misses_ah, starts)).sum() / throughput_ah
        if miss < 0.9 * least_miss:
            best, least_miss = count, miss
    # Where rows are too sparse to follow the current, it is the integral that is wrong.
    pace = counter_pace(samples)
    if best is None or least_miss > (0.9 if pace is None or abs(pace - 1) < 0.02 else _AGREEMENT):
        return None
    flowing = integrated_ah != 0
    is_coarse = np.count_nonzero(best.net_ah[flowing] == 0) > 0.2 * flowing.sum()
    return _Count(spread_over_steps(best.net_ah, integrated_ah, starts)) if is_coarse else best


def _mention_gaps(draft: Draft, gaps: Rows) -> None:
    time_s, current_a = draft.samples[q.TIME], draft.samples[q.CURRENT]
    loaded = gaps[np.abs(current_a[gaps]) > 0.01 * peak_current_a(current_a)] if len(gaps) else gaps
    if len(loaded):
        lost_s = np.sum(time_s[loaded] - time_s[loaded - 1])
        draft.warn(
            f"No charge is counted across gaps in the log: {len(loaded)} of them, {lost_s:.0f} s in all, "
            f"the first at {time_s[loaded[0] - 1]:.10g} s."
        )
