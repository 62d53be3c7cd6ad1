"""What a file holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analysis.progress import Progress
from labapp.sessions import quantities as q
from labapp.sessions.selection import main_table_name
from labapp.sessions.session import Session, row_count
from labapp.studies.display import format_duration
from labapp.studies.result import Result
from labapp.studies.study import Settings, Study


def facts_of(session: Session) -> dict[str, Any]:
    """From the tables alone, so that it is quick on a long recording."""
    table, cycles = getattr(session, main_table_name(session)), session.cycles

    def over_cycles(name: str, reduce: Any = np.nansum) -> Any:
        return reduce(cycles[name]).item() if row_count(session.samples) and name in cycles else None

    time_s = session.samples.get(q.TIME, np.empty(0))
    capacities_ah = cycles.get("capacity_ah", np.empty(0))
    discharges = over_cycles("discharges")
    return {
        "name": session.name,
        "format": session.setup.get("source_format", "labapp session"),
        "status": session.status,
        "simulated": session.simulated,
        "start_time_utc": session.start_time_utc or None,
        "rows": row_count(table),
        "columns": list(table),
        "duration_s": float(time_s[-1] - time_s[0]) if len(time_s) else None,
        "charge_ah": over_cycles("charge_ah"),
        "discharge_ah": over_cycles("discharge_ah"),
        "min_v": over_cycles("min_v", np.fmin.reduce),
        "max_v": over_cycles("max_v", np.fmax.reduce),
        "steps": row_count(session.steps),
        "cycles": row_count(cycles),
        "discharges": int(np.isfinite(capacities_ah).sum()) if discharges is None else discharges,
        "sweeps": len(np.unique(session.spectra.get("sweep", ()))),
    }


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_contents(session: Session) -> str:
    facts = facts_of(session)
    sentences = []
    if row_count(session.samples):
        sentences.append(
            f"{counted(facts['rows'], 'row')} over {format_duration(facts['duration_s'])}, from "
            f"{facts['min_v']:.4g} to {facts['max_v']:.4g} V. "
            f"{facts['charge_ah']:.4g} Ah in and {facts['discharge_ah']:.4g} Ah out, in "
            f"{counted(facts['cycles'], 'cycle')} with {counted(facts['discharges'], 'discharge')}."
        )
    elif facts["cycles"]:
        sentences.append(f"A table of capacities with {counted(facts['cycles'], 'row')}.")
    if row_count(session.spectra):
        frequency_hz = session.spectra[q.FREQUENCY]
        sentences.append(
            f"{counted(facts['sweeps'], 'impedance sweep')} with {counted(len(frequency_hz), 'point')}, "
            f"from {frequency_hz.min():.4g} to {frequency_hz.max():.6g} Hz."
        )
    return " ".join(sentences) or "No rows yet."


def run(sessions: Sequence[Session], settings: Settings, progress: Progress) -> Result:
    session = sessions[0]
    facts = facts_of(session)
    origin = session.setup.get("source_format", session.status)
    summary = (
        f"{session.name} ({origin}): {describe_contents(session)}\nColumns: {', '.join(facts['columns'])}"
    )
    return Result(summary, facts)


STUDY = Study(Settings, run, needs="Takes a session, or any file that labapp can import.")
