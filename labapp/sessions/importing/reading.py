"""A table's columns as arrays in our units."""

import io
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.run import Array
from labapp.sessions.importing.aliases import DATE
from labapp.sessions.importing.dates import looks_like_date
from labapp.sessions.importing.headers import conversion
from labapp.sessions.importing.mapping import Source, our_unit
from labapp.sessions.importing.table import Table
from labapp.sessions.importing.values import is_missing, looks_like_value, parse_duration_s, parse_number
from labapp.sessions.quantities import STEP_TYPE
from labapp.sessions.tables import FORMULA_STARTS

Form = Literal["number", "date", "word"]


@dataclass
class Unreadable:
    """The cells of one column that hold something other than a number."""

    rows: list[int] = field(default_factory=list)
    first_cell: str = ""


@dataclass(frozen=True)
class Readings:
    columns: dict[str, NDArray[Any]]
    unreadable: dict[str, Unreadable]


def form_of(table: Table, name: str, source: Source) -> Form:
    cells = table.cells(source.index)
    if name == STEP_TYPE:
        return "word"
    if name == DATE or 2 * sum(map(looks_like_date, cells)) > len(cells):
        return "date"
    return "number"


def holds_numbers(table: Table, index: int) -> bool:
    cells = table.cells(index)
    return 2 * sum(map(looks_like_value, cells)) >= len(cells)


def read_columns(table: Table, sources: Mapping[str, Source]) -> Readings:
    forms = {name: form_of(table, name, source) for name, source in sources.items()}
    as_text = {sources[name].index for name, form in forms.items() if form != "number"}
    columns = {name: _GrowingArray(table.expected_rows) for name in sources}
    unreadable = {name: Unreadable() for name in sources}
    first_row = 0
    for block in table.blocks({source.index for source in sources.values()}, as_text):
        for name, source in sources.items():
            cells = block[source.index]
            if forms[name] == "number":
                values, bad_rows = _numbers(cells, source, our_unit(name), table.decimal_mark)
                if bad_rows and not unreadable[name].rows:
                    unreadable[name].first_cell = str(cells[bad_rows[0]]).strip()[:40]
                unreadable[name].rows += [first_row + row for row in bad_rows]
                columns[name].extend(values)
            else:
                columns[name].extend(_words(cells) if forms[name] == "word" else _date_texts(cells))
        first_row += len(cells)
    arrays = {name: column.finished() for name, column in columns.items()}
    return Readings(arrays, {name: cells for name, cells in unreadable.items() if cells.rows})


class _GrowingArray:
    """Fills room set aside for it, so that a long column is never in memory twice."""

    def __init__(self, expected_rows: int) -> None:
        self._room = int(1.2 * expected_rows)  # costs nothing until it is written to
        self._values: NDArray[Any] = np.empty(0)
        self._length = 0

    def extend(self, values: NDArray[Any]) -> None:
        end = self._length + len(values)
        if not self._length:
            self._values = np.empty(max(self._room, end), values.dtype)
        elif (wider := np.result_type(values, self._values)) != self._values.dtype:
            self._values = self._values[: self._length].astype(wider)
        if end > len(self._values):
            self._values.resize(int(1.2 * end), refcheck=False)
        self._values[self._length : end] = values
        self._length = end

    def finished(self) -> NDArray[Any]:
        self._values.resize(self._length, refcheck=False)
        return self._values


def scaled(values: Array, size: float) -> Array:
    """Divides where that is exact, so that 3700 mV is 3.7 V to the last digit."""
    return (
        values
        if size == 1
        else values / round(1 / size)
        if math.isclose(1 / size, round(1 / size))
        else values * size
    )


def _numbers(cells: NDArray[Any], source: Source, unit: str, decimal_mark: str) -> tuple[Array, list[int]]:
    zero, size = conversion(source.unit, unit)
    is_plain = cells.dtype.kind in "fiub"
    if not is_plain and unit == "s" and (durations_s := _regular_durations_s(cells)) is not None:
        return durations_s, []
    values = cells.astype(float, copy=False) if is_plain else _parsed_numbers(cells, decimal_mark)
    values = scaled(values - zero if zero else values, size)
    if np.isinf(values).any():
        values = np.where(np.isinf(values), np.nan, values)
    bad_rows: list[int] = []
    if not is_plain:
        rows = np.flatnonzero(np.isnan(values))
        if unit in ("s", ""):
            values[rows] = [parse_duration_s(cell) for cell in cells[rows].tolist()]
        bad_rows = [row for row in rows[np.isnan(values[rows])].tolist() if not is_missing(cells[row])]
    return -values if source.negated else values, bad_rows


def _regular_durations_s(cells: NDArray[Any]) -> Array | None:
    """A quick way for a block of nothing but h:m:s, or of days and h:m:s, and empty cells."""
    filled = ~pd.isna(cells)
    try:
        text = "\n".join(cells[filled]).replace("d ", ":").replace(",", ".")
        if not re.match(r" *(\d+:){2,3}\d", text):
            return None
        parts = np.loadtxt(io.StringIO(text), delimiter=":", comments=None, ndmin=2)
        durations_s = np.full(len(cells), np.nan)
        durations_s[filled] = sum(parts.T * np.array([86400, 3600, 60, 1])[-parts.shape[1] :, None])
    except (TypeError, ValueError):
        return None
    return durations_s


def _parsed_numbers(cells: NDArray[Any], decimal_mark: str) -> Array:
    if decimal_mark == ".":
        try:
            return cells.astype(float)
        except (ValueError, TypeError):
            pass
    return np.array(
        [math.nan if isinstance(c, str) and ":" in c else parse_number(c, decimal_mark) for c in cells]
    )


def _words(cells: NDArray[Any]) -> NDArray[Any]:
    def word(cell: Any) -> str:
        text = str(cell).strip() if np.size(cell) else ""
        return text[1:] if text.startswith("'") and text.lstrip(" '").startswith(FORMULA_STARTS) else text

    if any(isinstance(cell, np.ndarray) for cell in cells[:1000]):  # MATLAB's empty text
        cells = np.array([word(cell) for cell in cells], object)
    codes, distinct = pd.factorize(cells)
    return np.array([*map(word, distinct), ""], object)[codes]


def _date_texts(cells: NDArray[Any]) -> NDArray[Any]:
    """Compact bytes: most imports parse only a few of them."""
    if cells.dtype.kind in "fiu":
        return cells
    try:
        return cells.astype("S")
    except (UnicodeError, ValueError):
        return np.array([str(cell).encode() for cell in cells])


def name_for(header: str) -> str:
    """A column that we do not know, named in our style."""
    return re.sub(r"\W+", "_", header.lower()).strip("_")
