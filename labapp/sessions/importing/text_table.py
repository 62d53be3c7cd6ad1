"""The table in a text file, read block by block."""

import gzip
import io
import os
import re
import zlib
from collections import deque
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import pandas as pd

from analysis.progress import Progress
from labapp.files.text import detect_encoding
from labapp.sessions.importing.lines import (
    QUOTED_LINE,
    SPACES,
    GamryCurve,
    Layers,
    joined_dates,
    split_line,
    unquoted,
)
from labapp.sessions.importing.options import ImportOptions
from labapp.sessions.importing.table import (
    EXAMPLE_ROWS,
    Block,
    Header,
    Table,
    find_header,
    is_data,
    preamble_text,
)
from labapp.sessions.importing.values import find_decimal_mark, is_missing, looks_numeric
from labapp.sessions.memory import require_memory

HEAD_CHARACTERS = 2_000_000  # the header must be within these
BLOCK_CHARACTERS = 4_000_000
CUT_LINE = "The last line is cut off, and was left out."
DECIMAL_MARKS = {"point": ".", "comma": ","}

_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_THREADS = min(os.cpu_count() or 1, 4)
_QUICK_LINES = 400  # nearly every header is within these
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[IO[str], IO[bytes]]]:
    """The decoded text, and the file beneath, whose position shows progress."""
    with path.open("rb") as raw:
        is_packed = raw.peek(2).startswith(b"\x1f\x8b")
        stream: Any = gzip.GzipFile(fileobj=raw) if is_packed else raw
        try:
            encoding = detect_encoding(stream.read(1 << 16))
            stream.seek(0)
            with io.TextIOWrapper(stream, encoding, errors="replace") as text:
                yield text, raw
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise ValueError(f"{path} is a damaged archive: it may have been cut short") from None


@dataclass(frozen=True)
class _Shape:
    """How the lines of a file divide into cells."""

    header: Header
    delimiter: str
    unquote: bool
    lines: list[str]

    def rows(self, start: int, stop: int) -> list[list[str]]:
        return [split_line(line, self.delimiter) for line in self.lines[start:stop]]

    @property
    def is_aligned(self) -> bool:
        """A space inside a name or a value would shift every column after it."""
        first = self.header.first_data_row
        widths = {len(split_line(joined_dates(line), SPACES)) for line in self.lines[first : first + 1]}
        return self.delimiter != SPACES or widths == {len(self.header.names)}

    @property
    def merit(self) -> tuple[bool, int, bool, int]:
        first = self.header.first_data_row
        rows = self.rows(first, first + 5)
        numbers = sum(looks_numeric(cell) for row in rows for cell in row[: len(self.header.names)])
        leftovers = sum(any(mark in cell.strip() for mark in "\t;|") for row in rows for cell in row)
        is_sound = not leftovers and numbers > 0
        return is_sound, max(self.header.rank, 1), self.delimiter != SPACES, numbers


def _shapes(lines: list[str], options: ImportOptions) -> Iterator[_Shape]:
    readings = {False: lines}
    if any(QUOTED_LINE.fullmatch(line) for line in lines):
        readings[True] = [unquoted(line) for line in lines]
    for unquote, reading in readings.items():
        for delimiter in _DELIMITERS:
            if delimiter == "," or any(delimiter in line for line in reading):
                header = find_header([split_line(line, delimiter) for line in reading], options)
                if header and (shape := _Shape(header, delimiter, unquote, reading)).is_aligned:
                    yield shape
                    if header.rank == 3 and shape.merit[0]:
                        return


def _find_shape(lines: list[str], options: ImportOptions) -> _Shape | None:
    best = max(_shapes(lines[:_QUICK_LINES], options), key=lambda shape: shape.merit, default=None)
    if best and best.header.rank > 1 and best.header.first_data_row < _QUICK_LINES - 50:
        return best
    # Far down, only a line that starts with a word can be the header, which makes the search quick.
    worded = (
        n for n, line in enumerate(lines) if n > _QUICK_LINES - 50 and re.match(r'[\s"~]*[A-Za-z]', line)
    )
    last = max((n for n, _ in zip(worded, range(2000), strict=False)), default=0)
    further = _shapes(lines[: last + EXAMPLE_ROWS], options) if last else ()
    return next((shape for shape in further if shape.header.rank == 3), best)


