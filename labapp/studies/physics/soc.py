"""`soc --model physics`: SOC and the internal states, by the electrochemical model's filters."""

from typing import cast, get_args

import numpy as np

from analysis.errors import InsufficientData
from analysis.fitting import root_mean_square
from analysis.physics.drive import drive_from
from analysis.physics.estimator import Method, estimate_states
from analysis.progress import Progress
from labapp.files.cell_file import Cell
from labapp.sessions.session import Session
from labapp.studies.physics.model import physics_for
from labapp.studies.physics.plots import (
    concentration_plots,
    inside_columns,
    plating_plots,
    plating_words,
    voltage_plots,
)
from labapp.studies.plot import TIME, Band, Curve, Plot
from labapp.studies.result import Result

_POOR_ERRORS = 3.0  # the model is poor once it misses by this many times its own stated error


def physics_soc(
    session: Session, cell: Cell, method: str, initial_soc: float | None, progress: Progress
) -> Result:
    if method not in get_args(Method):
        raise ValueError(f"the physics model's methods are {', '.join(get_args(Method))}, not {method}")
    model, run = physics_for(cell), session.run()
    if not np.isfinite(run.voltage_v).any():
        raise InsufficientData(f"{run.name} holds no voltage to estimate from")
    drive = drive_from(run, model)
    found = estimate_states(model, drive, initial_soc, cast(Method, method), progress)
    misses_v = drive.voltage_v - found.rows["voltage_v"]
    error_v = root_mean_square(misses_v[np.isfinite(misses_v)])
    margins, margin_words = plating_words(drive.time_s, drive.current_a, found.rows["plating_margin_v"])
    doubts = {
        f"The model is {1e3 * error_v:.0f} mV RMS from this run even so, and the bounds are too narrow. "
        "Fit it to this cell with fit physics.": error_v > _POOR_ERRORS * max(model.voltage_error_v, 0.01),
        "The published filter takes the model as exact, so on measured data its bounds are too narrow.": (
            method == "published"
        ),
    }
    soc_curve = Curve("Estimate", drive.time_s, 100 * found.soc, colour=1)
    soc_band = Band("95 % bounds", drive.time_s, 100 * found.soc_low, 100 * found.soc_high)
    margin_band = Band("95 % bounds", drive.time_s, 1e3 * found.margin_low_v, 1e3 * found.margin_high_v)
    return Result(
        summary=(
            f"The run ends at an SOC of {100 * found.soc[-1]:.1f} % ({100 * found.soc_low[-1]:.1f} to "
            f"{100 * found.soc_high[-1]:.1f} %) of {model.capacity_ah:.4g} Ah. {margin_words}"
        ).strip(),
        values={
            "model": "physics",
            "method": method,
            "capacity_ah": model.capacity_ah,
            "soc": found.soc[-1],
            "soc_low": found.soc_low[-1],
            "soc_high": found.soc_high[-1],
            "rms_error_v": error_v,
            **margins,
        },
        plots=[
            Plot(TIME, "SOC (%)", [soc_curve], [soc_band], page="SOC", height=3),
            *voltage_plots(drive, found.rows, "SOC"),
            *plating_plots(drive.time_s, drive.current_a, found.rows, [margin_band]),
            *concentration_plots(model, drive.time_s, found.rows),
        ],
        trace={
            "time_s": run.time_s,
            "soc": found.soc,
            "soc_low": found.soc_low,
            "soc_high": found.soc_high,
            "voltage_v": found.rows["voltage_v"],
            **inside_columns(model, found.rows),
            "plating_margin_low_v": found.margin_low_v,
            "plating_margin_high_v": found.margin_high_v,
            "voltage_noise_v": found.noise_v,
        },
        warnings=[doubt for doubt, holds in doubts.items() if holds],
    )
