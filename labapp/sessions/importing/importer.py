"""From a file of any known kind to its tables, and from each table to a session."""

import hashlib
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from analysis.progress import Cancelled, Progress, no_progress
from analysis.run import Array
from labapp.sessions import quantities as q
from labapp.sessions.importing import binary
from labapp.sessions.importing.aliases import PLAIN
from labapp.sessions.importing.contents import session_from
from labapp.sessions.importing.dates import looks_like_date
from labapp.sessions.importing.draft import Draft
from labapp.sessions.importing.mapping import CLOCKS, Layout, Source, column_index, find_layout
from labapp.sessions.importing.options import ImportOptions
from labapp.sessions.importing.reading import holds_numbers, name_for
from labapp.sessions.importing.recognise import kind_of, session_name
from labapp.sessions.importing.table import Table
from labapp.sessions.importing.text_table import CUT_LINE, read_text_table
from labapp.sessions.importing.values import looks_like_value, parse_number
from labapp.sessions.session import Session

_IGNORED = "none"


def find_tables(path: Path, options: ImportOptions, progress: Progress = no_progress) -> dict[str, Table]:
    """By sheet, struct or test. A text file's one table has no name."""
    kind = kind_of(path)
    if kind in ("text", "gzip"):
        return {"": read_text_table(path, options, progress)}
    try:
        if kind == "workbook":
            from labapp.sessions.importing.workbook import read_workbook

            return read_workbook(path, options, progress)
        from labapp.sessions.importing.matlab import read_matlab

        readers = {
            "matlab": read_matlab,
            "neware": binary.read_neware,
            "access": binary.read_arbin_res,
            "hdf5": binary.read_foreign_hdf5,
        }
        return _best_tables(readers[kind](path), options)
    except Cancelled:
        raise
    except Exception as error:  # other people's readers fail on a damaged file in ways that they do not list
        if str(error).startswith(str(path)):
            raise
        raise ValueError(f"{path} cannot be read; it may be damaged or cut short ({error})") from None


def _best_tables(tables: dict[str, Table], options: ImportOptions) -> dict[str, Table]:
    def merit(name: str) -> tuple[bool, int]:
        content = find_layout(tables[name].headers, options).content
        return name == options.sheet, [None, "capacities", "spectrum", "series"].index(content)

    best = max(map(merit, tables), default=None)
    return {name: table for name, table in tables.items() if merit(name) == best and table.headers}


def import_contents(
    path: Path, options: ImportOptions, progress: Progress
) -> dict[str, Callable[[], Session]]:
    tables = find_tables(path, options, progress)
    stem = session_name(path)
    if len(tables) > 1 and not any(layout_of(table, options).content for table in tables.values()):
        tables = dict([max(tables.items(), key=lambda item: len(item[1].examples) * len(item[1].headers))])
    return {
        name: partial(import_table, table, path, f"{stem} {name}" if len(tables) > 1 else stem, options)
        for name, table in tables.items()
    }


def layout_of(table: Table, options: ImportOptions) -> Layout:
    layout = find_layout(table.headers, options)
    if layout.content is None and _is_bare_spectrum(table):
        by_position = {"frequency": "1", "real": "2", "imaginary": "3"}
        layout = find_layout(
            table.headers, options.model_copy(update={"column": by_position | options.column})
        )
    return layout


def _is_bare_spectrum(table: Table) -> bool:
    """Three unnamed columns, the first of which runs in steps of equal ratio."""
    if table.headers != ["column 1", "column 2", "column 3"]:
        return False
    first = np.array([parse_number(cell, table.decimal_mark) for cell in table.cells(0)])
    if len(first) < 4 or not np.all(first > 0):
        return False
    low, middle, high = np.percentile(np.abs(np.diff(np.log10(first))), [25, 50, 75])
    return bool(middle > 0.01 and high < 1.6 * low)


