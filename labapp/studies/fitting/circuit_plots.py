"""The pages that show a circuit fit."""

import numpy as np

from analysis.circuit.fit import CircuitFit
from analysis.circuit.model import CircuitModel
from analysis.run import Array
from labapp.studies.plot import TIME, Curve, Marker, Plot


def circuit_plots(fit: CircuitFit, single_run: bool) -> list[Plot]:
    return [*_voltage_page(fit, single_run), *_model_pages(fit.model), *_thermal_page(fit)]


def _voltage_page(fit: CircuitFit, single_run: bool) -> list[Plot]:
    seen = fit.problem.seen
    if single_run:
        x, x_label = seen.time_s, TIME
        markers = [Marker("From", x[0], setting="start_s"), Marker("To", x[-1], setting="end_s")]
    else:
        # Each run gets the same width, or a slow discharge would crowd out the drive cycles.
        x_label, markers = "Run, and share of its time", []
        x = np.concatenate([run + 1 + _share(seen.time_s[seen.run == run]) for run in np.unique(seen.run)])
    breaks = np.flatnonzero(np.diff(seen.run)) + 1

    def line(label: str, y: Array, colour: int) -> Curve:
        return Curve(label, np.insert(x, breaks, x[breaks]), np.insert(y, breaks, np.nan), colour=colour)

    voltages = [Curve("Measured", x, seen.voltage_v, "points"), line("Fitted", fit.response.voltage_v, 1)]
    return [
        Plot(x_label, "Voltage (V)", voltages, markers=markers, page="Fit", height=3),
        Plot(x_label, "Residual (mV)", [line("", 1e3 * fit.residual_v, 0)], page="Fit", height=1),
    ]


def _share(time_s: Array) -> Array:
    return (time_s - time_s[0]) / max(np.ptp(time_s), 1e-9)


def _model_pages(model: CircuitModel) -> list[Plot]:
    soc = np.linspace(0, 1, 201)
    fitted_soc = np.linspace(*model.uncertainty.soc_range, 101)
    low_c, high_c = model.uncertainty.temperature_range_c or (model.reference_c, model.reference_c)
    middle_c = min(max(model.reference_c, low_c), high_c)
    branches = [
        Curve(f"R{index}", fitted_soc, 1e3 * model.branch_ohm(branch, fitted_soc, middle_c))
        for index, branch in enumerate(model.branches)
    ]
    ocv = Curve("", soc, model.open_circuit_v(soc, middle_c))
    plots = [
        Plot("SOC", "OCV (V)", [ocv], page="Model"),
        Plot("SOC", f"Resistance at {middle_c:.0f} °C (mΩ)", branches, page="Model"),
    ]
    if high_c - low_c >= 5:
        range_c = np.linspace(low_c, high_c, 40)
        curves = [
            Curve(f"SOC {at:g}", range_c, 1e3 * model.resistance_ohm(at, range_c)) for at in (0.2, 0.5, 0.8)
        ]
        plots.append(Plot("Temperature (°C)", "Resistance after 10 s (mΩ)", curves, page="Temperature"))
    return plots


def _thermal_page(fit: CircuitFit) -> list[Plot]:
    thermal, curves = fit.thermal, []
    if thermal is None:
        return []
    for index, warming in enumerate(fit.warmings):
        x, first = index + 1 + _share(warming.time_s), index == 0
        curves.append(Curve("Measured" * first, x, warming.measured_c, "points", colour=0))
        curves.append(Curve("Fitted" * first, x, warming.predicted_c(thermal), colour=1))
    return [Plot("Run, and share of its time", "Cell temperature (°C)", curves, page="Heating")]
