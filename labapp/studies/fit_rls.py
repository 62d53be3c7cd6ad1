"""`fit rls`: a resistor and two RC pairs, followed through a run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from analysis.circuit.constant import NAMES, Stretch, fit_constant_circuit, voltage_trails
from analysis.circuit.rls import Track, track_as_published, track_circuit
from analysis.fitting import Fit, root_mean_square
from analysis.ocv.swings import readable
from analysis.progress import Progress
from analysis.run import Array, Run
from analysis.spectra.saved import Condition
from labapp.sessions.session import Session
from labapp.studies.conditions import ConditionName, with_condition
from labapp.studies.fitting.results import fit_values, flag_warnings, set_by_hand
from labapp.studies.plot import TIME, Curve, Marker, Plot
from labapp.studies.result import Result
from labapp.studies.study import FitSettings, Study


class RlsSettings(FitSettings):
    method: Literal["default", "published"] = Field(
        "default", title="Method", description="Published is Sidhu's regression, which never forgets."
    )
    memory_s: float | None = Field(
        None, gt=0, title="Memory (s)", description="How long a reading counts. By default, 1/30 of the run."
    )
    from_s: float | None = Field(None, title="From (s)", description="Leave out earlier rows.")
    to_s: float | None = Field(None, title="To (s)", description="Leave out later rows.")
    condition: ConditionName = None


def fit_rls(sessions: Sequence[Session], settings: RlsSettings, progress: Progress) -> Result:
    if settings.condition and settings.cell is None:
        raise ValueError("A condition is saved in a cell file: give one.")
    whole = sessions[0].run()
    run = readable(whole.between(settings.from_s, settings.to_s))
    notes = []
    if voltage_trails(run):
        run = replace(run, current_a=np.concatenate([run.current_a[:1], run.current_a[:-1]]))
        notes.append("The voltage was logged a reading after its current, and has been lined up with it.")
    stretch = Stretch.of(run)
    progress(0.1, "Fitting constant values")
    fit = fit_constant_circuit(stretch, settings.lock)
    progress(0.7, "Following them through the run")
    if settings.method == "published":
        track = track_as_published(run, fit.vector)
    else:
        memory_s = settings.memory_s or float(np.ptp(run.time_s)) / 30
        track = track_circuit(run, fit.vector, fit.rms, memory_s)
    trace = _trace(whole, run, track)
    if np.isnan(track.circuit).any():
        notes.append("Gaps in the curves are estimates that no real circuit has.")

    def result(fit: Fit) -> Result:
        values = fit.vector
        residual_v, cell = stretch.residual_v(values), None
        if settings.condition and settings.cell:
            r0_ohm, r1_ohm, tau1_s, r2_ohm, tau2_s = values.tolist()
            condition = Condition(r0_ohm, (r1_ohm, r2_ohm), (tau1_s / r1_ohm, tau2_s / r2_ohm))
            cell = with_condition(settings.cell, settings.condition, condition)
        tracking_v = float(np.median(np.abs(run.voltage_v - track.predicted_v)))
        first_s, last_s = stretch.run.time_s[[stretch.first, -1]]
        return Result(
            summary=(
                f"The tracked circuit predicts half of the readings within {1e3 * tracking_v:.1f} mV. The "
                f"table gives the constant values that fit {first_s:.0f} to {last_s:.0f} s best, within "
                f"{1e3 * root_mean_square(residual_v):.1f} mV RMS."
            ),
            values={
                **fit_values(fit),
                "median_error_v": tracking_v,
                "final": dict(zip(NAMES, track.circuit[-1], strict=True)),
            },
            parameters=fit.parameters,
            plots=[*_track_plots(run, track, values), *_constant_plots(stretch, residual_v)],
            trace=trace,
            cell=cell,
            warnings=[*flag_warnings(fit), *notes],
            adjust=lambda by_hand: result(_set(fit, by_hand)),
        )

    return result(fit)


def _set(fit: Fit, by_hand: Mapping[str, float]) -> Fit:
    for name, value in by_hand.items():
        if not value > 0:
            raise ValueError(f"{name} must be above 0, not {value:g}")
    return set_by_hand(fit, by_hand)


def _trace(whole: Run, run: Run, track: Track) -> dict[str, Array]:
    """A row for each row of the file, blank where it was not used."""
    used = np.isfinite(whole.time_s + whole.current_a + whole.voltage_v + whole.net_ah)
    used &= (whole.time_s >= run.time_s[0]) & (whole.time_s <= run.time_s[-1])
    columns = np.full((len(whole), len(NAMES) + 2), np.nan)
    columns[used] = np.column_stack([track.circuit, track.ocv_v, track.predicted_v])
    return {"time_s": whole.time_s, **dict(zip((*NAMES, "ocv_v", "voltage_v"), columns.T, strict=True))}


def _track_plots(run: Run, track: Track, constant: Array) -> list[Plot]:
    time_s, ends_s = run.time_s, run.time_s[[0, -1]]

    def curves(labels: Mapping[int, str], scale: float) -> list[Curve]:
        tracked = [
            Curve(text, time_s, scale * track.circuit[:, k], colour=(k + 1) // 2)
            for k, text in labels.items()
        ]
        return tracked + [
            Curve("", ends_s, np.full(2, scale * constant[k]), "dashed", (k + 1) // 2) for k in labels
        ]

    markers = [Marker("From", ends_s[0], setting="from_s"), Marker("To", ends_s[1], setting="to_s")]
    voltages = [
        Curve("Measured", time_s, run.voltage_v),
        Curve("Predicted", time_s, track.predicted_v),
        Curve("OCV", time_s, track.ocv_v),
    ]
    residual = Curve("", time_s, 1e3 * (run.voltage_v - track.predicted_v))
    return [
        Plot(TIME, "Resistance (mΩ)", curves({0: "R0", 1: "R1", 3: "R2"}, 1e3), (), markers, "Parameters"),
        Plot(TIME, "Time constant (s)", curves({2: "τ1", 4: "τ2"}, 1), page="Parameters", log_y=True),
        Plot(TIME, "Voltage (V)", voltages, page="Voltage", height=3),
        Plot(TIME, "Residual (mV)", [residual], page="Voltage", height=1),
    ]


def _constant_plots(stretch: Stretch, residual_v: Array) -> list[Plot]:
    time_s, measured_v = stretch.run.time_s[stretch.first :], stretch.run.voltage_v[stretch.first :]
    voltages = [Curve("Measured", time_s, measured_v), Curve("Fitted", time_s, measured_v - residual_v)]
    return [
        Plot(TIME, "Voltage (V)", voltages, page="Constant fit", height=3),
        Plot(TIME, "Residual (mV)", [Curve("", time_s, 1e3 * residual_v)], page="Constant fit", height=1),
    ]


STUDY = Study(
    RlsSettings, fit_rls, needs="Open a run whose current keeps changing, such as one of fuds, dst or hppc."
)
