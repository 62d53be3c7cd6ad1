"""A spectrum fit against impedance.py: the same circuit, data, weights and start."""

import warnings
from collections.abc import Iterator

import numpy as np

from analysis.spectra.circuit import SIDHU, Circuit
from analysis.spectra.fit import Problem, residual_percent
from analysis.spectra.spectrum import Spectrum
from benchmarks.harness import Figure, Skipped, best_seconds

# Each circuit's true values, and a rough guess at them.
CASES = {
    SIDHU: ([0.0771, 0.0156, 0.0265, 0.0282, 0.4177], [0.05, 0.01, 0.01, 0.01, 1]),
    "L0-R0-p(R1,CPE1)-p(R2,CPE2)-Wo3": (
        [2e-7, 0.02, 0.006, 1.5, 0.7, 0.012, 6, 0.85, 0.06, 200],
        [1e-7, 0.01, 0.01, 1, 0.8, 0.01, 10, 0.8, 0.05, 100],
    ),
}


def measure() -> Iterator[Figure]:
    for text, (truth, start) in CASES.items():
        yield from _compare(Circuit(text), truth, start)


def _compare(circuit: Circuit, truth: list[float], start: list[float]) -> Iterator[Figure]:
    try:
        from impedance.models.circuits import CustomCircuit
    except ImportError:
        raise Skipped("impedance.py is not installed (the peers extra)") from None
    frequency_hz = np.geomspace(6e3, 2e-3, 54)
    real, imaginary = np.random.default_rng(0).normal(0, 0.003, (2, len(frequency_hz)))
    spectrum = Spectrum.of(
        frequency_hz, circuit.impedance_ohm(frequency_hz, np.array(truth)) * (1 + real + 1j * imaginary)
    )

    def ours() -> np.ndarray:
        return Problem(Circuit(circuit.text), spectrum).fit(np.array(start)).fit.vector

    def theirs() -> np.ndarray:
        peer = CustomCircuit(circuit.text, initial_guess=start)
        with warnings.catch_warnings(action="ignore"):
            return peer.fit(frequency_hz, spectrum.impedance_ohm, weight_by_modulus=True).parameters_

    our_s, their_s = best_seconds(ours, 10), best_seconds(theirs, 10)
    our_percent, their_percent = (residual_percent(circuit, spectrum, fit()) for fit in (ours, theirs))
    timings = f"{1e3 * our_s:.1f} ms against {1e3 * their_s:.1f} ms"
    yield Figure(f"{circuit.text}: times faster than impedance.py", their_s / our_s, ">=", 5, timings)
    yield Figure(f"{circuit.text}: residual over impedance.py's", our_percent / their_percent, "<=", 1.001)
