"""`diagnose`: what is wrong with a cell, from a recording."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from analysis.diagnosis.bank import HEALTHY, UNKNOWN, Bank, bank_of_cell, bank_of_circuits, condition_of
from analysis.diagnosis.blind_spots import blind_spots
from analysis.diagnosis.monitor import THRESHOLD, Findings, Monitor
from analysis.diagnosis.verdicts import FaultEvent
from analysis.errors import InsufficientData
from analysis.ocv.swings import readable
from analysis.progress import Progress
from analysis.run import Run
from labapp.files.bank_file import load_bank
from labapp.files.cell_file import Cell
from labapp.sessions.session import Columns, Session
from labapp.studies.cell_models import as_simulated, circuit_for
from labapp.studies.conditions import conditions_of
from labapp.studies.fault_words import describe_fault
from labapp.studies.plot import TIME, Curve, Marker, Plot
from labapp.studies.result import Result
from labapp.studies.study import ADVANCED, CellSetting, Settings, Study

_ROWS_AT_ONCE = 100_000
_LEAST_ROWS = 10
_MOST_NAMED = 5  # events in the summary and on the plots; the table has them all


class DiagnoseSettings(Settings):
    cell: CellSetting | None = Field(
        None,
        title="Cell file",
        description="Look for the usual faults of this cell, and its saved conditions.",
    )
    bank: Path | None = Field(
        None,
        title="Bank",
        description="A bank file, or sidhu-a123 from the library. It is used in place of the cell file.",
    )
    initial_soc: float | None = Field(
        None,
        ge=0,
        le=1,
        title="Initial SOC (0 to 1)",
        description="By default, judged from the first reading.",
    )
    method: Literal["default", "published"] = Field(
        "default",
        title="Method",
        description="Published is Sidhu's bank of independent filters, which allows for no model error.",
    )
    model: Literal["nonlinear", "linear"] = Field(
        "nonlinear",
        title="OCV model",
        description="Linear takes the OCV as a straight line, so that the filters are plain Kalman filters.",
        json_schema_extra=ADVANCED,
    )
    threshold: float = Field(
        THRESHOLD,
        gt=0.5,
        lt=1,
        title="Threshold",
        description="The probability at which a condition is named.",
        json_schema_extra=ADVANCED,
    )
    dwell_s: float | None = Field(
        None,
        ge=0,
        title="Dwell time (s)",
        description="How long it must stay there. By default 15 s for a cell file and 0.1 s for a bank.",
        json_schema_extra=ADVANCED,
    )


def diagnose(sessions: Sequence[Session], settings: DiagnoseSettings, progress: Progress) -> Result:
    whole = sessions[0].run()
    run = readable(whole)
    bank, warnings = _bank(settings, sessions[0])
    bank = bank.linearised() if settings.model == "linear" else bank
    published = settings.method == "published"
    monitor = Monitor(bank, settings.initial_soc, settings.threshold, settings.dwell_s, published)
    parts = []
    for first in range(0, len(run), _ROWS_AT_ONCE):
        progress(first / len(run), "Weighing the conditions")
        parts.append(monitor.add(run.rows(slice(first, first + _ROWS_AT_ONCE))))
    if len(run) < _LEAST_ROWS or not any(parts):
        raise InsufficientData(
            f"{run.name} is too short to judge. Record a run of the library protocol fuds."
        )
    findings = Findings.joined([part for part in parts if part])
    spots = blind_spots(bank, findings)
    judged_share = findings.judged_s.sum() / max(np.ptp(run.time_s), 1e-9)
    return Result(
        summary=_summary(monitor, judged_share),
        values={
            "faults": [asdict(event) for event in monitor.events],
            "condition": monitor.condition if judged_share else None,
            "judged_share": judged_share,
            "blind_spots": spots,
        },
        plots=_plots(run, bank, findings, monitor.events),
        tables={"Events": _events_table(monitor.events)} if monitor.events else {},
        trace=_trace(whole, bank, findings),
        warnings=warnings + spots,
    )


def _bank(settings: DiagnoseSettings, session: Session) -> tuple[Bank, list[str]]:
    if settings.bank:
        return load_bank(settings.bank), []
    if settings.cell is None:
        raise ValueError("Diagnosis needs a cell file, or a bank of models in --bank.")
    cell = settings.cell
    if settings.method == "published":
        return _saved_bank(cell), []
    is_guess = "circuit" not in cell.models and not session.simulated
    model = circuit_for(as_simulated(cell) if session.simulated else cell)
    warning = (
        "The cell has no fitted circuit, so only large and sudden faults can show. Fit it with fit cell."
    )
    poor = "The cell's circuit fitted its own runs poorly, so an alarm may be the model's fault."
    return bank_of_cell(model, conditions_of(cell)), [warning] * is_guess + [poor] * model.uncertainty.is_poor


def _saved_bank(cell: Cell) -> Bank:
    model, conditions = circuit_for(cell), conditions_of(cell)
    if not set(conditions) - {HEALTHY}:
        raise ValueError(
            "The published method compares fixed circuits. Give a bank, or save a faulty cell's fit in the "
            "cell file with --condition NAME."
        )
    noise_v = float(model.uncertainty.voltage_error_v(0.5))
    circuits = {HEALTHY: condition_of(model)} | conditions
    return bank_of_circuits(circuits, model.capacity_ah, (model.ocv_soc, model.ocv_v), noise_v)


def _summary(monitor: Monitor, judged_share: float) -> str:
    events = monitor.events
    if not judged_share:
        return "No verdict: the cell was at rest or nearly empty throughout."
    judged = f"{judged_share:.0%} of the run's time could be judged."
    if not events:
        return f"No fault was found. {judged}"
    sentences = [
        f"At {event.detected_s:.6g} s: {describe_fault(event)}"
        + ("." if event.cleared_s is None else f", until {event.cleared_s:.6g} s.")
        for event in events[:_MOST_NAMED]
    ]
    more = [f"{len(events) - _MOST_NAMED} more follow."] * (len(events) > _MOST_NAMED)
    return " ".join([*sentences, *more, judged])


def _events_table(events: Sequence[FaultEvent]) -> Columns:
    return {
        "detected_s": np.array([event.detected_s for event in events]),
        "cleared_s": np.array([event.cleared_s for event in events], dtype=float),
        "fault": np.array([describe_fault(event) for event in events]),
    }


def _trace(whole: Run, bank: Bank, findings: Findings) -> Columns:
    """Each row has the verdict of the latest block that was complete by then."""
    block = np.maximum(np.searchsorted(findings.time_s, whole.time_s, "right") - 1, 0)
    trace = {"time_s": whole.time_s, "condition": np.array(bank.names)[findings.condition[block]]}
    trace |= {f"probability_{name}": findings.probability[block, k] for k, name in enumerate(bank.names)}
    return trace | {"soc": findings.soc[block], "judged": (findings.judged_s[block] > 0).astype(int)}


def _plots(run: Run, bank: Bank, findings: Findings, events: Sequence[FaultEvent]) -> list[Plot]:
    time_s, labels = findings.time_s, [name.replace("_", " ") for name in bank.names]
    markers = [Marker(event.name.replace("_", " "), event.detected_s) for event in events[:_MOST_NAMED]]
    probabilities = [
        Curve(label, time_s, findings.probability[:, k], "dashed" if k > 4 else "line")
        for k, label in enumerate(labels)
    ]
    residuals = [
        Curve(label, time_s, 1e3 * findings.residual_v[:, k], colour=k)
        for k, label in enumerate(labels)
        if label != UNKNOWN
    ]
    likeliest_v = findings.residual_v[np.arange(len(time_s)), findings.probability.argmax(axis=1)]
    voltage = Plot(TIME, "Voltage (V)", [Curve("", run.time_s, run.voltage_v)], page="Probabilities")
    return [
        voltage,
        Plot(TIME, "Probability", probabilities, markers=markers, page="Probabilities", height=3),
        Plot(TIME, "Each model's residual (mV)", residuals, markers=markers, page="Residuals"),
        Plot(TIME, "Likeliest model's (mV)", [Curve("", time_s, 1e3 * likeliest_v)], page="Residuals"),
        Plot(TIME, "Current (A)", [Curve("", run.time_s, run.current_a)], page="Load"),
        Plot(TIME, "SOC", [Curve("", time_s, findings.soc)], page="Load"),
    ]


STUDY = Study(
    DiagnoseSettings,
    diagnose,
    needs="Choose a fitted cell file and open a run whose current keeps changing, such as one of fuds "
    "or dst. To watch a fault being caught, inject one into a run on the virtual bench.",
)
