"""Nyquist, Bode and the other pictures of `fit eis`."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.run import Array
from analysis.spectra.fit import SpectrumFit
from analysis.spectra.relaxation import KramersKronig, Relaxations
from analysis.spectra.spectrum import ComplexArray, Spectrum
from labapp.studies.plot import Curve, Marker, Plot, Style

# What a series may be plotted against, in order of preference.
CONDITION_LABELS = {
    "cycle_count": "Cycle",
    "surface_temperature_celsius": "Temperature (°C)",
    "voltage_volt": "Voltage (V)",
    "net_capacity_ah": "Net charge (Ah)",
}
_LEAST_SPANS = {
    "cycle_count": 1,
    "surface_temperature_celsius": 3,
    "voltage_volt": 0.02,
    "net_capacity_ah": 1e-4,
}
_FREQUENCY, _REAL, _IMAGINARY = "Frequency (Hz)", "Re Z (mΩ)", "−Im Z (mΩ)"
_MOST_OVERLAID = 8


def fit_plots(
    frequency_hz: Array, measured_ohm: ComplexArray, spectrum: Spectrum, found: SpectrumFit
) -> list[Plot]:
    """Takes every measured point, and the part of them that was fitted."""
    low_hz, high_hz = spectrum.frequency_hz[[-1, 0]].tolist()
    grid_hz = np.geomspace(low_hz, high_hz, 250)
    outside = (frequency_hz > 0) & ((frequency_hz < low_hz) | (frequency_hz > high_hz))
    series: list[tuple[str, Style, Array, ComplexArray]] = [
        ("Measured", "points", spectrum.frequency_hz, spectrum.impedance_ohm),
        ("Fit", "line", grid_hz, found.circuit.impedance_ohm(grid_hz, found.fit.vector)),
    ]
    if outside.any():
        series.append(("Left out", "crosses", frequency_hz[outside], measured_ohm[outside]))
    nyquist = [Curve(label, 1e3 * z.real, -1e3 * z.imag, style) for label, style, _, z in series]
    modulus = [Curve(label, hz, 1e3 * np.abs(z), style) for label, style, hz, z in series]
    phase = [Curve("", hz, np.angle(z, deg=True), style) for _, style, hz, z in series]
    errors = spectrum.relative_error(found.circuit.impedance_ohm(spectrum.frequency_hz, found.fit.vector))
    ends = [Marker("From", low_hz / 1.05, setting="from_hz"), Marker("To", high_hz * 1.05, setting="to_hz")]
    residuals = _parts(spectrum.frequency_hz, errors)
    return [
        Plot(_REAL, _IMAGINARY, nyquist, page="Nyquist", height=3, equal_axes=True),
        Plot(_FREQUENCY, "Residual (%)", residuals, markers=ends, page="Nyquist", height=1, log_x=True),
        Plot(_FREQUENCY, "|Z| (mΩ)", modulus, markers=ends, page="Bode", log_x=True, log_y=True),
        Plot(_FREQUENCY, "Phase (°)", phase, page="Bode", log_x=True),
    ]


def model_free_plots(spectrum: Spectrum, validity: KramersKronig, relaxations: Relaxations) -> list[Plot]:
    limits = [Marker("Limit", sign * 100 * validity.limit, axis="y") for sign in (1, -1)]
    residuals = _parts(spectrum.frequency_hz, validity.residuals)
    density = Curve("", relaxations.tau_s, 1e3 * relaxations.density_ohm)
    slowest = Marker("Slowest measured", float(1 / spectrum.omega[-1]))
    return [
        Plot(
            _FREQUENCY, "Kramers-Kronig residual (%)", residuals, markers=limits, page="Validity", log_x=True
        ),
        Plot(
            "Relaxation time (s)",
            "Resistance per ln τ (mΩ)",
            [density],
            markers=[slowest],
            page="DRT",
            log_x=True,
        ),
    ]


def trend_plots(
    conditions: Sequence[Mapping[str, float]], fits: Sequence[SpectrumFit], spectra: Sequence[Spectrum]
) -> list[Plot]:
    """Resistances as they are, and every other parameter against its own median."""
    x_label, x = _series_axis(conditions)
    order = np.argsort(x, kind="stable")
    values = np.array([found.fit.vector for found in fits])[order]
    named = list(zip(fits[0].fit.parameters, values.T, strict=True))
    resistances = [Curve(p.name, x[order], 1e3 * column) for p, column in named if p.unit == "Ω"]
    others = [Curve(p.name, x[order], column / np.median(column)) for p, column in named if p.unit != "Ω"]
    overlaid = []
    for colour, index in enumerate(
        np.unique(np.linspace(0, len(fits) - 1, _MOST_OVERLAID).round().astype(int))
    ):
        measured_ohm = spectra[index].impedance_ohm
        fitted_ohm = fits[index].circuit.impedance_ohm(spectra[index].frequency_hz, fits[index].fit.vector)
        overlaid.append(Curve("", 1e3 * measured_ohm.real, -1e3 * measured_ohm.imag, "points", colour))
        overlaid.append(Curve(f"{index + 1}", 1e3 * fitted_ohm.real, -1e3 * fitted_ohm.imag, "line", colour))
    return [
        Plot(x_label, "Resistance (mΩ)", resistances, page="Trends", log_y=True),
        Plot(x_label, "Relative to median", others, page="Trends", log_y=True),
        Plot(_REAL, _IMAGINARY, overlaid, page="All", equal_axes=True),
    ]


def _series_axis(conditions: Sequence[Mapping[str, float]]) -> tuple[str, Array]:
    for key, label in CONDITION_LABELS.items():
        values = np.array([entry[key] for entry in conditions])
        if np.ptp(values) >= _LEAST_SPANS[key] and len(np.unique(values)) == len(values):
            return label, values
    return "Spectrum", np.arange(1.0, len(conditions) + 1)


def _parts(frequency_hz: Array, errors: ComplexArray) -> list[Curve]:
    return [
        Curve("Real", frequency_hz, 100 * errors.real, "points"),
        Curve("Imaginary", frequency_hz, 100 * errors.imag, "crosses"),
    ]
