"""Simulated measurements with published parameters, written apart from the models that are fitted to them."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache

import numpy as np

from analysis.fitting import Fit
from analysis.run import Array, Run
from analysis.spectra.spectrum import Spectrum
from labapp.sessions.session import Session

_POLA_KEYS = ("alpha", "beta", "gamma", "v0_v", "vl_v", "e_crit_j", "zp_ohm")
# Pola et al. 2015, table I.
POLA = {
    1: dict(zip(_POLA_KEYS, (0.08, 16, 19.65, 4.12, 3.987, 20127, 0.30), strict=True)),
    2: dict(zip(_POLA_KEYS, (0.15, 12, 6.61, 4.00, 3.813, 19865, 0.20), strict=True)),
    3: dict(zip(_POLA_KEYS, (0.15, 17, 10.50, 4.14, 3.997, 46858, 0.12), strict=True)),
}
# Pola 2014, 4.1.1; the noise is the root of that fit's mean squared error.
POLA_VTF = {"reference_capacity_ah": 2.0, "alpha_k": -5.1593, "beta_k": 260.9565}
VTF_NOISE_AH = 0.0147
# Sidhu 2013, tables 6.1 (over-charge) and 6.2 (over-discharge), by table and cycle.
SIDHU_ROWS = {
    name: dict(zip(("R0", "C1", "R1", "C2", "R2"), row, strict=True))
    for name, row in {
        "6.1/1": (0.0771, 0.0265, 0.0156, 0.4177, 0.0282),
        "6.1/10": (0.1395, 0.0018, 0.0720, 0.1651, 0.0376),
        "6.1/18": (0.1661, 0.0007, 0.4907, 0.0140, 0.1833),
        "6.2/1": (0.0503, 0.1922, 0.0051, 0.8213, 0.0126),
        "6.2/6": (0.0623, 0.2590, 0.0054, 2.9430, 0.0081),
    }.items()
}


def pola_ocv_v(soc: float, p: Mapping[str, float]) -> float:
    top_v = (p["v0_v"] - p["vl_v"]) * math.exp(p["gamma"] * (soc - 1))
    knee = math.exp(-p["beta"]) - math.exp(-p["beta"] * math.sqrt(soc))
    return p["vl_v"] * (1 + p["alpha"] * (soc - 1) + (1 - p["alpha"]) * knee) + top_v


@cache
def _exact_discharge(battery: int, pulse_a: float, cutoff_v: float) -> tuple[Array, Array]:
    p = POLA[battery]
    soc, currents_a, voltages_v = 1.0, [0.0], [pola_ocv_v(1, p)]
    while voltages_v[-1] > cutoff_v and soc > 0.004:
        current_a = pulse_a if 0.6 < soc < 0.63 or 0.4 < soc < 0.43 else 2.4
        ends_at = soc
        for _ in range(4):  # each row's power has flowed since the row before
            voltage_v = pola_ocv_v(ends_at, p) - current_a * p["zp_ohm"]
            ends_at = soc - voltage_v * current_a / p["e_crit_j"]
        soc = ends_at
        currents_a.append(-current_a)
        voltages_v.append(voltage_v)
    return np.array(currents_a), np.array(voltages_v)


def two_pulse_run(
    battery: int, seed: int = 0, noise_v: float = 0.005, pulse_a: float = 1.4, cutoff_v: float = 2.2
) -> Run:
    """A discharge at 2.4 A, logged every second, with two pulses in the straight zone."""
    current_a, voltage_v = _exact_discharge(battery, pulse_a, cutoff_v)
    noise = np.random.default_rng(seed).normal(0, noise_v, len(voltage_v))
    return Run.from_arrays(np.arange(len(voltage_v), dtype=float), current_a, voltage_v + noise, 23.0)


def vtf_points(seed: int = 0) -> tuple[Array, Array]:
    temperature_c = np.repeat([0.0, 5, 13, 23, 30, 40, 50], 3)
    beta_k = POLA_VTF["beta_k"]
    exponent = POLA_VTF["alpha_k"] * (1 / (temperature_c + 273.15 - beta_k) - 1 / (296.15 - beta_k))
    noise_ah = np.random.default_rng(seed).normal(0, VTF_NOISE_AH, len(temperature_c))
    return temperature_c, POLA_VTF["reference_capacity_ah"] * np.exp(exponent) + noise_ah


def sidhu_spectrum(row: str, seed: int = 0, noise: float = 0.003) -> Spectrum:
    p = SIDHU_ROWS[row]
    frequency_hz = np.geomspace(1e4, 0.1, 51)
    s = 2j * np.pi * frequency_hz
    exact_ohm = p["R0"] + 1 / (1 / p["R1"] + s * p["C1"]) + 1 / (1 / p["R2"] + s * p["C2"])
    real, imaginary = np.random.default_rng(seed).normal(0, noise, (2, len(s)))
    return Spectrum.of(frequency_hz, exact_ohm + np.abs(exact_ohm) * (real + 1j * imaginary))


def coverage(fit_with_seed: Callable[[int], Fit], truth: Mapping[str, float], seeds: Iterable[int]) -> Array:
    """For each parameter, the share of 95 % intervals that hold the truth."""
    intervals = [fit_with_seed(seed).intervals() for seed in seeds]
    return np.mean(
        [[i[name][0] <= value <= i[name][1] for name, value in truth.items()] for i in intervals], axis=0
    )


def run_session(run: Run) -> Session:
    samples = {
        "test_time_second": run.time_s,
        "current_ampere": run.current_a,
        "voltage_volt": run.voltage_v,
        "surface_temperature_celsius": run.temperature_c,
    }
    return Session("discharge", samples, simulated=True)


def vtf_session() -> Session:
    temperature_c, capacity_ah = vtf_points()
    table = {"temperature_c": temperature_c, "capacity_ah": capacity_ah, "energy_wh": 3.6 * capacity_ah}
    return Session("capacities", cycles=table, simulated=True)


def spectra_session(*spectra: Spectrum) -> Session:
    impedance_ohm = np.concatenate([spectrum.impedance_ohm for spectrum in spectra])
    table = {
        "sweep": np.repeat(np.arange(len(spectra)) + 1, [len(spectrum.frequency_hz) for spectrum in spectra]),
        "frequency_hertz": np.concatenate([spectrum.frequency_hz for spectrum in spectra]),
        "real_impedance_ohm": impedance_ohm.real,
        "imaginary_impedance_ohm": impedance_ohm.imag,
    }
    return Session("spectra", spectra=table, simulated=True)
