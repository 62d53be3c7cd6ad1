"""The tables in a spreadsheet: one for each channel, however many sheets it runs over."""

import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum

from analysis.progress import Progress
from labapp.sessions.importing.lines import Layers
from labapp.sessions.importing.mapping import CLOCKS, find_layout
from labapp.sessions.importing.options import ImportOptions
from labapp.sessions.importing.table import (
    EXAMPLE_ROWS,
    MAX_PREAMBLE_ROWS,
    Block,
    Header,
    Table,
    find_header,
    is_data,
    preamble_text,
)
from labapp.sessions.importing.text_table import DECIMAL_MARKS
from labapp.sessions.importing.values import find_decimal_mark, parse_duration_s, parse_number
from labapp.sessions.quantities import RECORD

_SUMMARY_SHEET = re.compile(r"statistic|^steps?$|^events$|^setup$|spectra$|^acim", re.IGNORECASE)
_PART_NUMBER = re.compile(r"[\s_(-]*\d+\)?$")
_MAX_CELLS = 100_000_000

Rows = list[list[Any]]


def _sheets(path: Path, progress: Progress) -> Iterator[tuple[str, Rows]]:
    with path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    names = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    for number, name in enumerate(names):
        progress(number / len(names), f"Reading the sheet {name}")
        sheet = workbook.get_sheet_by_name(name)
        if sheet.total_height * sheet.total_width > _MAX_CELLS:
            raise ValueError(f"{path} is too large: the sheet {name} spans more than {_MAX_CELLS:,} cells")
        yield name, sheet.to_python(skip_empty_area=False)


def read_workbook(path: Path, options: ImportOptions, progress: Progress) -> dict[str, Table]:
    found: dict[str, tuple[Header, Rows]] = {}
    for name, rows in _sheets(path, progress):
        header = find_header(rows[:MAX_PREAMBLE_ROWS], options)
        if header is None:
            continue
        akin = [item for key, item in found.items() if name.startswith(_PART_NUMBER.sub("", key))]
        earlier = next((item for item in reversed(akin) if item[0].names == header.names), None)
        if earlier and _goes_on(earlier[1], header, rows, options):
            earlier[1].extend(rows[header.first_data_row :])
        else:
            found[name] = header, rows

    def merit(name: str) -> tuple[bool, int, bool]:
        header, rows = found[name]
        has_rows = any(map(is_data, rows[header.first_data_row :]))
        return (
            name.lower() == (options.sheet or "").lower(),
            header.rank * has_rows,
            not _SUMMARY_SHEET.search(name),
        )

    if not found:
        raise ValueError(f"{path} holds no table of numbers")
    best = max(map(merit, found))
    return {name: _table(*found[name], options) for name in found if merit(name) == best}


def _goes_on(earlier: Rows, header: Header, rows: Rows, options: ImportOptions) -> bool:
    """Whether this sheet starts where an earlier one stopped, by its record numbers or its test time."""
    layout = find_layout(header.names, options)
    source = next((layout.sources[name] for name in (RECORD, *CLOCKS[:1]) if name in layout.sources), None)
    if layout.content != "series" or source is None or header.first_data_row >= len(rows):
        return False
    last, first = (_position(row[source.index]) for row in (earlier[-1], rows[header.first_data_row]))
    return first >= last > 0


def _position(cell: Any) -> float:
    return parse_duration_s(cell) if math.isnan(number := parse_number(cell)) else number


def _table(header: Header, rows: Rows, options: ImportOptions) -> Table:
    names, data = header.names, rows[header.first_data_row :]
    if layers := Layers.under(rows[: header.row + 1]):
        names = layers.headers(names)
        data = [layers.flattened(row) or [""] * len(names) for row in data]

    def blocks(wanted: Collection[int], as_text: Collection[int]) -> Iterator[Block]:
        yield {index: np.array([row[index] for row in data], object) for index in wanted}

    examples = [row for row in data[:EXAMPLE_ROWS] if is_data(row)]
    cells = (cell for row in examples for cell in row)
    decimal_mark = DECIMAL_MARKS.get(options.decimal_mark) or find_decimal_mark(cells, if_ambiguous=",")
    preamble = preamble_text(rows[: max(header.row, 0)])
    return Table(names, examples, blocks, header.first_data_row + 1, decimal_mark, preamble)
