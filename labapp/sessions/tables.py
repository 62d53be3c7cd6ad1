"""Plain tables: written for spreadsheets, and read however a spreadsheet saved them."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.progress import Progress, no_progress
from analysis.run import Array
from labapp.files.output import new_file
from labapp.files.text import require_file
from labapp.sessions.session import Columns, blocks_of, row_count

SHEET_ROWS = 1_048_575  # below the header
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_table(
    columns: Columns, path: str | Path, overwrite: bool = False, progress: Progress = no_progress
) -> None:
    path = Path(path)
    columns = {name: np.asarray(column) for name, column in columns.items()}
    if path.suffix.lower() == ".xlsx":
        write_workbook({"table": columns}, path, overwrite, progress)
    elif path.suffix.lower() == ".csv":
        _write_csv(columns, path, overwrite, progress)
    else:
        raise ValueError(f"a table can be saved as .csv or .xlsx, not as {path.name}")


def _as_text(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip(" '").startswith(FORMULA_STARTS) else value


def _csv_cells(column: NDArray[Any]) -> list[Any]:
    if column.dtype.kind in "OU":
        return [None if value != value else _as_text(value) for value in column.tolist()]
    if column.dtype.kind == "f" and np.isnan(column).any():
        return np.where(np.isnan(column), "", column.astype(object)).tolist()
    return column.tolist()


def _write_csv(columns: Columns, path: Path, overwrite: bool, progress: Progress) -> None:
    with new_file(path, overwrite) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_as_text, columns))
        written = 0
        for block in blocks_of(columns):
            progress(written / row_count(columns), f"Writing {path.name}")
            writer.writerows(zip(*map(_csv_cells, block.values()), strict=True))
            written += row_count(block)


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, one too few to read every float back."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def write_workbook(
    tables: Mapping[str, Columns], path: Path, overwrite: bool = False, progress: Progress = no_progress
) -> None:
    """A sheet a table. One too long for a sheet goes on in NAME_2, NAME_3 and so on."""
    import xlsxwriter

    with (
        new_file(path, overwrite) as temporary,
        temporary.open("wb") as file,
        xlsxwriter.Workbook(file, {"constant_memory": True}) as workbook,
    ):
        bold = workbook.add_format({"bold": True})
        for name, table in tables.items():
            for number, part in enumerate(list(blocks_of(table, SHEET_ROWS)) or [table], start=1):
                sheet = workbook.add_worksheet(name if number == 1 else f"{name}_{number}")
                sheet.freeze_panes(1, 0)
                for place, header in enumerate(part):
                    sheet.set_column(place, place, max(12, len(header) + 2))
                    sheet.write_string(0, place, header, bold)
                _fill_sheet(sheet, part, progress)


def _fill_sheet(sheet: Any, table: Columns, progress: Progress) -> None:
    row = 0
    for block in blocks_of(table, 4096):
        progress(row / row_count(table), f"Writing the sheet {sheet.name}")
        for values in zip(*(column.tolist() for column in block.values()), strict=True):
            row += 1
            for place, value in enumerate(values):
                if isinstance(value, int | float):
                    if math.isfinite(value):
                        sheet.write_number(row, place, _Exact(value))
                elif value is not None:
                    _write_text(sheet, row, place, str(value))


def _write_text(sheet: Any, row: int, place: int, text: str) -> None:
    # XlsxWriter passes text of this shape through as its own markup.
    sheet.write_string(row, place, f"{text} " if text.startswith("<r>") and text.endswith("</r>") else text)


def read_numbers(path: str | Path, max_bytes: int = 50_000_000) -> dict[str, Array]:
    """Every column of numbers or durations, by its header. A cell that is neither is an error."""
    from labapp.sessions.importing.importer import read_plain_numbers

    path = Path(path)
    require_file(path)
    if path.stat().st_size > max_bytes:
        raise ValueError(
            f"{path} is too large: {path.stat().st_size:,} bytes, where the limit is {max_bytes:,}"
        )
    return read_plain_numbers(path)
