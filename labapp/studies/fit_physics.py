"""`fit physics`: the electrochemical model of a BPX file, fitted to a new cell's runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from analysis.constants import ZERO_C_IN_K
from analysis.fitting import root_mean_square
from analysis.parameter import Parameter
from analysis.physics.fit import PhysicsFit, fit_physics
from analysis.physics.model import PhysicsModel
from analysis.physics.trials import LOW, Trial, simulated_v
from analysis.progress import Progress
from analysis.run import Array
from labapp.files.bpx_file import bpx_text
from labapp.files.cell_file import Cell
from labapp.sessions.session import Session
from labapp.studies.fitting.results import BY_HAND, columns_of
from labapp.studies.physics.model import ageing_for, fresh_physics_for
from labapp.studies.plot import Curve, Plot
from labapp.studies.result import Result
from labapp.studies.sensitivity import ranking_plots, ranking_table
from labapp.studies.study import ADVANCED, CellSetting, FitSettings, Seed, Study

_POOR_V = 0.05


class FitPhysicsSettings(FitSettings):
    bpx: CellSetting | None = Field(
        None,
        title="Start from",
        description="A BPX file, or a cell such as lg-m50. By default, the model in the cell file.",
    )
    method: Literal["default", "published"] = Field(
        "default",
        title="Method",
        description="Published fits two diffusivities and the film; the default, every sensitive parameter.",
    )
    correct_ocv: bool = Field(
        True,
        title="Correct the OCV",
        description="Add a smooth correction from the slow discharge to the cathode's OCP.",
        json_schema_extra=ADVANCED,
    )
    initial_soc: float | None = Field(
        None,
        ge=0,
        le=1,
        title="Initial SOC (0 to 1)",
        description="Of every run. By default, each run's own, from its first voltage.",
        json_schema_extra=ADVANCED,
    )
    seed: Seed = 0


def fit(sessions: Sequence[Session], settings: FitPhysicsSettings, progress: Progress) -> Result:
    source = settings.bpx or settings.cell
    if source is None or "physics" not in source.models:
        raise ValueError(
            "the fit needs a model to begin with: give a BPX file or the library's lg-m50 in --bpx"
        )
    limits = settings.cell or source
    found = fit_physics(
        fresh_physics_for(source),
        [session.run() for session in sessions],
        (limits.min_voltage_v, limits.max_voltage_v),
        published=settings.method == "published",
        correct_ocv=settings.correct_ocv,
        lock=settings.lock,
        initial_soc=settings.initial_soc,
        seed=settings.seed,
        progress=progress,
    )
    # Another file's current limits say nothing of the cell that was measured.
    cell = settings.cell or Cell(
        name=source.name,
        nominal_capacity_ah=float(f"{source.nominal_capacity_ah * found.size_ratio:.4g}"),
        min_voltage_v=source.min_voltage_v,
        max_voltage_v=source.max_voltage_v,
    )
    if "ageing" in cell.models:  # wear was measured against the model that this one replaces
        cell = cell.with_model("ageing", replace(ageing_for(cell), wear=None))
    return _result(found, cell, by_hand=False)


def _result(found: PhysicsFit, cell: Cell, by_hand: bool) -> Result:
    model = found.model
    before_v, after_v = simulated_v(found.template, found.trials), simulated_v(model, found.trials)
    runs = [_run_row(*each) for each in zip(found.trials, before_v, after_v, strict=True)]
    before, after = (
        float(np.median([run[key] for run in runs])) for key in ("rms_error_before_v", "rms_error_v")
    )
    undetermined = [p for p in found.parameters if p.flag in ("undetermined", "at bound")]
    return Result(
        summary=(
            f"{BY_HAND * by_hand}Short of the last 10 %, the median error went from {1e3 * before:.1f} to "
            f"{1e3 * after:.1f} mV RMS over {len(runs)} run{'s' * (len(runs) > 1)}. "
            f"The cell holds {model.capacity_ah:.4g} Ah."
        ),
        values={
            "capacity_ah": model.capacity_ah,
            "rms_error_before_v": before,
            "rms_error_v": after,
            "negative_window": [model.negative.min_stoichiometry, model.negative.max_stoichiometry],
            "positive_window": [model.positive.min_stoichiometry, model.positive.max_stoichiometry],
            "undetermined": [parameter.name for parameter in undetermined],
            "runs": runs,
        },
        parameters=found.parameters,
        plots=[
            *_fit_plots(found.trials, after_v),
            *_window_plots(model),
            *ranking_plots(found.sensitivities),
        ],
        tables={"Runs": columns_of(runs), "Sensitivity": ranking_table(found.sensitivities)},
        cell=cell.with_model("physics", model),
        documents={".json": bpx_text(cell, model)},
        warnings=_warnings(found, undetermined, after),
        adjust=lambda values: _adjusted(found, cell, values),
    )


def _adjusted(found: PhysicsFit, cell: Cell, values: Mapping[str, float]) -> Result:
    found.model_with(values)  # refuses unknown names
    if all(values.get(p.name, p.value) == p.value for p in found.parameters):
        return _result(found, cell, by_hand=False)
    parameters = [
        replace(p, value=values.get(p.name, p.value), standard_error=math.nan, flag="")
        for p in found.parameters
    ]
    return _result(replace(found, parameters=parameters), cell, by_hand=True)


def _run_row(trial: Trial, before_v: Array, after_v: Array) -> dict[str, float | str]:
    rows = trial.window > LOW if (trial.window > LOW).any() else trial.window == LOW
    measured_v = trial.drive.voltage_v[rows]
    return {
        "run": trial.name,
        "temperature_c": float(np.mean(trial.drive.temperature_k)) - ZERO_C_IN_K,
        "initial_soc": trial.initial_soc,
        "rms_error_before_v": root_mean_square(before_v[rows] - measured_v),
        "rms_error_v": root_mean_square(after_v[rows] - measured_v),
    }


def _warnings(found: PhysicsFit, undetermined: Sequence[Parameter], error_v: float) -> list[str]:
    groups = {quantity.name: quantity.group for quantity in found.quantities}
    unseen = {"window"} if found.slow_trial is None else set()
    unseen |= set() if found.temperatures_differ else {"thermal"}
    loose = ", ".join(p.label for p in undetermined if groups[p.name] not in unseen)
    long_runs = ", ".join(trial.name for trial in found.trials if trial.cut_short)
    doubts = {
        "The model does not match these runs: is the file for this chemistry?": error_v > _POOR_V,
        "No run is a full discharge at C/5 or slower (slow-ocv), so the electrode windows are the file's.": (
            "window" in unseen
        ),
        "The runs are at one temperature, so the activation energies are the file's.": "thermal" in unseen,
        f"The data do not determine: {loose}. Such a value fits, but is no measurement.": bool(loose),
        f"The cell holds {found.size_ratio:.2f} times the file's capacity, so its area was scaled.": (
            found.size_ratio != 1
        ),
        f"Only the first cycles of {long_runs} were used.": bool(long_runs),
    }
    return [doubt for doubt, holds in doubts.items() if holds]


def _fit_plots(trials: Sequence[Trial], fitted_v: Sequence[Array]) -> list[Plot]:
    voltages, residuals = [], []
    for colour, (trial, voltage_v) in enumerate(zip(trials, fitted_v, strict=True)):
        soc, measured_v = 100 * trial.soc, trial.drive.voltage_v
        voltages += [
            Curve("", soc, measured_v, "points", colour),
            Curve(trial.name, soc, voltage_v, "line", colour),
        ]
        # The plunge to the cut-off would dwarf every other residual.
        residuals.append(
            Curve(
                "", soc, np.where(trial.window == LOW, np.nan, 1e3 * (measured_v - voltage_v)), colour=colour
            )
        )
    return [
        Plot("SOC (%)", "Voltage (V)", voltages, page="Fit", height=3),
        Plot("SOC (%)", "Residual (mV)", residuals, page="Fit"),
    ]


def _window_plots(model: PhysicsModel) -> list[Plot]:
    soc = np.linspace(0, 1, 401)
    negative, positive = model.stoichiometries(soc)
    upper = [
        Curve("Cathode", 100 * soc, model.positive.potential_v(positive)),
        Curve("Cell", 100 * soc, model.ocv_v(soc)),
    ]
    anode = Curve("Anode", 100 * soc, model.negative.potential_v(negative), colour=2)
    return [
        Plot("SOC (%)", "Open circuit (V)", upper, page="Electrodes", height=3),
        Plot("SOC (%)", "Open circuit (V)", [anode], page="Electrodes"),
    ]


STUDY = Study(
    FitPhysicsSettings,
    fit,
    inputs="many",
    needs=(
        "Choose a BPX file to start from, and open a new cell's runs: a slow discharge (slow-ocv), faster "
        "ones (rate-test), and others at other temperatures if you have them."
    ),
)