def read_text_table(path: Path, options: ImportOptions, progress: Progress) -> Table:
    with _opened(path) as (text, _):
        head = text.read(HEAD_CHARACTERS)
    if len(_CONTROL.findall(head[:4096])) > max(4, len(head[:4096]) // 50):
        raise ValueError(
            f"{path} is a binary file of a kind that labapp cannot read; export it as CSV or text"
        )
    if not head.strip():
        raise ValueError(f"{path} is empty")
    lines = head.replace("\0", "").split("\n")
    shape = _find_shape(lines if len(head) < HEAD_CHARACTERS else lines[:-1], options)
    if shape is None:
        raise ValueError(f"{path} holds no table of numbers")
    header, first = shape.header, shape.header.first_data_row
    first_row = "".join(shape.lines[first : first + 1])
    if shape.delimiter == SPACES and "." in first_row and all(map(looks_numeric, first_row.split(","))):
        shape = _Shape(header, ",", shape.unquote, shape.lines)  # ZPlotW spaces its header but not its data
    expected_rows = int(path.stat().st_size * len(lines) / len(head))
    require_memory(8 * expected_rows * min(len(header.names) + 1, 20), path)
    reader = _Reader(path, shape, progress)
    example_text = reader.tidy("\n".join(lines[first : first + EXAMPLE_ROWS]) + "\n")
    reader.rewind()
    examples = [row for line in example_text.split("\n") if is_data(row := split_line(line, shape.delimiter))]
    _require_fit(path, shape, examples)
    cells = (cell for row in examples for cell in row)
    reader.decimal_mark = DECIMAL_MARKS.get(options.decimal_mark) or find_decimal_mark(
        cells, if_ambiguous="." if shape.delimiter == "," else ","
    )
    reader.numeric = [index for row in examples[:1] for index, cell in enumerate(row) if looks_numeric(cell)]
    preamble = preamble_text([line] for line in lines[: max(header.row, 0)])
    return Table(
        reader.headers,
        examples,
        reader.blocks,
        first_line=first + 1,
        decimal_mark=reader.decimal_mark,
        preamble=preamble,
        warnings=reader.warnings,
        expected_rows=expected_rows,
    )


def _require_fit(path: Path, shape: _Shape, examples: list[list[str]]) -> None:
    width = len(shape.header.names)
    spilled = [row for row in examples if any(cell.strip().isdecimal() for cell in row[width:])]
    if (
        shape.delimiter == ","
        and len(spilled) > len(examples) / 2
        and not any("." in "".join(r) for r in spilled)
    ):
        raise ValueError(
            f"{path}, line {shape.header.first_data_row + 1}: rows have more values than the header has "
            "names; if commas are both the separator and the decimal mark, save it with semicolons"
        )


class _Reader:
    def __init__(self, path: Path, shape: _Shape, progress: Progress) -> None:
        self._path, self._shape, self._progress = path, shape, progress
        self.headers = list(shape.header.names)
        self.warnings: list[str] = []
        self.decimal_mark = "."
        self.numeric: list[int] = []  # columns that start with a number: saying so makes parsing quicker
        self.rewind()

    def rewind(self) -> None:
        """Chooses what must be done to the lines below the header to leave a plain table."""
        shape = self._shape
        self._filters: list[Callable[[str], str]] = [unquoted] if shape.unquote else []
        first = shape.header.first_data_row
        if shape.delimiter == SPACES and any(
            len(row) > len(self.headers) for row in shape.rows(first, first + 1)
        ):
            self._filters.append(joined_dates)
        if shape.lines[0].strip().upper().startswith("EXPLAIN"):
            self._filters.append(GamryCurve())
        elif layers := Layers.under(shape.rows(0, shape.header.row + 1), shape.delimiter):
            self._filters.append(layers)
            self.headers = layers.headers(shape.header.names)

    def tidy(self, text: str) -> str:
        for step in self._filters:
            text = step(text)
        return text.replace("\0", "") if "\0" in text else text  # looking is far quicker than replacing

    def blocks(self, wanted: Collection[int], as_text: Collection[int]) -> Iterator[Block]:
        """Parses a few blocks ahead in other threads, as pandas lets go of the interpreter meanwhile."""
        parsing: deque[Future[Block]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:
            for text in self._texts():
                parsing.append(pool.submit(self._parsed, text, wanted, as_text))
                if len(parsing) > _THREADS:
                    yield parsing.popleft().result()
            while parsing:
                yield parsing.popleft().result()

    def _texts(self) -> Iterator[str]:
        """Whole lines, tidied."""
        self.rewind()
        size_bytes = self._path.stat().st_size
        with _opened(self._path) as (file, raw):
            for _ in range(self._shape.header.first_data_row):
                file.readline()
            text = file.read(BLOCK_CHARACTERS)
            while text:
                self._progress(raw.tell() / size_bytes, f"Reading {self._path.name}")
                rest_of_line = "" if text.endswith("\n") else file.readline(BLOCK_CHARACTERS)
                if len(rest_of_line) == BLOCK_CHARACTERS:
                    raise ValueError(f"{self._path} has a line of millions of characters, so it is no table")
                following = file.read(BLOCK_CHARACTERS)
                text = self.tidy(text + rest_of_line)
                yield text if following else self._without_cut_line(text)
                text = following

    def _parsed(self, text: str, wanted: Collection[int], as_text: Collection[int]) -> Block:
        delimiter = self._shape.delimiter
        positions = delimiter.join(map(str, range(len(self.headers))))
        parse = partial(
            pd.read_csv,
            sep=r"\s+" if delimiter == SPACES else delimiter,
            usecols=sorted(wanted),
            decimal="." if delimiter == self.decimal_mark else self.decimal_mark,
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace='"' in text,  # slow, and needed only before a quotation mark
            low_memory=False,
        )
        content = f"{positions}\n{text}".encode()
        texts = {str(index): object for index in as_text}
        try:
            frame = parse(io.BytesIO(content), dtype=dict.fromkeys(map(str, self.numeric), float) | texts)
        except pd.errors.ParserError as error:
            cause = "a quotation mark is never closed" if "inside string" in str(error) else str(error)
            raise ValueError(f"{self._path} cannot be read as a table: {cause}") from None
        except ValueError:  # something in a column of numbers is not one
            frame = parse(io.BytesIO(content), dtype=texts)
        return {index: frame[str(index)].to_numpy() for index in wanted}

    def _without_cut_line(self, text: str) -> str:
        whole = text.rstrip("\n\x1a")
        *before, last = (
            split_line(line, self._shape.delimiter) for line in whole[-200_000:].split("\n")[-21:]
        )
        before = [row for row in before[1:] or before if is_data(row)]
        if not before or all(map(is_missing, last)):
            return text
        is_cut = len(last) < min(map(len, before))
        if whole == text and not is_cut:
            is_cut = self._last_value_is_cut(
                last[-1], [row[len(last) - 1] for row in before if len(row) >= len(last)]
            )
        if not is_cut:
            return text
        if is_data(last):
            self.warnings.append(CUT_LINE)
        return whole[: whole.rfind("\n") + 1]

    def _last_value_is_cut(self, cell: str, above: list[str]) -> bool:
        """Only a column with a fixed count of decimals can prove it."""

        def decimals(text: str) -> int:
            return len(text.strip().partition(self.decimal_mark)[2])

        if cell.count('"') % 2:
            return True
        if not above or not all(map(looks_numeric, above)):
            return False
        if not looks_numeric(cell):
            return bool(cell.strip()) and not is_missing(cell)
        fewest = min(map(decimals, above))
        if len(above) < 5 or fewest < 2 or decimals(cell) >= fewest or cell.strip() == "0":
            return False
        if len(set(map(decimals, above))) == 1 and len(set(above)) > 1:
            return True
        self.warnings.append(f"The last value ({cell}) is short and has no line end, so it may be cut off.")
        return False
