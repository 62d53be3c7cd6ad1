"""`ageing estimate`: lithium loss, active material, film resistances and health, from a cell's cycling."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from analysis.parameter import Parameter
from analysis.physics.ageing.density import kernel_density
from analysis.physics.ageing.estimator import HealthEstimate, estimate_health
from analysis.physics.ageing.wear import Wear
from analysis.physics.drive import drive_from
from analysis.progress import Progress
from labapp.sessions.session import Session
from labapp.studies.physics.model import PhysicsCell, ageing_for, fresh_physics_for
from labapp.studies.plot import TIME, Band, Curve, Plot
from labapp.studies.result import Result
from labapp.studies.study import ADVANCED, Seed, Settings, Study

_POOR_ERRORS = 2.5  # times the new model's own error
# By name: the label, the unit, and the page, unit and scale of its plot.
_QUANTITIES = {
    "soh_capacity": ("SOH, capacity", "", "Health", "%", 100),
    "soh_power": ("SOH, power", "", "Health", "%", 100),
    "lithium_lost_ah": ("Lithium lost", "Ah", "Losses", "Ah", 1),
    "active_share": ("Active material", "", "Losses", "%", 100),
    "electrolyte_share": ("Electrolyte", "", "Losses", "%", 100),
    "sei_ohm": ("SEI", "Ω", "Resistances", "mΩ", 1e3),
    "deposit_ohm": ("Deposit layer", "Ω", "Resistances", "mΩ", 1e3),
}


class AgeingEstimateSettings(Settings):
    cell: PhysicsCell
    initial_soh: float | None = Field(
        None,
        ge=0.4,
        le=1.1,
        title="Initial SOH (0 to 1)",
        description="A guess, by capacity, from 0 to 1. By default, the cell file's wear, or new.",
    )
    method: Literal["default", "published"] = Field(
        "default", title="Method", description="Published leaves the electrolyte to the ageing model."
    )
    particles: int = Field(
        500,
        ge=50,
        le=20_000,
        title="Particles",
        description="More are slower and steadier.",
        json_schema_extra=ADVANCED,
    )
    seed: Seed = 0


def estimate(sessions: Sequence[Session], settings: AgeingEstimateSettings, progress: Progress) -> Result:
    cell, session = settings.cell, sessions[0]
    model, ageing = fresh_physics_for(cell), ageing_for(cell)
    start = ageing.wear or Wear()
    if settings.initial_soh is not None:
        start = replace(start, lithium_lost_ah=(1 - settings.initial_soh) * model.capacity_ah)
    found = estimate_health(
        model,
        ageing.constants,
        drive_from(session.run(), model),
        session.samples.get("cycle_count"),
        start=start,
        count=settings.particles,
        seed=settings.seed,
        published=settings.method == "published",
        progress=progress,
    )
    last = {name: column[-1] for name, column in found.cycles.items()}
    error_v = float(np.median(np.nan_to_num(found.cycles["voltage_error_v"][-5:])))
    warnings = ["The voltage shows only the sum of the two resistances; their split is the ageing model's."]
    if error_v > _POOR_ERRORS * max(model.voltage_error_v, 0.01):
        warnings.insert(
            0,
            f"The worn model is still {1e3 * error_v:.0f} mV RMS from the run, so this may be model error. "
            "Fit the model to the cell when new, with fit physics.",
        )

    def percent(name: str) -> str:
        return (
            f"{100 * last[name]:.1f} % ({100 * last[f'{name}_low']:.1f} to {100 * last[f'{name}_high']:.1f})"
        )

    return Result(
        summary=(
            f"At cycle {last['cycle']}, health is {percent('soh_capacity')} by capacity "
            f"and {percent('soh_power')} by power, against the cell file's model when new."
        ),
        values={
            "cycle": last["cycle"],
            **{name: last[name] for name in found.last_particles},
            "intervals": {name: [last[f"{name}_low"], last[f"{name}_high"]] for name in found.last_particles},
            "voltage_error_v": error_v,
        },
        parameters=[
            Parameter(name, float(last[name]), float(found.last_particles[name].std()), unit, label=label)
            for name, (label, unit, *_) in _QUANTITIES.items()
        ],
        plots=[*_cycle_plots(found), *_last_cycle_plots(found)],
        tables={"Cycles": {name: found.cycles[name] for name in ("cycle", *_QUANTITIES)}},
        trace=found.cycles,
        cell=cell.with_model("ageing", replace(ageing, wear=found.wear)),
        warnings=warnings,
    )


def _cycle_plots(found: HealthEstimate) -> list[Plot]:
    plots: list[Plot] = []
    cycle = found.cycles["cycle"].astype(float)
    for name, (label, _, page, unit, scale) in _QUANTITIES.items():
        mean, low, high = (scale * found.cycles[name + side] for side in ("", "_low", "_high"))
        first = not any(plot.page == page for plot in plots)
        curve = Curve("Estimate" * first, cycle, mean, "line" if len(cycle) > 5 else "points", colour=1)
        plots.append(
            Plot(
                "Cycle",
                f"{label} ({unit})",
                [curve],
                [Band("95 % bounds" * first, cycle, low, high)],
                page=page,
            )
        )
    return plots


def _last_cycle_plots(found: HealthEstimate) -> list[Plot]:
    time_s, measured_v, modelled_v = found.last_voltages
    voltages = [Curve("Measured", time_s, measured_v, "points"), Curve("Worn model", time_s, modelled_v)]
    densities = [
        Curve(_QUANTITIES[name][0], *kernel_density(100 * found.last_particles[name], 200))
        for name in ("soh_capacity", "soh_power")
    ]
    return [
        Plot(TIME, "Voltage (V)", voltages, page="Last cycle"),
        Plot("Health (%)", "Probability density", densities, page="Last cycle"),
    ]


STUDY = Study(
    AgeingEstimateSettings,
    estimate,
    needs=(
        "Choose a cell whose electrochemical model was fitted when new, and open its cycling (cycle-life) "
        "or one full cycle (capacity-check)."
    ),
)
