"""Wall clocks, in whichever spelling and order."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

from analysis.run import Array
from labapp.sessions.importing.options import ImportOptions
from labapp.sessions.importing.values import looks_numeric, parse_number

_DATE = re.compile(
    r"\d{1,4}[-/. ]+(\d{1,2}|[A-Za-z]{3,9})[-/., ]+\d{2,4}|[A-Za-z]{3,9}\.? \d{1,2}\w*,? \d{4}|\d{8}T\d"
)
_EITHER_ORDER = re.compile(r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}")
_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$", re.IGNORECASE)
_SERIAL_DAYS = (20_000, 80_000)  # since 1899-12-30, as spreadsheets and Access count: 1954 to 2119
SERIAL_DAY_OF_1970 = 25_569
_UNIX_S = (3e8, 5e9)


@dataclass(frozen=True)
class WallClock:
    seconds: Array  # since 1970 on that clock; NaN where unreadable
    is_utc: bool = False
    guessed_order: str = ""  # set if the dates could be read either way


def looks_like_date(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_DATE.search(cell)) and not looks_numeric(cell)
    return getattr(cell, "year", 0) > 1900


def parse_dates(cells: NDArray[Any], options: ImportOptions, decimal_mark: str = ".") -> WallClock:
    if cells.dtype.kind in "fiu":
        return _from_numbers(cells.astype(float))
    texts = pd.Series([_text(cell) for cell in cells.tolist()], dtype=object)
    example = next((text for text in texts if looks_like_date(text)), None)
    if example is None:
        return _from_numbers(np.array([parse_number(text, decimal_mark) for text in texts]))
    is_utc = bool(_OFFSET.search(example))
    if not _EITHER_ORDER.match(example):
        return WallClock(_seconds(texts, example, day_first=False), is_utc)
    if options.date_order != "auto":
        return WallClock(_seconds(texts, example, options.date_order == "day-first"), is_utc)
    fields = texts.str.extract(r"^(\d{1,2})[-/.](\d{1,2})").astype(float).max()
    if fields.max() > 12:
        return WallClock(_seconds(texts, example, day_first=fields[0] > 12), is_utc)
    readings = {
        order: _seconds(texts, example, order == "day-first") for order in ("month-first", "day-first")
    }
    # Read the wrong way, the next day is a month away. Dotted dates are day-first by custom.
    orders = sorted(readings, reverse="." in example[:3])[::-1]
    order = min(orders, key=lambda order: round(np.nansum(np.abs(np.diff(readings[order])))))
    return WallClock(readings[order], is_utc, guessed_order=order)


def _text(cell: Any) -> str:
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return " ".join(text.replace("_", " ").split())


def _from_numbers(numbers: Array) -> WallClock:
    known = numbers[np.isfinite(numbers)]
    typical = np.median(known) if len(known) else 0
    if _SERIAL_DAYS[0] < typical < _SERIAL_DAYS[1] and np.ptp(known) < 3650:
        return WallClock(np.round((numbers - SERIAL_DAY_OF_1970) * 86400, 3))
    for per_second in (1, 1e3, 1e6, 1e7, 1e9):
        if _UNIX_S[0] < typical / per_second < _UNIX_S[1]:
            return WallClock(numbers / per_second, is_utc=True)
    return WallClock(np.full(len(numbers), np.nan))


def _seconds(texts: pd.Series, example: str, day_first: bool) -> Array:
    """Quickly in the example's format, and then one by one for any that differ."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on the order that it was asked to use
        usual = guess_datetime_format(example, dayfirst=day_first) or "mixed"
        seconds = _in_format(texts, usual, day_first)
        others = [row for row in np.flatnonzero(np.isnan(seconds)) if looks_like_date(texts[row])]
        if others:
            seconds[others] = _in_format(texts[others], "mixed", day_first)
    return seconds


def _in_format(texts: pd.Series, pattern: str, day_first: bool) -> Array:
    moments = pd.to_datetime(texts, format=pattern, dayfirst=day_first, errors="coerce", utc=True)
    return _since_1970_s(moments)


def _since_1970_s(moments: pd.Series | pd.DatetimeIndex) -> Array:
    in_utc = pd.DatetimeIndex(moments).tz_convert(None).to_numpy("datetime64[us]")
    return (in_utc - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def as_unix_s(clock: WallClock, zone: str | None) -> Array | None:
    """None if the clock's zone is unknown."""
    if clock.is_utc or zone is None:
        return clock.seconds if clock.is_utc else None
    local = pd.DatetimeIndex(pd.to_datetime(np.round(clock.seconds * 1e6), unit="us"))
    # An hour that comes twice is summer time until the clock is seen to go back.
    went_back = np.fmax.accumulate(clock.seconds) > clock.seconds
    last_back_s = np.fmax.accumulate(np.where(went_back, clock.seconds, -np.inf))
    moments = local.tz_localize(zone, ambiguous=clock.seconds - last_back_s > 3600, nonexistent="NaT")
    return _since_1970_s(moments)
