"""The net charge of an imported recording: from the cycler's counters where they can be believed."""

from collections.abc import Iterator

import numpy as np

from analysis.cycling.charge import (
    Rows,
    counter_increments_ah,
    filled_forward,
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
_CHECKED_ROWS = 200_000
_AGREEMENT = 0.3  # a current or a counter with few digits can be this far out


def checked_rows(row_count: int) -> Rows:
    """Rows spread over the recording, each with a row before it."""
    return np.arange(1, row_count, max(1, row_count // _CHECKED_ROWS) | 1)


def counter_pace(samples: Columns) -> float | None:
    """The charge that the counters gained for each Ah of the current's integral, while the current was steady."""
    groups = [(q.NET_CHARGE,), *PAIRS, *((name,) for name in _SINGLES)]
    names = next((group for group in groups if all(name in samples for name in group)), None)
    if names is None:
        return None
    rows = checked_rows(len(samples[q.TIME]))
    current_a, before_a = samples[q.CURRENT][rows], samples[q.CURRENT][rows - 1]
    intervals_s = samples[q.TIME][rows] - samples[q.TIME][rows - 1]
    gained_ah = np.sum([np.abs(samples[name][rows] - samples[name][rows - 1]) for name in names], axis=0)
    restarted = np.any(
        [np.abs(samples[name][rows]) < np.abs(samples[name][rows - 1]) / 2 for name in names], axis=0
    )
    steady = np.abs(current_a - before_a) < 0.05 * np.abs(current_a)
    steady &= (np.abs(current_a) > 0.05 * peak_current_a(current_a)) & (intervals_s > 0) & ~restarted
    steady &= np.isfinite(gained_ah)
    if steady.sum() < 3:
        return None
    steady &= intervals_s <= 10 * np.median(intervals_s[steady])
    counted_ah = gained_ah[steady].sum()
    return float(counted_ah * 3600 / np.abs(current_a * intervals_s)[steady].sum()) if counted_ah else None


def add_net_charge(draft: Draft) -> None:
    samples = draft.samples
    gaps = logging_gaps(samples[q.TIME])
    if q.NET_CHARGE in samples and _check_net_charge(draft):
        _name_counters(samples)
        return
    increments_ah = integrated_increments_ah(samples[q.TIME], samples[q.CURRENT], gaps)
    counted_ah = _believable_count(draft, increments_ah, gaps)
    if counted_ah is None:
        _mention_gaps(draft, gaps)
    else:
        increments_ah = counted_ah
    samples[q.NET_CHARGE] = np.cumsum(increments_ah, out=increments_ah)
    _name_counters(samples)


def _check_net_charge(draft: Draft) -> bool:
    pace = counter_pace(draft.samples)
    if pace is not None and not 1 - _AGREEMENT < pace < 1 / (1 - _AGREEMENT):
        draft.warn(
            f"The net capacity grows {pace:.3g} times as fast as the current implies; check the units."
        )
    return bool(np.ptp(filled_forward(draft.samples[q.NET_CHARGE])) > 0) or not peak_current_a(
        draft.samples[q.CURRENT]
    )


def _readings_of_counters(samples: Columns, integrated_ah: Array, starts: Rows) -> Iterator[Array]:
    """Each way in which the file's counters could give the charge of each row."""
    for name_in, name_out in PAIRS:
        if name_in in samples and name_out in samples:
            in_ah = counter_increments_ah(
                np.abs(samples[name_in]), np.fmax(integrated_ah, 0), starts, rising=True
            )
            out_ah = counter_increments_ah(
                np.abs(samples[name_out]), np.fmax(-integrated_ah, 0), starts, rising=True
            )
            yield in_ah - out_ah
    for name in _SINGLES:
        if name in samples:
            yield counter_increments_ah(samples[name], integrated_ah, starts, rising=False)
            direction = np.sign(np.nan_to_num(samples[q.CURRENT]))
            direction[1:] = np.where(
                direction[1:] == 0, direction[:-1], direction[1:]
            )  # a step's closing row
            yield direction * counter_increments_ah(
                np.abs(samples[name]), np.abs(integrated_ah), starts, rising=True
            )


def _believable_count(draft: Draft, integrated_ah: Array, gaps: Rows) -> Array | None:
    samples = draft.samples
    if not any(name in samples for name in (*_SINGLES, *(pair[0] for pair in PAIRS))):
        return None
    starts = step_starts(samples)
    throughput_ah = np.abs(integrated_ah).sum()
    intervals_s = np.diff(samples[q.TIME], prepend=samples[q.TIME][0])
    most_ah = 2 * peak_current_a(samples[q.CURRENT]) * intervals_s / 3600 + 0.05 * throughput_ah / len(starts)
    best_ah, least_miss_ah = None, np.inf
    for counted_ah in _readings_of_counters(samples, integrated_ah, starts):
        preset = np.abs(counted_ah) > most_ah  # the program set the counter to some value
        if preset.sum() <= len(starts):
            counted_ah[preset] = integrated_ah[preset]
        misses_ah = counted_ah - integrated_ah
        misses_ah[gaps] = 0
        miss_ah = np.abs(np.add.reduceat(misses_ah, starts)).sum()
        if miss_ah < 0.9 * least_miss_ah:
            best_ah, least_miss_ah = counted_ah, miss_ah
    if best_ah is None or not throughput_ah:
        return None
    pace = counter_pace(samples)
    steady_rows_agree = (pace is None or abs(pace - 1) < 0.02) and least_miss_ah < 0.9 * throughput_ah
    if least_miss_ah > _AGREEMENT * throughput_ah and not steady_rows_agree:
        draft.warn(
            "The file's charge counters disagree with its current, so the current was integrated instead."
        )
        return None
    flowing = integrated_ah != 0
    is_coarse = np.count_nonzero(best_ah[flowing] == 0) > 0.2 * flowing.sum()
    return spread_over_steps(best_ah, integrated_ah, starts) if is_coarse else best_ah


def _mention_gaps(draft: Draft, gaps: Rows) -> None:
    time_s, current_a = draft.samples[q.TIME], draft.samples[q.CURRENT]
    if not len(gaps):
        return
    least_a = 0.01 * peak_current_a(current_a)
    loaded = gaps[np.abs(current_a[gaps]) > least_a]
    if len(loaded):
        draft.warn(
            f"No charge is counted across {len(loaded)} logging gaps of {np.sum(time_s[loaded] - time_s[loaded - 1]):.0f} s "
            f"in all, the first at {time_s[loaded[0] - 1]:.10g} s."
        )


def _name_counters(samples: dict[str, Array]) -> None:
    """Keeps the vendor's plain counters as they were, under names that promise nothing about their resets."""
    for name, kept in ((COUNTER, "vendor_capacity_ah"), (ENERGY_COUNTER, "vendor_energy_wh")):
        if name in samples:
            samples[kept] = samples.pop(name)
