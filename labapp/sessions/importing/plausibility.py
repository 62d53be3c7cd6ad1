"""Checks that the numbers fit their headers. What is certain is corrected; either way the user is told."""

import math

import numpy as np
from numpy.typing import NDArray

from analysis.cycling.steps import peak_current_a
from labapp.sessions import quantities as q
from labapp.sessions.importing.aliases import BDF, PLAIN
from labapp.sessions.importing.counters import checked_rows, counter_pace
from labapp.sessions.importing.draft import Draft
from labapp.sessions.importing.mapping import our_unit
from labapp.sessions.importing.reading import scaled

MILLIVOLT_RANGE = (1000, 6000)  # of the highest reading: a cell in mV, and above any pack on a bench
HIGHEST_CELL_V = 100
HIGHEST_CELL_A = 500
TEMPERATURE_RANGE_C = (-100, 1200)  # outside it, a sensor is open
SHORTEST_DISCHARGE_S = 400  # for the whole range of voltage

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
    reach = f"{draft.header(q.VOLTAGE)!r} reaches {high_v:.4g}"
    if MILLIVOLT_RANGE[0] < high_v < MILLIVOLT_RANGE[1]:
        draft.samples[q.VOLTAGE] = scaled(voltage_v, 1e-3)
        draft.warn(f"Corrected: {reach}, so it holds millivolts (mV), and was read as such.")
    elif high_v > HIGHEST_CELL_V:
        draft.warn(f"Suspected: {reach}; if those are millivolts, give --unit voltage=mV.")
    elif high_v * 1e6 < MILLIVOLT_RANGE[1] and draft.layout.sources[q.VOLTAGE].unit == "mv":
        draft.warn(f"Suspected: {reach} V; if it holds volts, give --unit voltage=V.")


def check_time_and_current(draft: Draft, wall_pace: float | None) -> None:
    """The wall clock and the charge counters each say how long a second of the file really is."""
    samples = draft.samples
    charge_pace = counter_pace(samples)
    peak_a = peak_current_a(samples[q.CURRENT][:: len(samples[q.CURRENT]) // 100_000 + 1])
    if peak_a > HIGHEST_CELL_A and not draft.unit_is_given(q.CURRENT) and not _near(charge_pace, 1):
        if _near(charge_pace, 1e-3) and not _near(wall_pace, 1e-3):
            samples[q.CURRENT] = scaled(samples[q.CURRENT], 1e-3)
            draft.warn(f"Corrected: by the charge counter, {draft.header(q.CURRENT)!r} holds mA.")
            return
        draft.warn(f"Suspected: the current reaches {peak_a:.0f}; if that is mA, give --unit current=mA.")
    if not draft.unit_is_given(q.TIME) and not _near(wall_pace, 1):
        _check_time(draft, wall_pace, charge_pace)


def _check_time(draft: Draft, wall_pace: float | None, charge_pace: float | None) -> None:
    is_from_a_cycler = draft.layout.dialect not in (BDF, PLAIN)
    size = next((size for size in _WRONG_TIME if _near(wall_pace or charge_pace, size)), None)
    if _near(charge_pace, 1) and not (size and is_from_a_cycler):
        return  # a simulated test, for one, runs faster than the wall clock
    if size is None:
        _suspect_time(draft)
        return
    if wall_pace:
        is_certain = size > 1 or draft.layout.dialect is not BDF or _near(charge_pace, size)
    else:  # the counter may be the one in another unit, or the current
        sources = draft.layout.sources
        has_units = all(s.unit for name, s in sources.items() if our_unit(name) in ("A", "Ah"))
        is_certain = has_units and (size != 1e-3 or _usual_interval_s(draft) >= 100)
    witness = "wall clock" if wall_pace else "charge counter"
    finding = f"by the {witness}, {draft.header(q.TIME)!r} {_WRONG_TIME[size]}"
    if is_certain:
        for name in {q.TIME, q.STEP_TIME} & draft.samples.keys():
            draft.samples[name] = scaled(draft.samples[name], size)
        draft.warn(f"Corrected: {finding}.")
    else:
        draft.warn(f"Suspected: {finding}; if so, give the true unit with --unit time=UNIT.")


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
    loaded = rows[np.abs(current_a[rows]) > 0.5 * peak_current_a(current_a[rows])]
    voltage_v = draft.samples[q.VOLTAGE][loaded]
    swing_v = max((np.ptp(voltage_v[side]) for side in _sides(current_a[loaded], voltage_v)), default=0)
    moved_ah = abs(np.nanmean(current_a[rows])) * duration_s / 3600 if len(loaded) else 0
    if swing_v > 0.7 and duration_s < SHORTEST_DISCHARGE_S and interval_s < 2:
        draft.warn(
            f"Suspected: the cell's whole range passes in {duration_s:.3g} s; "
            f"if {header!r} counts minutes or hours, give --unit time=min or time=h."
        )
    elif interval_s >= 90 and (interval_s >= 990 or moved_ah > 500):
        draft.warn(
            f"Suspected: rows are {interval_s:.0f} s apart; "
            f"if {header!r} counts milliseconds, give --unit time=ms."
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


def check_imaginary_sign(draft: Draft) -> None:
    frequency_hz, imaginary_ohm = draft.samples[q.FREQUENCY], draft.samples[q.IMAGINARY]
    if np.mean(imaginary_ohm[frequency_hz <= np.median(frequency_hz)] > 0) > 0.8:
        draft.warn(
            "Suspected: the imaginary part is negated, as it is positive at low frequencies; "
            "if so, give --column imaginary=-HEADER."
        )
