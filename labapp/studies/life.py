"""State of health and end of life."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from pydantic import Field

from analysis.circuit.model import CircuitModel
from analysis.errors import InsufficientData
from analysis.life.forecasting import default_outlook, sibling_curve
from analysis.life.outlook import USUAL_END_SHARE, Forecaster, back_test
from analysis.life.shapes import SiblingCurve
from analysis.ocv.empirical import EmpiricalModel
from analysis.progress import Progress, part_of
from analysis.run import Array
from labapp.files.cell_file import Cell
from labapp.sessions.session import Session, rows_of
from labapp.studies.prognosis.life_findings import Findings
from labapp.studies.prognosis.life_history import Follow, History, history_of, joined_cycles
from labapp.studies.prognosis.life_plots import life_plots
from labapp.studies.result import Result
from labapp.studies.study import ADVANCED, CellSetting, Seed, SessionSetting, Settings, Study


class LifeSettings(Settings):
    end_ah: float | None = Field(
        None,
        gt=0,
        title="End capacity (Ah)",
        description="The capacity at which life ends. By default, 80 % of the first capacity.",
    )
    at: float | None = Field(
        None,
        title="Forecast from (cycle)",
        description="Use only the cycles up to this one. By default, all.",
    )
    method: Literal["default", "published"] = Field(
        "default", title="Method", description="Published is Pola's three-state particle filter."
    )
    siblings: tuple[SessionSetting, ...] = Field(
        (), title="Siblings", description="Cells of the same kind, aged further in the same way: a file each."
    )
    cell: CellSetting | None = Field(
        None,
        title="Cell file",
        description="The cell when new. Its VTF fit brings capacities to the reference temperature.",
    )
    follow: Follow = Field(
        "auto",
        title="Cycles to follow",
        description="auto follows the ordinary cycles, or the reference cycles if the others are partial.",
        json_schema_extra=ADVANCED,
    )
    initial_ah: float | None = Field(
        None,
        gt=0,
        title="Initial capacity (Ah)",
        description="The published filter's first guess. By default, the nominal or the first capacity.",
        json_schema_extra=ADVANCED,
    )
    particles: int = Field(
        100,
        ge=20,
        le=2000,
        title="Particles",
        description="In each realisation of the published filter.",
        json_schema_extra=ADVANCED,
    )
    seed: Seed = 0


def run(sessions: Sequence[Session], settings: LifeSettings, progress: Progress) -> Result:
    table = joined_cycles(sessions)
    past = history_of(_until(table, settings.at), settings.cell, settings.follow)
    whole = past if settings.at is None else history_of(table, settings.cell, settings.follow, past.law)
    end_ah = settings.end_ah or USUAL_END_SHARE * past.series.first_ah
    if end_ah >= past.series.first_ah:
        raise ValueError(f"end_ah is {end_ah:g}, but the cell began with only {past.series.first_ah:.4g} Ah")
    curves, warnings = _sibling_curves(sessions, settings, past)
    forecaster = _forecaster(settings, curves)
    progress(0.2, "Forecasting")
    outlook = forecaster(past.series, end_ah)
    findings = Findings(past, whole, outlook, end_ah, settings.method, settings.cell, len(curves))
    tests = []
    if findings.true_end is not None:
        tests = back_test(forecaster, whole.series, end_ah, findings.true_end, part_of(progress, 0.3, 1))
    return Result(
        findings.summary(),
        findings.values(tests),
        plots=life_plots(findings, tests),
        trace=findings.trace(),
        cell=_aged(settings.cell, findings.soh),
        warnings=[*past.doubts, *warnings, *outlook.doubts, *findings.doubts()],
    )


def _until(table: dict[str, Array], at: float | None) -> dict[str, Array]:
    if at is None:
        return table
    if at < table["cycle"][0]:
        raise ValueError(f"at is {at:g}, before the first cycle, {table['cycle'][0]:g}")
    return rows_of(table, table["cycle"] <= at)


def _sibling_curves(
    sessions: Sequence[Session], settings: LifeSettings, past: History
) -> tuple[list[SiblingCurve], list[str]]:
    """With a warning for each sibling that is left out."""
    if settings.method == "published":
        return [], ["The published method makes no use of siblings."] * bool(settings.siblings)
    curves, warnings = [], []
    own_paths = {session.path.resolve() for session in sessions if session.path}
    for sibling in settings.siblings:
        if sibling.path and sibling.path.resolve() in own_paths:
            warnings.append(f"The sibling {sibling.name} is the cell itself, and is left out.")
            continue
        try:
            history = history_of(joined_cycles([sibling]), settings.cell, settings.follow, past.law)
            curves.append(sibling_curve(history.series))
        except InsufficientData as error:
            warnings.append(f"The sibling {sibling.name} is left out: {error}")
    return curves, warnings


def _forecaster(settings: LifeSettings, siblings: Sequence[SiblingCurve]) -> Forecaster:
    if settings.method == "default":
        return partial(default_outlook, siblings=siblings, seed=settings.seed)
    from analysis.life.published import published_outlook  # it alone needs compiled code

    return partial(
        published_outlook,
        nominal_ah=settings.cell.nominal_capacity_ah if settings.cell else None,
        initial_ah=settings.initial_ah,
        particles=settings.particles,
        seed=settings.seed,
    )


def _aged(cell: Cell | None, soh: float) -> Cell | None:
    """The cell file whose SOC models have this health. One that was aged before is not aged twice."""
    if cell is None:
        return None
    is_new = all(origin.get("study") != "life" for origin in cell.fitted_from.values())
    aged = cell
    if is_new and (circuit := cell.model("circuit", CircuitModel)):
        aged = aged.with_model("circuit", replace(circuit, capacity_ah=soh * circuit.capacity_ah))
    if is_new and (empirical := cell.model("empirical", EmpiricalModel)):
        sets = tuple(replace(each, e_crit_j=soh * each.e_crit_j) for each in empirical.sets)
        aged = aged.with_model("empirical", replace(empirical, sets=sets))
    return None if aged is cell else aged


STUDY = Study(
    LifeSettings,
    run,
    inputs="many",
    needs="Open one cell's ageing test (cycle-life or accelerated-degradation), in one file or several, "
    "or a table of cycle and capacity_ah.",
)
