"""A prediction in words and plots, alike for the editor and the command line."""

from datetime import datetime, timedelta

import numpy as np

from analysis.run import Array
from labapp.studies.display import format_duration
from labapp.studies.plot import Curve, Marker, Plot
from labapp.studies.preview.prediction import Prediction
from protocols.program import Program

_MODEL_NAMES = {
    "generic": "a generic model (the cell has no fitted one)",
    "circuit": "the cell's fitted circuit",
    "physics": "the cell's electrochemical model",
}
_FORESEEABLE_S = 100 * 365 * 86400


def finish_time(prediction: Prediction, start: datetime) -> datetime | None:
    duration_s = prediction.duration_s
    return (
        None if duration_s is None or duration_s > _FORESEEABLE_S else start + timedelta(seconds=duration_s)
    )


def headline(prediction: Prediction, start: datetime) -> str:
    if prediction.is_cut_short:
        return f"Takes more than {format_duration(prediction.simulated_s)}"
    if prediction.duration_s is None:
        return f"Would stop early, after {format_duration(prediction.simulated_s)}"
    finish = finish_time(prediction, start)
    ending = f", and would finish {finish:%a} {finish.day} {finish:%b %Y, %H:%M}" if finish else ""
    return f"Takes {format_duration(prediction.duration_s)}{ending}"


def basis(prediction: Prediction) -> str:
    cycles = f"{prediction.cycles:,} cycle{'s' * (prediction.cycles > 1)}"
    return (
        f"{cycles}, {prediction.charge_ah:,.2f} Ah in, {prediction.discharge_ah:,.2f} Ah out. "
        f"Predicted from {prediction.initial_soc:.0%} SOC with {_MODEL_NAMES[prediction.model]}."
    )


def plots_of(prediction: Prediction, program: Program) -> list[Plot]:
    """A long test also gets a page for its first cycles, which would otherwise be a blur."""
    rows = len(prediction.trace["time_s"])
    if prediction.cycles <= 6:
        return _page("Whole test", prediction, program, rows)
    first_rows = int(np.searchsorted(prediction.trace["cycle"], 3))
    return _page("First cycles", prediction, program, first_rows) + _page(
        "Whole test", prediction, program, rows
    )


def _page(page: str, prediction: Prediction, program: Program, rows: int) -> list[Plot]:
    trace = {name: values[:rows] for name, values in prediction.trace.items()}
    span_s = trace["time_s"][-1]
    unit, unit_s = ("d", 86400) if span_s > 4 * 86400 else ("h", 3600) if span_s > 7200 else ("min", 60)
    time, x_label = trace["time_s"] / unit_s, f"Time ({unit})"
    limits = program.limits
    bounds = [Marker("", limits.min_voltage_v, "y"), Marker("", limits.max_voltage_v, "y")]
    temperatures = [Curve("cell" * bool(program.temperatures_c), time, trace["temperature_c"], colour=2)]
    if program.temperatures_c:
        temperatures.append(Curve("chamber", time, trace["chamber_c"], "dashed", 3))
    # A current flowed over the whole stride that ends at its sample.
    current = Curve("", np.repeat(time, 2)[:-1], np.repeat(trace["current_a"], 2)[1:], colour=1)
    voltage = Curve("", time, trace["voltage_v"], colour=0)
    plots = [
        Plot(x_label, "Voltage (V)", [voltage, *_peaks(time, trace, "v", 0)], markers=bounds, page=page),
        Plot(x_label, "Current (A)", [current, *_peaks(time, trace, "a", 1)], page=page),
        Plot(x_label, "Temp. (°C)", temperatures, page=page),
    ]
    if "plating_margin_v" in trace:
        margin = Curve("margin to lithium plating", time, 1000 * trace["plating_margin_v"], colour=4)
        plots.append(Plot(x_label, "Anode (mV)", [margin], markers=[Marker("", 0.0, "y")], page=page))
    return plots


def _peaks(time: Array, trace: dict[str, Array], unit: str, colour: int) -> list[Curve]:
    if np.isnan(trace[f"lowest_{unit}"]).all():
        return []
    label = "peaks, where a profile is drawn at its mean" if unit == "v" else ""
    return [
        Curve(label, time, trace[f"lowest_{unit}"], "dashed", colour),
        Curve("", time, trace[f"highest_{unit}"], "dashed", colour),
    ]
