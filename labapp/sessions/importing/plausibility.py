"""Checks that the numbers fit their headers. What is certain is corrected; either way the user is told."""

import math

import numpy as np
from numpy.typing import NDArray

from analysis.cycling.steps import peak_current_a
from labapp.sessions import quantities as q
from labapp.sessions.importing.aliases import BDF, COUNTER, PLAIN
from labapp.sessions.importing.counters import PAIRS, checked_rows, counter_pace
from labapp.sessions.importing.draft import Draft
from labapp.sessions.importing.reading import scaled
from labapp.sessions.states import directions

MILLIVOLT_RANGE = (1000, 6000)  # of the highest reading: a cell in mV, and above any pack on a bench
HIGHEST_CELL_V = 100
HIGHEST_CELL_A = 500
TEMPERATURE_RANGE_C = (-100, 1200)  # outside it, a sensor is open
SHORTEST_DISCHARGE_S = 100

# By the true length of what was read as one second.
_WRONG_TIME = {
    60: "counts minutes, not seconds",
    3600: "counts hours, not seconds",
    86400: "counts days, not seconds",
    1e-3: "counts milliseconds, not seconds",
    1 / 60: "counts seconds, not minutes",
    1 / 3600: "counts seconds, not hours",
}


def _near(pace: float | None, size: float) -> bool:
    return pace is not None and abs(math.log(pace / size)) < 0.2


