"""`sensitivity`: which electrochemical parameters the voltage depends on, and at which SOC."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from analysis.physics.drive import drive_from
from analysis.physics.quantities import quantities_of
from analysis.physics.replay import starting_soc
from analysis.physics.sensitivity import THRESHOLD, Sensitivity, analyse
from analysis.physics.trials import Trial, simulated_cycle, trial_from
from analysis.progress import Progress
from labapp.sessions.session import Columns, Session
from labapp.studies.fitting.results import columns_of
from labapp.studies.physics.model import PhysicsCell, physics_for
from labapp.studies.plot import Curve, Marker, Plot
from labapp.studies.result import Result
from labapp.studies.study import Settings, Study

_WINDOW_COLUMNS = ("under_10_percent_v", "over_10_percent_v", "constant_voltage_v")


class SensitivitySettings(Settings):
    cell: PhysicsCell
    c_rate: float = Field(
        1.0,
        ge=0.01,
        le=20,
        title="Rate (C)",
        description="Of the simulated cycle, used when no run is given.",
    )
    temperature_c: float = Field(
        25.0, ge=-40, le=80, title="Temperature (°C)", description="Of the air around the simulated cycle."
    )


def sensitivity(sessions: Sequence[Session], settings: SensitivitySettings, progress: Progress) -> Result:
    cell, model = settings.cell, physics_for(settings.cell)
    limits_v, trials = (cell.min_voltage_v, cell.max_voltage_v), []
    for session in sessions:
        drive = drive_from(session.run(), model)
        trials.append(trial_from(session.name, drive, model, starting_soc(model, drive), limits_v))
    trials = trials or simulated_cycle(model, limits_v, settings.c_rate, settings.temperature_c)
    found = analyse(model, [q for q in quantities_of(model) if q.group != "window"], trials, progress)
    sensitive = [s.quantity for s in found if s.sensitive]
    source = "these runs" if sessions else f"a simulated {settings.c_rate:g}C cycle"
    labels = ", ".join(s.quantity.unknown.label for s in found[:3])
    return Result(
        summary=f"On {source}, {len(sensitive)} of {len(found)} parameters are worth fitting. "
        f"The strongest are {labels}. D is a diffusivity, k a rate constant and Ea an activation energy.",
        values={
            "sensitive": [quantity.name for quantity in sensitive],
            "deviations": {s.quantity.name: s.deviation for s in found},
            "threshold": THRESHOLD,
        },
        plots=[*_slope_plots(found, trials), *ranking_plots(found)],
        tables={"Table": ranking_table(found)},
    )


def ranking_table(found: Sequence[Sensitivity]) -> Columns:
    return columns_of(
        [
            {"parameter": s.quantity.name, "deviation": s.deviation, "sensitive": s.sensitive}
            | dict(zip(_WINDOW_COLUMNS, s.window_v, strict=True))
            for s in found
        ]
    )


def ranking_plots(found: Sequence[Sensitivity]) -> list[Plot]:
    points = [
        Curve(s.quantity.unknown.label, np.array([rank + 1.0]), np.array([100 * s.deviation]), "bars")
        for rank, s in enumerate(found)
    ]
    threshold = Marker("Worth fitting above", 100 * THRESHOLD, "y")
    return [Plot("Rank", "Change in voltage error (%)", points, markers=[threshold], page="Ranking")]


def _slope_plots(found: Sequence[Sensitivity], trials: Sequence[Trial]) -> list[Plot]:
    """One plot for discharge and one for charge: the run that moves the most charge that way."""
    plots: list[Plot] = []
    for title, sign in (("Discharge", -1), ("Charge", 1)):
        moved_c = [np.maximum(sign * trial.drive.flow_a, 0) @ trial.drive.dt_s for trial in trials]
        which = int(np.argmax(moved_c))
        if moved_c[which] <= 0:
            continue
        trial = trials[which]
        soc = np.where(sign * trial.drive.current_a > 0, 100 * trial.soc, np.nan)
        shown = [s for s in found if s.sensitive and s.quantity.group == "dynamic"]
        curves = [Curve(s.quantity.unknown.label * (not plots), soc, 1e3 * s.slopes_v[which]) for s in shown]
        plots.append(Plot("SOC (%)", f"{title}: θ·dV/dθ (mV)", curves, page="Against SOC"))
    return plots


STUDY = Study(
    SensitivitySettings,
    sensitivity,
    inputs="any",
    needs="Choose a cell with an electrochemical model. With no run open, a simulated cycle is used.",
)
