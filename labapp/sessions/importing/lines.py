"""Lines of text as cells, and what turns a vendor's odd layout into a plain table, line for line."""

import csv
import re
from collections.abc import Sequence
from typing import Any

from labapp.sessions.importing.headers import plain_name

MAX_COLUMNS = 2000
SPACES = " "  # as a delimiter: any run of white space
QUOTED_LINE = re.compile(r'^"((?:[^"\n]|"")*)"[,;]*$', re.MULTILINE)
_LAYER_LABELS = {
    "Cycle Index": ("cycleindex", "cycleid", "cycle", "循环号"),
    "Step Index": ("stepindex", "stepid", "step", "工步号"),
    "Step Type": ("steptype", "stepname", "status", "工步类型"),
}


def unquoted(text: str) -> str:
    """A spreadsheet that took each line for one cell saves it in quotes."""
    return QUOTED_LINE.sub(lambda match: match[1].replace('""', '"'), text)


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        separator = r"[\s,]+" if "." in line else r"\s+"
        return re.split(rf"{separator}(?![\s(\[])", line.strip(' \t"'), maxsplit=MAX_COLUMNS)
    if '"' in line and len(line) < 100_000:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))[:MAX_COLUMNS]
    return line.split(delimiter, MAX_COLUMNS)


class GamryCurve:
    """Rows start with a tab. A voltammogram goes on in further CURVE tables; anything else ends the data."""

    def __init__(self) -> None:
        self._headers_to_skip = 0
        self._in_curve = True

    def __call__(self, text: str) -> str:
        return "\n".join(line if self._keeps(line) else "" for line in text.split("\n"))

    def _keeps(self, line: str) -> bool:
        if line[:1].isalpha():
            self._in_curve, self._headers_to_skip = bool(re.match(r"CURVE\d", line)), 3
        self._headers_to_skip -= 1
        return self._in_curve and self._headers_to_skip < 0


def joined_dates(text: str) -> str:
    """Keeps a date and its time in one cell, where spaces separate the cells."""
    return re.sub(r"(\d[./-]\d\d?[./-]\d+) +(?=\d+:)", r"\1_", text)


def _indent(row: Sequence[Any]) -> int:
    return next((index for index, cell in enumerate(row) if str(cell).strip()), len(row))


class Layers:
    """Neware's cycle, step and record rows interleave, each kind indented under its own header."""

    def __init__(self, headers: Sequence[Sequence[Any]], delimiter: str) -> None:
        *upper, record = headers
        self._delimiter, self._depth = delimiter, _indent(record)
        self._names = [[plain_name(str(name)) for name in header] for header in upper]
        self._labels: dict[str, Any] = dict.fromkeys(_LAYER_LABELS, "")

    @classmethod
    def under(cls, rows: Sequence[Sequence[Any]], delimiter: str = ",") -> "Layers | None":
        """If the last of these rows is the header of records, below those of cycles and steps."""
        depth = _indent(rows[-1]) if rows else 0
        headers = rows[-depth - 1 :]
        if depth not in (1, 2) or list(map(_indent, headers)) != list(range(depth + 1)):
            return None
        layers = cls(headers, delimiter)
        return layers if any(layers._names[0][0] in names for names in _LAYER_LABELS.values()) else None

    def headers(self, names: Sequence[str]) -> list[str]:
        return [*_LAYER_LABELS, *names[self._depth :]]

    def flattened(self, row: Sequence[Any]) -> list[Any]:
        """A record with its cycle and step in front; nothing for the other rows."""
        level = _indent(row)
        if level >= self._depth:
            return [*self._labels.values(), *row[self._depth :]] if level < len(row) else []
        names = self._names[level]
        for label, spellings in _LAYER_LABELS.items():
            place = next((names.index(name) for name in spellings if name in names), len(row))
            if place < len(row):
                self._labels[label] = row[place]
        width = len(names) - _indent(names[::-1])
        if level + 1 < self._depth and _indent(row[width:]) < len(row[width:]):
            self.flattened(["", *row[width:]])  # the first cycle row also carries its first step
        return []

    def __call__(self, text: str) -> str:
        rows = (self.flattened(split_line(line, self._delimiter)) for line in text.split("\n"))
        quoted = '"' in text
        return "\n".join(
            self._delimiter.join((f'"{cell}"' for cell in row) if quoted else row) for row in rows
        )
