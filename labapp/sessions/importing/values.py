"""Numbers and durations from cells, however they are written."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

MISSING = frozenset(["", "nan", "n/a", "#n/a", "na", "null", "none", "-", "--", "---", "–", "—"])

_STRAY = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys('\0\x1a"', None))
_GROUP_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}
_DURATION = re.compile(r"(?:(\d+)\s*(?:d|days?,?|-|\.|:)\s*)?(\d+):(\d+):(\d+(?:[.,]\d*)?(?:[eE]-\d+)?)")
_MINUTES = re.compile(r"(\d+):(\d\d(?:[.,]\d+)?)")
_TWELVE_HOUR = re.compile(r"(\d+:\d+:[\d.,]+)\s*([ap])m", re.IGNORECASE)
_EXCEL_DAY_ZERO = datetime.datetime(1899, 12, 31)


def is_missing(cell: Any) -> bool:
    return (
        cell is None
        or cell != cell
        or (isinstance(cell, str) and cell.strip(" \t\0\x1a\u00a0").lower() in MISSING)
    )


def _tidied(text: str) -> str:
    """Without spaces between thousands, or the apostrophe with which a spreadsheet keeps a number as text."""
    if _NUMBER.fullmatch(text) and text.isascii():
        return text
    return _GROUP_SPACE.sub("", unicodedata.normalize("NFKC", text).translate(_STRAY).strip().lstrip("'"))


def looks_numeric(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(_tidied(cell)))
    return isinstance(cell, int | float)


def find_decimal_mark(cells: Iterable[Any], if_ambiguous: str) -> str:
    """The mark that more numbers can only be using. 1,234 alone could use either."""
    votes = {".": 0, ",": 0}
    ambiguous = set()
    for cell in cells:
        if isinstance(cell, str) and looks_numeric(cell):
            text = _tidied(cell)
            marks = re.findall(r"[.,]", text)
            if _AMBIGUOUS.fullmatch(text):
                ambiguous.add(marks[0])
            elif marks and marks.count(marks[-1]) == 1:
                votes[marks[-1]] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return if_ambiguous if "," in ambiguous else "."


def parse_number(cell: Any, decimal_mark: str = ".") -> float:
    """NaN if the cell is no number."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) else math.nan
    text = _tidied(cell)
    if not _NUMBER.fullmatch(text):
        return math.nan
    group_mark = "," if decimal_mark == "." else "."
    whole, mark, fraction = text.partition(decimal_mark)
    if _GROUPED[group_mark].fullmatch(whole):
        text = whole.replace(group_mark, "") + mark + fraction
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def parse_duration_s(cell: Any) -> float:
    """From 144:02:18, 1d 10:10:5.47, 02:18.5 or a spreadsheet's time. NaN from anything else."""
    if isinstance(cell, str):
        if match := _DURATION.fullmatch(cell.strip()):
            days, hours, minutes, seconds = match.groups("0")
            return (
                int(days) * 86400 + int(hours) * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
            )
        if match := _TWELVE_HOUR.fullmatch(cell.strip()):
            return parse_duration_s(match[1]) % 43_200 + 43_200 * (match[2].lower() == "p")
        if match := _MINUTES.fullmatch(cell.strip()):
            return int(match[1]) * 60 + float(match[2].replace(",", "."))
    elif isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    elif isinstance(cell, datetime.time):
        return cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6
    elif isinstance(cell, datetime.date) and cell.year <= 1900:  # how a sheet holds more than 24 hours
        return (datetime.datetime.fromisoformat(cell.isoformat()) - _EXCEL_DAY_ZERO).total_seconds()
    return math.nan


def looks_like_value(cell: Any) -> bool:
    return looks_numeric(cell) or not math.isnan(parse_duration_s(cell))
