"""`simulate --model physics`: a run's current through the electrochemical model."""

import numpy as np

from analysis.errors import InsufficientData
from analysis.fitting import root_mean_square
from analysis.physics.drive import drive_from
from analysis.physics.replay import replay, soc_of, starting_soc
from analysis.physics.trials import LOW_SOC
from analysis.progress import Progress
from analysis.run import Array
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
from labapp.studies.result import Result


def physics_replay(session: Session, cell: Cell, initial_soc: float | None, progress: Progress) -> Result:
    """If the cell cannot carry the current the simulation ends. Later rows of the trace repeat the last
    that it carried, with `ended` at 1.
    """
    model, run = physics_for(cell), session.run()
    drive = drive_from(run, model)
    initial_soc = starting_soc(model, drive) if initial_soc is None else initial_soc
    played = replay(model, drive, initial_soc, progress)
    if not played.carried:
        raise InsufficientData(f"the model cannot start at an SOC of {initial_soc:g}: {played.stop_reason}")
    carried, rows = drive.rows(slice(played.carried)), played.rows[: played.carried]
    soc = soc_of(model, played.rows["negative_mean"])
    errors, error_words = _errors(carried.voltage_v - rows["voltage_v"], soc[: played.carried])
    margins, margin_words = plating_words(carried.time_s, carried.current_a, rows["plating_margin_v"])
    ended_s, endings = None, []
    if played.stop_reason:
        ended_s, current_a = float(drive.time_s[played.carried]), drive.current_a[played.carried]
        endings = [f"The simulation ended at {ended_s:.0f} s, at {current_a:.3g} A: {played.stop_reason}."]
    opening = f"The physics model goes from an SOC of {initial_soc:.2f} to {soc[-1]:.2f}."
    return Result(
        summary=" ".join(filter(None, [opening, error_words, margin_words])),
        values={
            "model": "physics",
            "initial_soc": initial_soc,
            "final_soc": soc[-1],
            **errors,
            **margins,
            "ended_s": ended_s,
            "stop_reason": played.stop_reason or None,
        },
        plots=[
            *voltage_plots(carried, rows, "Voltage"),
            *plating_plots(carried.time_s, carried.current_a, rows),
            *concentration_plots(model, carried.time_s, rows),
        ],
        trace={
            "time_s": run.time_s,
            "voltage_v": played.voltage_v,
            "measured_voltage_v": run.voltage_v,
            "soc": soc,
            **inside_columns(model, played.rows),
            "ended": (np.arange(len(run)) >= played.carried).astype(int),
        },
        warnings=endings,
    )


def _errors(residual_v: Array, soc: Array) -> tuple[dict[str, float | None], str]:
    """As values and as a sentence. A profile of current alone has none."""
    keys = ("rms_error_v", "rms_error_above_10_percent_v", "largest_error_v")
    known = np.isfinite(residual_v)
    if not known.any():
        return dict.fromkeys(keys), ""
    main = known & (soc > LOW_SOC) if (known & (soc > LOW_SOC)).any() else known
    overall_v, main_v = root_mean_square(residual_v[known]), root_mean_square(residual_v[main])
    words = (
        f"It is {1e3 * main_v:.1f} mV RMS from the measured voltage above 10 % SOC, "
        f"and {1e3 * overall_v:.1f} mV overall."
    )
    return dict(zip(keys, (overall_v, main_v, np.abs(residual_v[known]).max()), strict=True)), words
