"""A time series on its way to becoming a session, with what has been said about it so far."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.run import Array
from labapp.sessions.importing.mapping import Layout
from labapp.sessions.importing.options import ImportOptions
from labapp.sessions.importing.reading import Unreadable, read_columns
from labapp.sessions.importing.table import Table
from labapp.sessions.importing.values import parse_duration_s, parse_number
from labapp.sessions.session import row_count


def _and_more(count: int) -> str:
    return f" (and {count - 1} more)" if count > 1 else ""


@dataclass
class Draft:
    table: Table
    layout: Layout
    options: ImportOptions
    samples: dict[str, NDArray[Any]]
    unreadable: Mapping[str, Unreadable]
    setup: dict[str, str] = field(default_factory=dict)
    start_time_utc: str = ""

    @classmethod
    def read(cls, table: Table, layout: Layout, options: ImportOptions) -> "Draft":
        readings = read_columns(table, layout.sources)
        return cls(table, layout, options, readings.columns, readings.unreadable)

    def warn(self, message: str) -> None:
        self.table.warnings.append(message)

    def header(self, name: str) -> str:
        return self.table.headers[self.layout.sources[name].index] if name in self.layout.sources else name

    def unit_is_given(self, name: str) -> bool:
        return name in self.layout.sources and self.layout.sources[name].unit_is_given

    def keep_rows(self, which: slice | NDArray[Any]) -> None:
        for name in self.samples:
            self.samples[name] = self.samples[name][which]

    def reread_as_numbers(self, name: str) -> Array:
        cells = self.samples.pop(name)
        if cells.dtype.kind != "S":
            return cells.astype(float)
        texts = [cell.decode(errors="replace") for cell in cells.tolist()]
        mark = self.table.decimal_mark
        return np.array(
            [parse_duration_s(text) if ":" in text else parse_number(text, mark) for text in texts]
        )

    def describe_unreadable(self, name: str) -> str:
        cells = self.unreadable[name]
        line = self.table.first_line + cells.rows[0]
        others = _and_more(len(cells.rows))
        return f"line {line}: {cells.first_cell!r}{others} under {self.header(name)!r} is not a number"

    def keep_rows_with(self, keys: tuple[str, ...], measured: tuple[str, ...] = ()) -> None:
        """Leaves out rows that lack a key, such as empty ones and footers, and says what was unreadable."""
        for name in (*keys, *measured):
            lost = len(self.unreadable[name].rows) if name in self.unreadable else 0
            if lost and lost >= np.count_nonzero(~np.isnan(self.samples[name])):
                raise ValueError(self.describe_unreadable(name))
        lacking = np.zeros(row_count(self.samples), bool)
        for name in keys:
            lacking |= np.isnan(self.samples[name])
        if lacking.all():
            raise ValueError("it has a header but no rows of data")
        for name in measured:
            if name in self.unreadable and not lacking[self.unreadable[name].rows].all():
                self.warn(f"On {self.describe_unreadable(name)}, and counts as a missing reading.")
            elif missing := np.count_nonzero(np.isnan(self.samples[name]) & ~lacking):
                self.warn(f"The column {self.header(name)!r} lacks {missing} of its readings.")
        if lacking.any():
            self._say_what_is_lost(lacking, keys, measured or keys)
            self.keep_rows(~lacking)

    def _say_what_is_lost(
        self, lacking: NDArray[np.bool_], keys: tuple[str, ...], measured: tuple[str, ...]
    ) -> None:
        rows = np.flatnonzero(lacking)
        rows = rows[np.any([~np.isnan(self.samples[name][rows]) for name in measured], axis=0)]
        if len(rows):
            wanted = " or ".join(repr(self.header(name)) for name in keys)
            line, others = self.table.first_line + rows[0], _and_more(len(rows))
            self.warn(f"Line {line}{others} has no number under {wanted}, and was left out.")
