"""A test time that never goes back, from whichever clocks a file has."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.run import Array
from labapp.sessions import quantities as q
from labapp.sessions.importing.aliases import DATE, PLAIN
from labapp.sessions.importing.dates import SERIAL_DAY_OF_1970, WallClock, as_unix_s, parse_dates
from labapp.sessions.importing.draft import Draft
from labapp.sessions.importing.values import looks_numeric

_CHECKED_ROWS = 41
_DAY_S = 86_400


def choose_time(draft: Draft) -> None:
    """Leaves a numeric test time, which may still go back, and moves the dates out of the samples."""
    samples = draft.samples
    if q.TIME in samples and samples[q.TIME].dtype.kind == "S":
        samples[DATE] = samples.pop(q.TIME)
    elif q.TIME in samples:
        _add_dates_to_times_of_day(draft)
        return
    elif q.STEP_TIME in samples:
        samples[q.TIME] = _summed_step_times(draft)
        draft.warn("The file has no test time, so its step times were added up.")
        return
    clock = _whole_wall_clock(draft)
    seconds = as_unix_s(clock, draft.options.time_zone)
    seconds = clock.seconds if seconds is None else seconds
    if np.isnan(seconds).all():
        # Loggers often call their elapsed time a timestamp.
        samples[q.TIME] = draft.reread_as_numbers(DATE)
        return
    samples[q.TIME] = np.round(seconds - seconds[np.isfinite(seconds)][0], 6)
    if clock.guessed_order and np.ptp(clock.seconds[np.isfinite(clock.seconds)] // _DAY_S):
        draft.warn(
            f"The dates could be read either way, and were read {clock.guessed_order}; see --date-order."
        )


def _add_dates_to_times_of_day(draft: Draft) -> None:
    """Loggers often give the day in one column and the time of day in another."""
    samples, sources = draft.samples, draft.layout.sources
    if DATE not in samples or draft.layout.dialect is not PLAIN:
        return
    days, times = (draft.table.cells(sources[name].index) for name in (DATE, q.TIME))
    if not times or any(map(looks_numeric, times)) or any(":" in str(day) for day in days):
        return
    midnights_s = _whole_wall_clock(draft).seconds
    seconds = midnights_s + samples[q.TIME]
    known = np.isfinite(seconds)
    if known.any() and not np.any(midnights_s[known] % _DAY_S) and samples[q.TIME][known].max() < _DAY_S:
        samples[q.TIME] = np.round(seconds - seconds[known][0], 6)
        samples[DATE] = seconds / _DAY_S + SERIAL_DAY_OF_1970


def _whole_wall_clock(draft: Draft) -> WallClock:
    if q.UNIX_TIME in draft.samples:
        return WallClock(draft.samples[q.UNIX_TIME], is_utc=True)
    return parse_dates(draft.samples[DATE], draft.options, draft.table.decimal_mark)


def _summed_step_times(draft: Draft) -> Array:
    step_s = draft.samples[q.STEP_TIME]
    known = np.flatnonzero(~np.isnan(step_s))
    restarts = np.diff(step_s[known]) < 0
    if q.STEP_ID in draft.samples:
        restarts |= np.diff(draft.samples[q.STEP_ID][known]) != 0
    time_s = step_s.copy()
    time_s[known[1:]] += np.cumsum(np.where(restarts, step_s[known[:-1]], 0))
    return time_s


def take_wall_clock(draft: Draft) -> float | None:
    """Records the start, and Unix time if the zone is known. Gives wall seconds per second of test time."""
    samples = draft.samples
    if q.UNIX_TIME not in samples and DATE not in samples:
        return None
    rows = np.unique(np.linspace(0, len(samples[q.TIME]) - 1, _CHECKED_ROWS).astype(np.intp))
    if q.UNIX_TIME not in samples:
        clock = parse_dates(samples[DATE][rows], draft.options, draft.table.decimal_mark)
        whole = _whole_wall_clock(draft) if clock.is_utc or draft.options.time_zone else None
        if (
            whole
            and (unix_s := as_unix_s(whole, draft.options.time_zone)) is not None
            and np.isfinite(unix_s).any()
        ):
            samples[q.UNIX_TIME] = unix_s
        elif start := _moment(clock.seconds[0]):
            as_written = samples[DATE][0].decode(errors="replace").strip() if clock.guessed_order else ""
            draft.setup["start_time_local"] = as_written or f"{start:%Y-%m-%d %H:%M:%S}"
    samples.pop(DATE, None)
    if q.UNIX_TIME in samples:
        clock = WallClock(samples[q.UNIX_TIME][rows], is_utc=True)
        start = _moment(clock.seconds[0])
        draft.start_time_utc = start.isoformat(timespec="seconds") if start else ""
    return _pace(clock.seconds, samples[q.TIME][rows])


def _moment(seconds: float) -> datetime | None:
    return datetime.fromtimestamp(seconds, UTC) if 0 < seconds < 1e10 else None


def _pace(wall_s: Array, time_s: Array) -> float | None:
    """The median over long stretches, which pauses and summer time leave alone."""
    reach = max(1, len(time_s) // 8)
    wall_steps_s, steps_s = wall_s[reach:] - wall_s[:-reach], time_s[reach:] - time_s[:-reach]
    usable = (steps_s > 0) & (wall_steps_s > 0)
    if 2 * usable.sum() <= len(usable):
        return None
    return float(np.median(wall_steps_s[usable] / steps_s[usable]))


def _backward_rows(values: NDArray[Any]) -> NDArray[np.intp]:
    return np.flatnonzero(values[1:] < values[:-1]) + 1


def make_time_rise(draft: Draft) -> None:
    samples = draft.samples
    drops = _backward_rows(samples[q.TIME])
    if not len(drops):
        return
    record = samples.get(q.RECORD)
    if len(drops) > len(samples[q.TIME]) / 3 and len(drops) > 1:
        newest_first = not len(_backward_rows(-samples[q.TIME]))
        draft.keep_rows(slice(None, None, -1) if newest_first else np.argsort(samples[q.TIME], kind="stable"))
        draft.warn("The rows were out of order, and were sorted by time.")
        return
    if record is not None and len(_backward_rows(record)) and len(np.unique(record)) == len(record):
        draft.keep_rows(np.argsort(record))
        draft.warn("The rows were out of order, and were sorted by record number.")
    time_s = samples[q.TIME] = samples[q.TIME].copy()
    _mend_stray_times(draft, time_s)
    _join_restarts(draft, time_s)


def _mend_stray_times(draft: Draft, time_s: Array) -> None:
    """A lone value out of line with both neighbours is a bad reading, not a restart."""
    drops = _backward_rows(time_s)
    too_low = time_s.take(drops + 1, mode="clip") >= time_s[drops - 1]
    too_high = ~too_low & (drops > 1) & (time_s[drops] > time_s[drops - 2])
    strays = np.concatenate([drops[too_low], drops[too_high] - 1])
    if len(strays) and 2 * len(strays) >= len(drops):
        time_s[strays] = time_s[strays - 1]
        draft.warn(
            f"The time was out of line on {len(strays)} single rows, which took the time of the row before."
        )


def _join_restarts(draft: Draft, time_s: Array) -> None:
    drops = _backward_rows(time_s)
    if not len(drops):
        return
    usual_s = max(float(np.median(np.diff(time_s[: 1 << 16]))), 0)
    before_s, after_s = time_s[drops - 1], time_s[drops]
    passed_midnight = (before_s < _DAY_S) & (before_s - after_s > _DAY_S - max(60, 3 * usual_s))
    from_zero = (after_s >= 0) & (after_s <= 2 * usual_s)
    elapsed_s = np.select([passed_midnight, from_zero], [after_s + _DAY_S - before_s, after_s], usual_s)
    shifts_s = np.zeros(len(time_s))
    shifts_s[drops] = before_s + elapsed_s - after_s
    time_s += np.cumsum(shifts_s)
    np.maximum.accumulate(time_s, out=time_s)
    draft.warn(
        f"The clock went back at {before_s[0]:.10g} s ({len(drops)} such places in all); "
        "time was made to run on from there."
    )