def import_table(table: Table, path: Path, name: str, options: ImportOptions) -> Session:
    layout = layout_of(table, options)
    _require_content(table, layout, path, options)
    if layout.dialect.keeps_other_columns and table.vendor not in ("Neware", "Arbin"):
        layout = replace(layout, sources={**layout.sources, **_other_columns(table, layout, options)})
    draft = Draft.read(table, layout, options)
    with ThreadPoolExecutor(1) as pool:  # the checks leave a core free
        digest = pool.submit(_sha256, path)
        try:
            session = session_from(draft, name)
        except ValueError as error:
            raise ValueError(f"{path}{', ' if str(error).startswith('line') else ': '}{error}") from None
    setup = {
        "source_file": path.name,
        "source_sha256": digest.result(),
        "source_format": table.vendor
        if table.vendor and layout.dialect.keeps_other_columns
        else layout.dialect.vendor,
        "source_preamble": table.preamble,
        "import_options": options.model_dump_json(exclude_defaults=True).strip("{}"),
        "start_time_local": table.start_time_local,
        **session.setup,
    }
    return replace(session, setup={key: text for key, text in setup.items() if text}, path=path)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _require_content(table: Table, layout: Layout, path: Path, options: ImportOptions) -> None:
    columns = ", ".join(repr(header[:40]) for header in table.headers[:30] if header)
    for word, header in options.column.items():
        if header.lower() != _IGNORED and column_index(table.headers, header) is None:
            raise ValueError(f"{path} has no column {header!r} to take the {word} from; it has {columns}")
    if layout.content is None:
        found = {"time": any(name in layout.sources for name in CLOCKS)}
        found |= {"voltage": q.VOLTAGE in layout.sources, "current": q.CURRENT in layout.sources}
        missing = [word for word, is_found in found.items() if not is_found]
        raise ValueError(
            f"{path} has no column that labapp knows as {' or '.join(missing)}; it has {columns}. "
            f"Name it with --column {missing[0]}=HEADER, or in the import dialog"
        )


def _other_columns(table: Table, layout: Layout, options: ImportOptions) -> dict[str, Source]:
    taken = {source.index for source in layout.sources.values()}
    known = find_layout(table.headers, ImportOptions()).sources.values() if options.column else ()
    taken |= {source.index for source in known}
    others = {
        name_for(header): Source(index)
        for index, header in enumerate(table.headers)
        if index not in taken
        and holds_numbers(table, index)
        and not any(map(looks_like_date, table.cells(index)))
    }
    reserved = {"", "date", "capacity", "energy", *layout.sources, *q.QUANTITIES}
    return {name: source for name, source in others.items() if name not in reserved}


def read_plain_numbers(path: Path) -> dict[str, Array]:
    options = ImportOptions()
    table = next(iter(find_tables(path, options).values()), None)
    filled = (
        [index for index in range(len(table.headers)) if _is_meant_as_numbers(table, index)] if table else []
    )
    if table is None or not filled:
        raise ValueError(f"{path} holds no column of numbers")
    draft = Draft.read(table, Layout(PLAIN, {str(index): Source(index) for index in filled}, None), options)
    if draft.unreadable:
        name = min(draft.unreadable, key=lambda name: draft.unreadable[name].rows[0])
        raise ValueError(f"{path}, {draft.describe_unreadable(name)}")
    if CUT_LINE in table.warnings:
        raise ValueError(f"{path}: the last line is cut off; complete it or delete it")
    draft.keep_rows(~np.all([np.isnan(column) for column in draft.samples.values()], axis=0))
    return {table.headers[index] or f"column {index + 1}": draft.samples[str(index)] for index in filled}


def _is_meant_as_numbers(table: Table, index: int) -> bool:
    """Numbers typed with their units count, so that they are refused and not passed over."""
    cells = [cell for cell in table.cells(index) if not looks_like_date(cell)]
    numbers = sum(looks_like_value(cell) or bool(re.match(r"\s*[-(]?\d", str(cell))) for cell in cells)
    return 2 * numbers > len(cells)
