"""Capacity, efficiency and resistance of each cycle."""

from collections.abc import Sequence

import numpy as np

from analysis.errors import InsufficientData
from analysis.progress import Progress
from labapp.sessions.session import Session, row_count, rows_of
from labapp.studies.info import counted
from labapp.studies.result import Result
from labapp.studies.session_plots import cycle_plots
from labapp.studies.study import Settings, Study

HEADLINE_COLUMNS = (
    "cycle",
    "capacity_ah",
    "charge_ah",
    "coulombic_efficiency",
    "resistance_ohm",
    "temperature_c",
)


def run(sessions: Sequence[Session], settings: Settings, progress: Progress) -> Result:
    session = sessions[0]
    count = row_count(session.cycles)
    if not count:
        raise InsufficientData(f"{session.name} holds no cycles")
    missing = np.full(count, np.nan)
    table = {"cycle": missing, "capacity_ah": missing, "temperature_c": missing, **session.cycles}
    table = {name: column for name, column in table.items() if name not in ("first_row", "rows")}
    measured = rows_of(table, np.isfinite(table["capacity_ah"]))
    summary = f"{counted(count, 'cycle')}, {row_count(measured):,} with a discharge."
    if row_count(measured):
        ends = (f"{measured['capacity_ah'][k]:.4g} Ah in cycle {measured['cycle'][k]}" for k in (0, -1))
        summary += f" Capacity: {', and '.join(dict.fromkeys(ends))}."
    warnings = []
    if len(several := table["cycle"][table.get("discharges", missing) > 1]):
        warnings.append(
            f"Cycle {several[0]} holds several discharges, and its capacity is their sum; {len(several)} of "
            "the cycles are like that. To count an imported file's cycles afresh, give --column cycle=none."
        )
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return Result(
        summary,
        {"cycles": [dict(zip(table, row, strict=True)) for row in rows]},
        plots=cycle_plots(sessions),
        tables={"Cycles": {name: table[name] for name in HEADLINE_COLUMNS if name in table}},
        trace=table,
        warnings=warnings,
    )


STUDY = Study(
    Settings, run, needs="Takes any recording of charges and discharges, such as one of cycle-life."
)
