"""`soc`: the state of charge at every row of a run, with its bounds."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from analysis.charge.discharge import follow_run
from analysis.progress import Progress
from labapp.sessions.session import Session
from labapp.studies.plot import TIME, Curve, Plot
from labapp.studies.preview.prediction import usual_model
from labapp.studies.prognosis import charge_tracking as tracking
from labapp.studies.result import Result
from labapp.studies.study import Study


class SocSettings(tracking.TrackingSettings):
    model: Literal["circuit", "empirical", "physics"] | None = Field(
        None, title="Model", description="By default the circuit, or else the model that the cell file has."
    )


def estimate_soc(sessions: Sequence[Session], settings: SocSettings, progress: Progress) -> Result:
    if (settings.model or usual_model(settings.cell)) == "physics":
        return _by_physics(sessions[0], settings, progress)
    model = tracking.model_to_track(settings, settings.model)
    run, tracker = tracking.trackable_run(sessions[0]), tracking.new_tracker(settings, model)
    estimate = follow_run(tracker, run, progress)
    doubts, time_s, residual_v = tracker.doubts(), run.time_s, run.voltage_v - estimate.voltage_v
    summary = f"The run ends at an SOC of {tracking.soc_words(estimate)} of {tracker.capacity_ah:.4g} Ah."
    return Result(
        summary=f"{summary} {tracking.ENERGY_NOTE}" if model == "empirical" else summary,
        values={
            "model": model,
            "method": settings.method,
            "soc_basis": "energy" if model == "empirical" else "charge",
            "capacity_ah": tracker.capacity_ah,
            "soc": estimate.soc[-1],
            "soc_low": estimate.soc_low[-1],
            "soc_high": estimate.soc_high[-1],
            "rms_error_v": np.sqrt(np.nanmean(residual_v**2)),
        },
        plots=[
            Plot(
                TIME,
                "SOC (%)",
                [tracking.soc_curve(time_s, estimate)],
                [tracking.soc_band(time_s, estimate)],
                height=3,
            ),
            Plot(TIME, "Voltage (V)", tracking.voltage_curves(run, estimate)),
            Plot(TIME, "Error (mV)", [Curve("", time_s, 1e3 * residual_v)], height=1),
        ],
        trace=tracking.trace_of(run, estimate),
        warnings=[doubt for doubt in (doubts.refusal, *doubts.warnings) if doubt],
    )


def _by_physics(session: Session, settings: SocSettings, progress: Progress) -> Result:
    from labapp.studies.physics.soc import physics_soc

    unused = [
        name
        for name in ("initial_soc_std", "initial_soh", "particles")
        if getattr(settings, name) is not None
    ]
    if unused:
        raise ValueError(
            f"the physics model takes no {', '.join(unused)}; leave that out, or use the circuit"
        )
    return physics_soc(session, settings.cell, settings.method, settings.initial_soc, progress)


STUDY = Study(
    SocSettings,
    estimate_soc,
    needs="Choose a fitted cell file, and open any run of that cell, such as one of fuds or dst.",
)