def check_voltage(draft: Draft) -> None:
    voltage_v = draft.samples[q.VOLTAGE]
    some_v = np.abs(voltage_v[:: len(voltage_v) // 100_000 + 1])
    if draft.unit_is_given(q.VOLTAGE) or np.isnan(some_v).all():
        return
    high_v = np.nanpercentile(some_v, 99)
    header = draft.header(q.VOLTAGE)
    if MILLIVOLT_RANGE[0] < high_v < MILLIVOLT_RANGE[1]:
        draft.samples[q.VOLTAGE] = scaled(voltage_v, 1e-3)
        draft.warn(
            f"Corrected: {header!r} reaches {high_v:.0f}, so it holds millivolts (mV), and was read as such."
        )
    elif high_v > HIGHEST_CELL_V:
        draft.warn(
            f"Suspected: {header!r} reaches {high_v:.0f} V; if those are millivolts, give --unit voltage=mV."
        )
    elif (
        MILLIVOLT_RANGE[0] < high_v * 1e6 < MILLIVOLT_RANGE[1]
        and draft.layout.sources[q.VOLTAGE].unit == "mv"
    ):
        draft.warn(f"Suspected: {header!r} stays below 6 mV; if those are volts, give --unit voltage=V.")


def check_time_and_current(draft: Draft, wall_pace: float | None) -> None:
    """The wall clock and the charge counters each say how long a second of the file really is."""
    samples = draft.samples
    charge_pace = counter_pace(samples)
    is_huge = peak_current_a(samples[q.CURRENT]) > HIGHEST_CELL_A and not draft.unit_is_given(q.CURRENT)
    if is_huge and _near(charge_pace, 1e-3) and not _near(wall_pace, 1e-3):
        samples[q.CURRENT] = scaled(samples[q.CURRENT], 1e-3)
        draft.warn(f"Corrected: by the charge counter, {draft.header(q.CURRENT)!r} holds milliamperes (mA).")
        return
    if is_huge and not _near(charge_pace, 1):
        draft.warn(
            f"Suspected: the current reaches {peak_current_a(samples[q.CURRENT]):.0f} A; "
            "if those are milliamperes, give --unit current=mA."
        )
    if draft.unit_is_given(q.TIME) or _near(wall_pace, 1):
        return
    # Without a unit in the header, a counter in mAh would hide a clock in ms.
    if _near(charge_pace, 1) and draft.layout.dialect in (BDF, PLAIN):
        return
    size = next((size for size in _WRONG_TIME if _near(wall_pace or charge_pace, size)), None)
    if size is None:
        if not _near(charge_pace, 1):
            _suspect_time(draft)
        return
    finding = f"by the {'wall clock' if wall_pace else 'charge counter'}, {draft.header(q.TIME)!r} {_WRONG_TIME[size]}"
    # A simulated test runs faster than the wall clock, and a counter 1000 times out may be a current in mA.
    is_doubtful = (wall_pace is None and _usual_interval_s(draft) < 100) if size == 1e-3 else False
    if is_doubtful or (draft.layout.dialect is BDF and size < 1 and not _near(charge_pace, size)):
        draft.warn(f"Suspected: {finding}; if so, give the true unit with --unit time=UNIT.")
        return
    for name in {q.TIME, q.STEP_TIME} & samples.keys():
        samples[name] = scaled(samples[name], size)
    draft.warn(f"Corrected: {finding}.")


def _usual_interval_s(draft: Draft) -> float:
    time_s = draft.samples[q.TIME]
    rows = checked_rows(len(time_s))
    return float(np.median(time_s[rows] - time_s[rows - 1])) if len(rows) else 0.0


def _suspect_time(draft: Draft) -> None:
    """With nothing to compare, only what no cell does can show a wrong unit."""
    time_s, current_a = draft.samples[q.TIME], draft.samples[q.CURRENT]
    rows = checked_rows(len(time_s))
    if len(rows) < 20:
        return
    header, duration_s, interval_s = draft.header(q.TIME), time_s[-1] - time_s[0], _usual_interval_s(draft)
    loaded = rows[np.abs(current_a[rows]) > 0.5 * peak_current_a(current_a)]
    voltage_v = draft.samples[q.VOLTAGE][loaded]
    swing_v = max((np.ptp(voltage_v[side]) for side in _sides(current_a[loaded], voltage_v)), default=0)
    moved_ah = abs(np.nanmean(current_a[rows])) * duration_s / 3600 if len(loaded) else 0
    if swing_v > 0.7 and duration_s < 4 * SHORTEST_DISCHARGE_S and interval_s < 2:
        draft.warn(
            f"Suspected: the cell's whole range passes in {duration_s:.3g} s; "
            f"if {header!r} counts minutes or hours, give --unit time=min or time=h."
        )
    elif interval_s >= 90 and (interval_s >= 990 or moved_ah > 500):
        draft.warn(
            f"Suspected: rows are {interval_s:.0f} s apart; if {header!r} counts milliseconds, give --unit time=ms."
        )


def _sides(current_a: NDArray[np.float64], voltage_v: NDArray[np.float64]) -> list[NDArray[np.bool_]]:
    sides = [(sign * current_a > 0) & np.isfinite(voltage_v) for sign in (1, -1)]
    return [side for side in sides if side.any()]


def check_temperatures(draft: Draft) -> None:
    samples = draft.samples
    for name in [name for name in samples if q.quantity(name).unit == "degC" and name in q.QUANTITIES]:
        values_c = samples[name]
        is_open = (values_c < TEMPERATURE_RANGE_C[0]) | (values_c > TEMPERATURE_RANGE_C[1])
        if is_open.any():
            values_c = samples[name] = np.where(is_open, np.nan, values_c)
            draft.warn("Impossible temperatures, as from an open sensor, count as missing readings.")
        is_unplugged = name != q.AMBIENT and draft.layout.dialect not in (BDF, PLAIN) and not values_c.any()
        if is_unplugged or (is_open.any() and np.isnan(values_c).all()):
            del samples[name]
        elif np.fmin.reduce(values_c) > 230 and not draft.unit_is_given(name):
            draft.warn(f"Suspected: {draft.header(name)!r} is in kelvin; if so, give --unit temperature=K.")


def _stated_directions(draft: Draft) -> tuple[NDArray[np.int8], str] | None:
    """Which way each row's current flows by the file's other columns, and which those are."""
    samples = draft.samples
    if q.STEP_TYPE in samples and (stated := directions(samples[q.STEP_TYPE])).any():
        return stated, repr(draft.header(q.STEP_TYPE))
    for name_in, name_out in PAIRS:
        if name_in in samples and name_out in samples:
            rises = [np.diff(np.abs(samples[name]), prepend=np.nan) > 0 for name in (name_in, name_out)]
            stated = rises[0].view(np.int8) - rises[1].view(np.int8)
            stated[:-1] = np.where(
                stated[:-1] == 0, stated[1:], stated[:-1]
            )  # a step's first row has no gain yet
            return stated, "the charge counters"
    return None


def set_sign(draft: Draft) -> None:
    """Makes positive current charge the cell."""
    samples = draft.samples
    current_a = samples[q.CURRENT]
    if draft.options.current_sign != "auto":
        if draft.options.current_sign == "discharge-positive":
            _reverse_current(draft)
        return
    if found := _stated_directions(draft):
        stated, witness = found
        if np.nansum(current_a[stated > 0]) < 0 <= np.nansum(current_a[stated < 0]):
            _reverse_current(draft)
            draft.warn(
                f"Corrected: by {witness}, the file's current is positive on discharge, so it was negated."
            )
        elif np.nansum(current_a[stated < 0]) > 0 and np.mean(current_a[stated < 0] < 0) < 0.05:
            samples[q.CURRENT] = np.where(stated < 0, 0 - np.abs(current_a), current_a)
            draft.warn(f"The current has no sign in the file, and took it from {witness}.")
    _suspect_sign(draft)


def _reverse_current(draft: Draft) -> None:
    samples = draft.samples
    rows = checked_rows(len(samples[q.TIME]))
    for name in {q.NET_CHARGE, COUNTER} & samples.keys():
        gains_ah = np.sign(samples[name][rows] - samples[name][rows - 1])
        agreement = gains_ah * np.sign(samples[q.CURRENT][rows])
        if np.nansum(agreement) > 0.8 * np.nansum(np.abs(agreement)):  # it follows the file's sign
            samples[name] = 0 - samples[name]
    samples[q.CURRENT] = 0 - samples[q.CURRENT]


def _suspect_sign(draft: Draft) -> None:
    """Voltage jumps the way the current does, and drifts the way a steady current pushes it."""
    rows = checked_rows(len(draft.samples[q.TIME]))
    current_a, voltage_v = draft.samples[q.CURRENT], draft.samples[q.VOLTAGE]
    peak_a = peak_current_a(current_a)
    now_a, jumps_a = current_a[rows], current_a[rows] - current_a[rows - 1]
    changes_v = np.nan_to_num(voltage_v[rows] - voltage_v[rows - 1])
    steady = (np.abs(jumps_a) < 0.02 * np.abs(now_a)) & (np.abs(now_a) > 0.02 * peak_a)
    edges = np.abs(jumps_a) > 0.1 * peak_a
    edge_v = (changes_v * np.sign(jumps_a))[edges]
    drift_v = (changes_v * np.sign(now_a))[steady]
    if edge_v.sum() + drift_v.sum() < -max(0.02, 0.3 * (np.abs(edge_v).sum() + abs(drift_v.sum()))):
        draft.warn(
            "Suspected: the voltage rises on discharge, or falls on charge, so the current's sign looks reversed; "
            "if so, give --current-sign discharge-positive."
        )
    elif not np.any(now_a < -0.02 * peak_a) and _has_long_fall(drift_v):
        draft.warn(
            "Suspected: the current has no sign, as the voltage falls while it is positive; "
            "name the column that tells charge from discharge with --column state=HEADER."
        )


def _has_long_fall(changes_v: NDArray[np.float64]) -> bool:
    level_v = np.cumsum(changes_v)
    return len(level_v) > 0 and np.max(np.maximum.accumulate(level_v) - level_v) > 0.3
