"""A user's load profile: a table of time against current, power or percent of peak."""

import re
from pathlib import Path

import numpy as np

from analysis.run import Array
from labapp.sessions.tables import read_numbers
from protocols.profiles import parse_table

MAX_BYTES = 5_000_000

_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}
_LEVELS = {
    **dict.fromkeys(("a", "amps", "ampere"), ("current_a", 1.0)),
    **dict.fromkeys(("w", "watt", "watts"), ("power_w", 1.0)),
    **dict.fromkeys(("%", "pct", "percent"), ("discharge_percent", 1.0)),
    "ma": ("current_a", 1e-3),
    "mw": ("power_w", 1e-3),
}


def read_profile(path: Path) -> str:
    """The file as the plain table that a protocol carries."""
    columns = {
        tuple(re.findall(r"[a-z]+|%", name.lower())): values
        for name, values in read_numbers(path, MAX_BYTES).items()
    }
    time_s = _time_s(columns, path)
    name, levels = _levels(columns, path)
    if (blanks := np.flatnonzero(~np.isfinite(time_s + levels))).size:
        raise ValueError(f"{path}: row {blanks[0] + 1} of the numbers lacks its time or its level")
    if len(time_s) < 2:
        raise ValueError(f"{path} needs at least two rows")
    # The last row lasts as long as the one before, unless it is a zero, which only marks the end.
    if levels[-1] != 0:
        time_s, levels = np.append(time_s, 2 * time_s[-1] - time_s[-2]), np.append(levels, 0.0)
    rows = (
        f"{at_s:.10g},{level + 0.0:.6g}\n" for at_s, level in zip(time_s - time_s[0], levels, strict=True)
    )
    table = f"time_s,{name}\n{''.join(rows)}"
    parse_table(table, str(path))
    return table


def _time_s(columns: dict[tuple[str, ...], Array], path: Path) -> Array:
    for words, values in columns.items():
        if {"time", "t"} & set(words) and words[-1] in _SECONDS:
            return values * _SECONDS[words[-1]]
    raise ValueError(f"{path} needs a time column with its unit in the header, such as time_s or Time (min)")


def _levels(columns: dict[tuple[str, ...], Array], path: Path) -> tuple[str, Array]:
    found = [(words, word) for words in columns for word in words if word in _LEVELS]
    if len(found) != 1:
        raise ValueError(
            f"{path} needs exactly one level column with its unit in the header: current_a or power_w "
            "(positive charges the cell), or discharge_percent"
        )
    [(words, unit)] = found
    name, factor = _LEVELS[unit]
    counts_discharge = "discharge" in words and name != "discharge_percent"
    return name, columns[words] * (-factor if counts_discharge else factor)
