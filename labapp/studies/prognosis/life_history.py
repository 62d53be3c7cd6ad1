"""From sessions or tables to the series that health and life are estimated from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InsufficientData
from analysis.forecast import Fan
from analysis.life import kinds, temperature
from analysis.life.health import resistance_health
from analysis.life.series import FadeSeries
from analysis.run import Array
from analysis.temperature.laws import ArrheniusModel, VtfModel
from labapp.files.cell_file import Cell
from labapp.sessions.session import Columns, Session, row_count, rows_of

Follow = Literal["auto", "ordinary", "reference"]

_COLUMNS = ("cycle", "capacity_ah", "temperature_c", "resistance_ohm", "current_a", "min_v", "max_v")
_RANGE_SLACK_K = 3.0


@dataclass(frozen=True)
class History:
    table: dict[str, Array]  # every cycle, with NaN for what is unknown
    kinds: NDArray[np.str_]
    followed: str  # the kind of cycle in `series`
    series: FadeSeries
    law: VtfModel | None  # what brought the series to a reference temperature
    doubts: tuple[str, ...]

    def resistance_health(self, cell: Cell | None) -> Fan | None:
        rows = rows_of(self.table, self.kinds == self.followed)
        if not np.any(rows["resistance_ohm"] > 0):  # only the check-ups may have pulses
            rows = rows_of(self.table, self.kinds == kinds.REFERENCE)
        resistance_ohm = rows["resistance_ohm"]
        law = cell.model("arrhenius", ArrheniusModel) if cell else None
        if law and np.isfinite(rows["temperature_c"]).any():
            resistance_ohm = resistance_ohm * law.reference_resistance_ohm / law.value(rows["temperature_c"])
        return resistance_health(rows["cycle"], resistance_ohm)


def cycle_columns(cycles: Columns) -> dict[str, Array]:
    """In rising order. Of rows with one number, the last stands."""
    unknown = np.full(row_count(cycles), np.nan)
    table = {name: np.asarray(cycles.get(name, unknown), float) for name in _COLUMNS}
    table = {name: np.where(np.isfinite(column), column, np.nan) for name, column in table.items()}
    table = rows_of(table, np.flatnonzero(np.isfinite(table["cycle"]))[::-1])
    return rows_of(table, np.unique(table["cycle"], return_index=True)[1])


def joined_cycles(sessions: Sequence[Session]) -> dict[str, Array]:
    """One cell's sessions, by start time if all have one. Numbers that start again are counted on."""
    if all(session.start_time_utc for session in sessions):
        sessions = sorted(sessions, key=lambda session: session.start_time_utc)
    tables: list[dict[str, Array]] = []
    for session in sessions:
        for part in _stretches(session):
            if tables and part["cycle"][0] <= (last := tables[-1]["cycle"][-1]):
                part["cycle"] = part["cycle"] + last + 1 - part["cycle"][0]
            tables.append(part)
    return {name: np.concatenate([table[name] for table in tables]) for name in _COLUMNS}


def _stretches(session: Session) -> list[dict[str, Array]]:
    """A table may itself be several tests pasted together, each counted from its first cycle."""
    cycle = np.asarray(session.cycles.get("cycle", ()), float)
    restarts = (
        np.flatnonzero((np.diff(cycle) < 0) & (cycle[1:] <= 1) & (np.diff(cycle, append=0)[1:] > 0)) + 1
    )
    parts = [
        cycle_columns(rows_of(session.cycles, rows)) for rows in np.split(np.arange(len(cycle)), restarts)
    ]
    if not any(np.any(part["capacity_ah"] > 0) for part in parts):
        raise InsufficientData(
            f"{session.name} holds no discharge capacity. Give a cycling test, or a table with the columns "
            "cycle and capacity_ah (positive)."
        )
    return [part for part in parts if len(part["cycle"])]


def history_of(
    table: dict[str, Array], cell: Cell | None, follow: Follow = "auto", law: VtfModel | None = None
) -> History:
    kind = kinds.classify_cycles(table)
    followed = follow if follow != "auto" else kinds.ORDINARY if kinds.ORDINARY in kind else kinds.REFERENCE
    rows = rows_of(table, kind == followed)
    if not np.any(rows["capacity_ah"] > 0):
        raise InsufficientData(f"there is no {followed} cycle with a whole discharge to take a capacity from")
    measured = rows["cycle"], rows["capacity_ah"], rows["temperature_c"]
    fitted = cell.model("vtf", VtfModel) if cell else None
    law = law or fitted or temperature.learn_law(*measured)
    if not np.isfinite(rows["temperature_c"]).any():
        law = None
    doubts = _temperature_doubts(rows["temperature_c"], law, fitted is not None)
    if (change := kinds.last_change(rows)) is not None:
        doubts.append(
            f"The current or the cut-off voltage changed at cycle {change:g}. Capacities before and after "
            "it are not comparable, and the forecast may be off."
        )
    return History(table, kind, followed, temperature.at_reference(*measured, law), law, tuple(doubts))


def _temperature_doubts(temperature_c: Array, law: VtfModel | None, is_fitted: bool) -> list[str]:
    if law is None and not temperature.varies(temperature_c):
        return []
    low_c, high_c = np.nanmin(temperature_c), np.nanmax(temperature_c)
    ran = f"The cycles ran at {low_c:.0f} to {high_c:.0f} °C"
    if law is None:
        return [f"{ran}, which moves their capacity. Give a cell file with a VTF fit to allow for it."]
    if not is_fitted:
        return [f"{ran}. With no VTF fit in a cell file, the law was learnt from these cycles."]
    first_c, last_c = law.temperature_range_c or (low_c, high_c)
    if low_c < first_c - _RANGE_SLACK_K or high_c > last_c + _RANGE_SLACK_K:
        return [
            f"{ran}, outside the {first_c:.0f} to {last_c:.0f} °C of the VTF fit. Capacities at the "
            "reference temperature, and so the forecast, may be off by more than their intervals."
        ]
    return []
