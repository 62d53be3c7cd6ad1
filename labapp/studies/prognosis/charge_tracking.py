"""What `soc` and `eod` share: their settings, the tracker these choose, and its plots."""

from typing import Literal

import numpy as np
from pydantic import Field

from analysis.charge import circuit_tracker, energy_tracker
from analysis.charge.tracker import ChargeEstimate, Start, Tracker
from analysis.errors import InsufficientData
from analysis.ocv.empirical import EmpiricalModel
from analysis.run import Array, Run
from labapp.sessions.session import Session
from labapp.studies.cell_models import circuit_for
from labapp.studies.plot import Band, Curve
from labapp.studies.study import ADVANCED, CellSetting, Seed, Settings

ENERGY_NOTE = "This model's SOC is the share of energy left, not of charge."
ESTIMATE_COLOUR = 2


class TrackingSettings(Settings):
    cell: CellSetting = Field(title="Cell file", description="Best with models from fit cell.")
    method: Literal["default", "published", "particle", "ekf", "spkf", "srspkf", "coulomb"] = Field(
        "default",
        title="Method",
        description="The default is the particle filter, and published is the method of the model's paper. "
        "To compare: extended, sigma-point and square-root sigma-point Kalman filters, and coulomb counting.",
    )
    initial_soc: float | None = Field(
        None,
        ge=0,
        le=1,
        title="Initial SOC (0 to 1)",
        description="A guess for the first row. By default, from the voltage.",
    )
    initial_soc_std: float | None = Field(
        None,
        gt=0,
        le=1,
        title="Doubt of initial SOC",
        description="Its standard deviation. By default 0.2; 0.02 for counting; 0.03 if empirical.",
        json_schema_extra=ADVANCED,
    )
    initial_soh: float | None = Field(
        None,
        ge=0.2,
        le=1.5,
        title="Initial SOH (0 to 1)",
        description="Today's capacity over that when the cell was fitted, as the life study gives it.",
        json_schema_extra=ADVANCED,
    )
    particles: int | None = Field(
        None,
        ge=20,
        le=20_000,
        title="Particles",
        description="By default 1,000; for the empirical model, 40 in each of 25 filters.",
        json_schema_extra=ADVANCED,
    )
    seed: Seed = 0


def model_to_track(settings: TrackingSettings, asked: str | None) -> str:
    """The circuit, unless the method or the cell file calls for the empirical model."""
    if asked == "circuit" and settings.method == "published":
        raise ValueError(
            "the published method uses the empirical model, not the circuit; leave the model out"
        )
    only_empirical = "empirical" in settings.cell.models and "circuit" not in settings.cell.models
    return asked or ("empirical" if settings.method == "published" or only_empirical else "circuit")


def new_tracker(settings: TrackingSettings, model: str) -> Tracker:
    cell, seed = settings.cell, settings.seed
    method = "particle" if settings.method in ("default", "published") else settings.method
    start = Start(settings.initial_soc, settings.initial_soc_std, settings.initial_soh or 1.0)
    if model == "circuit":
        particles = settings.particles or circuit_tracker.PARTICLES
        return circuit_tracker.CircuitTracker(circuit_for(cell), method, start, particles, seed)
    empirical = cell.model("empirical", EmpiricalModel)
    if empirical is None:
        raise InsufficientData(
            f"{cell.name} has no empirical model, which this method needs. Fit one with fit cell or fit ocv, "
            "on a run of the library protocol two-pulse."
        )
    particles = settings.particles or energy_tracker.PARTICLES
    return energy_tracker.EnergyTracker(empirical, method, start, particles, seed=seed)


def trackable_run(session: Session) -> Run:
    run = session.run()
    if not np.isfinite(run.voltage_v + run.current_a).any():
        raise InsufficientData(f"{session.name} holds no row with both a voltage and a current")
    return run


def soc_curve(time_s: Array, estimate: ChargeEstimate) -> Curve:
    return Curve("Estimate", time_s, 100 * estimate.soc, colour=ESTIMATE_COLOUR)


def soc_band(time_s: Array, estimate: ChargeEstimate) -> Band:
    return Band("95 % bounds", time_s, 100 * estimate.soc_low, 100 * estimate.soc_high, ESTIMATE_COLOUR)


def voltage_curves(run: Run, estimate: ChargeEstimate) -> list[Curve]:
    """The estimate may cover only the run's first rows."""
    return [
        Curve("Measured", run.time_s, run.voltage_v, colour=0),
        Curve("Model", run.time_s[: len(estimate.soc)], estimate.voltage_v, colour=ESTIMATE_COLOUR),
    ]


def trace_of(run: Run, estimate: ChargeEstimate) -> dict[str, Array]:
    return {"time_s": run.time_s, **vars(estimate)}


def soc_words(estimate: ChargeEstimate) -> str:
    soc, low, high = (100 * values[-1] for values in (estimate.soc, estimate.soc_low, estimate.soc_high))
    return f"{soc:.1f} % ({low:.1f} to {high:.1f} %)"
