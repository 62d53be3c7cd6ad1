"""A table found in a file: its headers, and a way to read its columns."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labapp.sessions.importing.dates import looks_like_date
from labapp.sessions.importing.headers import KNOWN_UNITS, plain_name, plain_unit, split_header
from labapp.sessions.importing.mapping import find_layout
from labapp.sessions.importing.options import ImportOptions
from labapp.sessions.importing.values import is_missing, looks_like_value

EXAMPLE_ROWS = 100
MAX_PREAMBLE_ROWS = 3000

Row = Sequence[Any]
Block = Mapping[int, NDArray[Any]]  # consecutive rows of some columns, by position


@dataclass
class Table:
    headers: list[str]
    examples: Sequence[Row]  # the first rows of data
    # Given the columns wanted, and those of them wanted as text. Every line gives a row, empty or not.
    blocks: Callable[[Collection[int], Collection[int]], Iterable[Block]]
    first_line: int = 1
    decimal_mark: str = "."
    preamble: str = ""
    vendor: str = ""  # if the container says more than the headers do
    warnings: list[str] = field(default_factory=list)
    cycles: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # what the file itself says of each
    expected_rows: int = 0  # a guess, for setting memory aside
    start_time_local: str = ""

    def cells(self, index: int) -> list[Any]:
        """The example cells of a column that hold something."""
        return [row[index] for row in self.examples if index < len(row) and not is_missing(row[index])]


def table_of_arrays(columns: Mapping[str, Any], vendor: str = "") -> Table:
    arrays = [np.asarray(column) for column in columns.values()]

    def blocks(wanted: Collection[int], as_text: Collection[int]) -> Iterator[Block]:
        yield {index: arrays[index] for index in wanted}

    examples = list(zip(*(array[:EXAMPLE_ROWS].tolist() for array in arrays), strict=True))
    return Table(list(columns), examples, blocks, vendor=vendor)


@dataclass(frozen=True)
class Header:
    names: list[str]
    row: int  # -1 if the file has none
    first_data_row: int
    rank: int  # 3 for a time series or spectrum, 2 for capacities, 1 for any header and 0 for none


def is_data(row: Row) -> bool:
    filled = [cell for cell in row if not is_missing(cell)]
    values = sum(map(looks_like_value, filled))
    needed = len(filled) / 3
    return values > 0 and (values >= needed or values + sum(map(looks_like_date, filled)) >= needed)


def find_header(rows: Sequence[Row], options: ImportOptions) -> Header | None:
    """The first row that names a time series or spectrum, or else the best that there is."""
    best = None
    tried = 0
    for number, row in enumerate(rows):
        if tried < MAX_PREAMBLE_ROWS and _could_be_header(row):
            tried += 1
            header = _header_at(rows, number, options)
            if header.rank == 3:
                return header
            if header.rank == 2 and best is None:
                best = header
    return best or _unrecognised_header(rows)


def _could_be_header(row: Row) -> bool:
    texts = [cell for cell in row[:4] if not is_missing(cell)]
    if len(texts) > 1 and all(map(looks_like_value, texts[:2])):
        return False
    return any(isinstance(cell, str) and re.search(r"[^\W\d]", cell) for cell in row) and not is_data(row)


def _header_at(rows: Sequence[Row], number: int, options: ImportOptions) -> Header:
    names = ["" if is_missing(cell) else " ".join(str(cell).split()) for cell in rows[number]]
    while names and not names[-1]:
        names.pop()
    following = range(number + 1, min(number + 50, len(rows)))
    first = next((row for row in following if _holds_a_value(rows[row])), number + 1)
    units = next((rows[row] for row in range(number + 1, first) if _is_units(rows[row])), ())
    if first < len(rows):
        units = units or _units_beside(names, rows[first])
    for index, unit in enumerate(units[: len(names)]):
        if isinstance(unit, str) and (plain_unit(unit) in KNOWN_UNITS) and not split_header(names[index])[1]:
            names[index] += f" ({unit.strip('[]() ')})"
    # Numbered columns would fit any row, so they cannot say which is the header.
    named = {key: value for key, value in options.column.items() if not value.lstrip("-").isdecimal()}
    content = find_layout(names, options.model_copy(update={"column": named})).content
    return Header(names, number, first, {None: 1, "capacities": 2}.get(content, 3))


def _holds_a_value(row: Row) -> bool:
    return is_data(row) or (any(map(looks_like_value, row)) and not _is_units(row))


def _is_units(row: Row) -> bool:
    units = [plain_unit(str(cell)) for cell in row if not is_missing(cell)]
    return sum(unit in KNOWN_UNITS for unit in units) >= min(2, max(1, len(units)))


def _units_beside(names: Sequence[str], row: Row) -> list[Any]:
    """Maccor gives the unit of each auxiliary input in the column after it."""
    return [
        cell if plain_name(name) == "units" else "" for name, cell in zip(names[1:], row[1:], strict=False)
    ]


def _width(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if not is_missing(cell)), default=0)


def _unrecognised_header(rows: Sequence[Row]) -> Header | None:
    """The row of text above the first stretch of rows as wide as most are."""
    rows = rows[:MAX_PREAMBLE_ROWS]
    data = [number for number, row in enumerate(rows) if is_data(row)]
    if not data:
        return None
    width = int(np.median([_width(rows[number]) for number in data]) + 0.5)
    most_values = np.median([sum(map(looks_like_value, rows[number])) for number in data[-50:]])
    first = next(n for n in data if sum(map(looks_like_value, rows[n])) >= min(most_values, 2))
    above = [n for n in range(first) if _width(rows[n]) >= min(width, 2) and not is_data(rows[n])]
    if len(above) > 1 and _is_units(rows[above[-1]]):
        above.pop()
    if above:
        header = _header_at(rows, above[-1], ImportOptions())
        return Header(header.names, header.row, header.first_data_row, 1)
    return Header([f"column {index + 1}" for index in range(width)], -1, first, 0)


def preamble_text(rows: Iterable[Row]) -> str:
    lines = (" ".join(str(cell).strip() for cell in row if not is_missing(cell)) for row in rows)
    return "\n".join(line[:500] for line in lines if line)[:20_000]
