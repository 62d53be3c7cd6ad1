"""Part of a session: some cycles, some columns, or rows at even intervals."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.cycling.charge import Rows, logging_gaps
from labapp.sessions import quantities as q
from labapp.sessions.importing.aliases import SHORT_NAMES
from labapp.sessions.importing.headers import plain_name
from labapp.sessions.memory import require_memory
from labapp.sessions.session import Columns, Session, row_count, rows_of


def matching_cycles(numbers: NDArray[Any], text: str) -> NDArray[np.bool_]:
    """Which of these cycle numbers a text such as "1, 5-8, 100-" names."""
    chosen = np.zeros(len(numbers), bool)
    for part in re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text).strip(",; ")):
        match = re.fullmatch(r"(\d{1,15})(?:(-)(\d{0,15}))?", part)
        if not match:
            raise ValueError(f"{part!r} is not a cycle or a range of cycles; write them like 1, 5-8, 100-")
        first, dash, last = match.groups()
        chosen |= (numbers >= int(first)) & (numbers <= (float(last or "inf") if dash else int(first)))
    return chosen


def with_cycles(session: Session, text: str) -> Session:
    numbers = session.cycles.get("cycle", np.empty(0))
    chosen = matching_cycles(numbers, text)
    if not chosen.any():
        has = f"its cycles run from {numbers.min()} to {numbers.max()}" if len(numbers) else "it has none"
        raise ValueError(f"{session.name} has no cycle {text}; {has}")
    cycles = rows_of(session.cycles, chosen)
    if not session.samples:
        return replace(session, cycles=cycles)
    samples = {q.CYCLE: np.repeat(numbers, session.cycles["rows"]), **session.samples}
    rows = np.flatnonzero(np.repeat(chosen, session.cycles["rows"]))
    steps = rows_of(session.steps, np.isin(session.steps["cycle"], cycles["cycle"]))
    events, spectra = session.events, session.spectra
    if q.TIME in events:
        cycle_of_event = np.searchsorted(session.cycles["start_s"], events[q.TIME], "right") - 1
        events = rows_of(events, chosen[cycle_of_event.clip(0)])
    if q.CYCLE in spectra:
        spectra = rows_of(spectra, np.isin(spectra[q.CYCLE], cycles["cycle"]))
    part = replace(session, steps=steps, cycles=cycles, events=events, spectra=spectra)
    return _with_samples(part, rows_of({**session.samples, **samples}, rows), rows)


def _with_samples(session: Session, samples: Columns, source_rows: Rows) -> Session:
    """The tables keep what was measured on every row, and point at the rows that remain."""

    def pointed(table: Columns) -> Columns:
        first = np.searchsorted(source_rows, table["first_row"])
        end = np.searchsorted(source_rows, table["first_row"] + table["rows"])
        return {**table, "first_row": first, "rows": end - first}

    return replace(session, samples=samples, steps=pointed(session.steps), cycles=pointed(session.cycles))


def resampled(session: Session, period_s: float) -> Session:
    """Readings are interpolated. Current, counts and words are those of the next row. Gaps stay empty."""
    time_s = session.run().time_s
    count = (time_s[-1] - time_s[0]) / period_s + 1 + 1e-9
    require_memory(8 * count * (len(session.samples) + 2), Path(f"{session.name} at {period_s:g} s"))
    grid_s = np.minimum(time_s[0] + period_s * np.arange(int(count)), time_s[-1])
    rows = np.searchsorted(time_s, grid_s)
    logged = ~np.isin(rows, logging_gaps(time_s)) | (time_s[rows] == grid_s)
    grid_s, rows = grid_s[logged], rows[logged]
    samples = {
        name: np.interp(grid_s, time_s, column)
        if column.dtype.kind == "f" and name != q.CURRENT
        else column[rows]
        for name, column in session.samples.items()
    }
    return _with_samples(session, samples | {q.TIME: grid_s}, rows)


def column_names(table: Columns, wanted: Sequence[str]) -> list[str]:
    """By machine name, label or short name, singly or separated by commas."""
    known = {plain_name(spelling): name for name in table for spelling in (q.quantity(name).label, name)}
    known |= {short: name for short, name in SHORT_NAMES.items() if name in table and short not in known}
    words = [word for item in wanted for word in item.split(",") if word.strip()]
    for word in words:
        if plain_name(word) not in known:
            raise ValueError(f"there is no column {word.strip()!r}; choose from {', '.join(table)}")
    return [known[plain_name(word)] for word in words]


def main_table_name(session: Session) -> str:
    return next(
        (name for name in ("samples", "spectra", "cycles") if row_count(getattr(session, name))), "samples"
    )
