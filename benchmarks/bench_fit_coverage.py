"""How often the fits' 95 % intervals hold the published parameters that the data were simulated from."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from analysis.fitting import Fit
from analysis.ocv.points import ocv_points
from analysis.ocv.three_zone import fit_three_zone
from analysis.spectra.circuit import SIDHU, Circuit
from analysis.spectra.fit import fit_circuit
from analysis.temperature.fit import fit_vtf
from benchmarks.fit_cases import (
    POLA,
    POLA_VTF,
    SIDHU_ROWS,
    coverage,
    sidhu_spectrum,
    two_pulse_run,
    vtf_points,
)
from benchmarks.harness import Figure

SEEDS = range(150)


def _three_zone(battery: int, seed: int) -> Fit:
    return fit_three_zone(ocv_points(two_pulse_run(battery, seed))[0])


def _spectrum(row: str, seed: int) -> Fit:
    return fit_circuit(Circuit(SIDHU), sidhu_spectrum(row, seed)).fit


def measure() -> Iterator[Figure]:
    families = {
        "three-zone": [(partial(_three_zone, battery), truth) for battery, truth in POLA.items()],
        "VTF": [(lambda seed: fit_vtf(*vtf_points(seed))[1], POLA_VTF)],
        "spectrum": [(partial(_spectrum, row), truth) for row, truth in SIDHU_ROWS.items()],
    }
    for name, cases in families.items():
        shares = np.array([coverage(fit, truth, SEEDS) for fit, truth in cases])
        detail = f"single parameters {shares.min():.3f} to {shares.max():.3f}"
        yield Figure(
            f"{name} fit: share of 95 % intervals holding the truth", shares.mean(), ">=", 0.92, detail
        )
