"""`fit cell`: every model that the runs allow, in one cell file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from analysis.circuit.fit import CircuitFit, fit_circuit
from analysis.circuit.screening import ratings_for, usable_runs
from analysis.circuit.start import Ratings
from analysis.circuit.trust import rms_error_v
from analysis.diagnosis.bank import HEALTHY, condition_of
from analysis.errors import InsufficientData
from analysis.ocv.three_zone import fit_empirical
from analysis.progress import Progress, part_of
from analysis.run import Run
from analysis.temperature.capacities import usable_capacities
from analysis.temperature.fit import fit_vtf
from labapp.files.cell_file import Cell, Section
from labapp.sessions.session import Columns, Session
from labapp.studies.conditions import ConditionName, with_condition
from labapp.studies.fitting.circuit_plots import circuit_plots
from labapp.studies.fitting.known_cell import known_cell
from labapp.studies.result import Result
from labapp.studies.study import ADVANCED, FitSettings, Study

_POOR_FIT = (
    "The fit is poor, so do not rely on forecasts or diagnoses from it. The Runs table shows which cycles "
    "miss. Set a time range that leaves out a first (formation) cycle, and any of another age or temperature."
)
_TITLES = {
    "circuit": "circuit",
    "empirical": "empirical model",
    "vtf": "VTF law",
    "vtf_energy": "VTF energy law",
}


class FitCellSettings(FitSettings):
    nominal_ah: float | None = Field(
        None, gt=0, title="Nominal capacity (Ah)", description="By default, the cell file's or the runs'."
    )
    cutoff_v: float | None = Field(
        None, gt=0, title="Cut-off (V)", description="By default, the cell file's or the lowest in the runs."
    )
    pairs: int = Field(3, ge=1, le=3, title="RC pairs", description="One to three.")
    from_s: float | None = Field(None, title="From (s)", description="Leave out earlier rows.")
    to_s: float | None = Field(None, title="To (s)", description="Leave out later rows.")
    max_voltage_v: float | None = Field(
        None,
        gt=0,
        title="Charging voltage (V)",
        description="By default, the cell file's, or judged from the runs.",
        json_schema_extra=ADVANCED,
    )
    top_soc: float | None = Field(
        None,
        gt=0,
        le=1,
        title="Highest SOC",
        description="The SOC of every run where it is fullest. By default it is found.",
        json_schema_extra=ADVANCED,
    )
    condition: ConditionName = None


@dataclass(frozen=True)
class _Context:
    """What stays the same while parameters are set by hand."""

    cell: Cell  # with everything but the circuit
    sections: Sequence[Section]
    names: Sequence[str]
    condition: str | None
    warnings: Sequence[str]


def fit_cell(sessions: Sequence[Session], settings: FitCellSettings, progress: Progress) -> Result:
    whole = [session.run() for session in sessions]
    runs, warnings = usable_runs([run.between(settings.from_s, settings.to_s) for run in whole])
    known = settings.cell or _recorded_cell(sessions)
    ratings = _ratings(runs, settings, known)
    if known is None and None in (settings.nominal_ah, settings.cutoff_v):
        warnings.append(
            f"The cell was taken to be rated {ratings.nominal_ah:g} Ah down to {ratings.cutoff_v:g} V. "
            "Give the nominal capacity and the cut-off if that is wrong."
        )
    fit = fit_circuit(
        runs,
        ratings,
        pairs=settings.pairs,
        top_soc=settings.top_soc,
        lock=settings.lock,
        progress=part_of(progress, 0, 0.85),
    )
    progress(0.85, "Fitting the empirical model")
    cell = known or Cell(
        name=sessions[0].name.split(".")[0],
        nominal_capacity_ah=ratings.nominal_ah,
        min_voltage_v=ratings.cutoff_v,
        max_voltage_v=ratings.max_v,
    )
    others = {} if _keeps_models(cell, settings.condition) else _other_models(runs, ratings, warnings)
    for section, model in others.items():
        cell = cell.with_model(section, model)
    return _result(
        fit, _Context(cell, list(others), [run.name for run in runs], settings.condition, warnings)
    )


def _recorded_cell(sessions: Sequence[Session]) -> Cell | None:
    """The limits that one of our own sessions was run with, without the models it had then."""
    cell = known_cell(None, sessions)
    return cell and cell.model_copy(update={"models": {}, "fitted_from": {}})


def _ratings(runs: Sequence[Run], settings: FitCellSettings, cell: Cell | None) -> Ratings:
    if cell is None:
        return ratings_for(runs, settings.nominal_ah, settings.cutoff_v, settings.max_voltage_v)
    return ratings_for(
        runs,
        settings.nominal_ah or cell.nominal_capacity_ah,
        settings.cutoff_v or cell.min_voltage_v,
        settings.max_voltage_v or cell.max_voltage_v,
    )


def _keeps_models(cell: Cell, condition: str | None) -> bool:
    """The fit of a faulty cell must not replace the models of the healthy one."""
    return condition not in (None, HEALTHY) and "circuit" in cell.models


def _other_models(runs: Sequence[Run], ratings: Ratings, warnings: list[str]) -> dict[Section, Any]:
    models: dict[Section, Any] = {}
    try:
        models["empirical"] = fit_empirical(runs, ratings.cutoff_v)
    except InsufficientData as reason:
        warnings.append(f"No empirical model was fitted: {reason}")
    temperature_c, capacity_ah, energy_wh = usable_capacities(runs, ratings.cutoff_v)
    logged = np.isfinite(temperature_c)
    try:
        models["vtf"] = fit_vtf(temperature_c[logged], capacity_ah[logged])[0]
        models["vtf_energy"] = fit_vtf(temperature_c[logged], energy_wh[logged], unit="Wh")[0]
    except InsufficientData:
        pass  # the summary lists what was fitted, and most sets of runs have too few temperatures
    return models


def _result(fit: CircuitFit, context: _Context) -> Result:
    def adjust(values: Mapping[str, float]) -> Result:
        return _result(fit.adjusted(values), context)

    model, cell, sections = fit.model, context.cell, list(context.sections)
    if not _keeps_models(cell, context.condition):
        cell, sections = cell.with_model("circuit", model), ["circuit", *sections]
    saved = [_TITLES[section] for section in sections]
    if context.condition:
        cell = with_condition(cell, context.condition, condition_of(model))
        saved.append(f"condition {context.condition!r}")
    error_v = _error_v(fit, np.full(len(fit.soc), True))
    runs = _runs_table(fit, context.names)
    verdict = "A poor fit: the circuit only follows" if model.uncertainty.is_poor else "The circuit follows"
    return Result(
        summary=(
            f"{verdict} the runs within {1e3 * error_v:.1f} mV RMS above 10 % SOC, with a capacity "
            f"of {model.capacity_ah:.3f} Ah. Resistances are stated at half charge and "
            f"{model.reference_c:g} °C. Fitted: {', '.join(saved)}. Validate it on another run."
        ),
        values={
            "capacity_ah": model.capacity_ah,
            "rms_error_v": error_v,
            "models": sections,
            "temperature_range_c": fit.temperature_range_c,
            "runs": [dict(zip(runs, row, strict=True)) for row in zip(*runs.values(), strict=True)],
        },
        parameters=fit.parameters,
        plots=circuit_plots(fit, len(context.names) == 1),
        tables={"Runs": runs},
        cell=cell,
        warnings=[*_doubts(fit), *context.warnings],
        adjust=adjust,
    )


def _error_v(fit: CircuitFit, among: np.ndarray) -> float:
    return rms_error_v(fit.soc, fit.residual_v, fit.problem.seen.weight * among)


def _runs_table(fit: CircuitFit, names: Sequence[str]) -> Columns:
    seen = fit.problem.seen
    members = [seen.run == run for run in range(len(names))]
    logged = 1.0 if fit.temperature_range_c else np.nan
    return {
        "run": np.array(names),
        "start_s": np.array([seen.time_s[own].min() for own in members]).round(),
        "rms_error_v": np.array([_error_v(fit, own) for own in members]),
        "highest_soc": np.array([fit.soc[own].max() for own in members]).round(3),
        "lowest_soc": np.array([fit.soc[own].min() for own in members]).round(3),
        "temperature_c": np.array([logged * seen.temperature_c[own].mean() for own in members]).round(1),
    }


def _doubts(fit: CircuitFit) -> list[str]:
    low_c, high_c = fit.temperature_range_c or (0.0, 0.0)
    doubts = {
        _POOR_FIT: fit.model.uncertainty.is_poor,
        "No run reaches full charge, so SOC and capacity are guesses. Charge first (cccv-charge).": (
            not fit.start.reaches_full
        ),
        "No run goes from full to the cut-off, so the capacity and the curve near empty are guesses. "
        "The library protocol capacity-check measures them.": not fit.start.reaches_empty,
        "The current hardly varies, so how resistance divides between fast and slow is partly assumed, and "
        "intervals will be wider. The library protocol hppc measures it.": not fit.model.uncertainty.dynamic,
        "The runs cover one temperature, so the model assumes a usual dependence on it. "
        "The library protocol capacity-temperature measures it.": high_c - low_c < 10,
    }
    return [doubt for doubt, holds in doubts.items() if holds]


STUDY = Study(
    FitCellSettings,
    fit_cell,
    inputs="many",
    needs="Open discharges from full to empty: pulse tests (hppc), drive cycles (fuds) or constant "
    "current at several rates (rate-test), at each temperature that matters.",
)
