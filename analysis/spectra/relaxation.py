"""Two model-free views of a spectrum, both as a chain of RC pairs with fixed time constants."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import nnls

from analysis.run import Array
from analysis.spectra.spectrum import ComplexArray, Spectrum, stacked

_PAIRS_PER_DECADE = 3
_WINDOW = 5  # neighbouring points, over which noise averages out and drift does not
_SUSPECT_DRIFT = 0.01
_FAILING_DRIFT = 0.025  # the slow end of a sweep takes hours, in which most cells move a little
_NOISE_MULTIPLE = 4.0


@dataclass(frozen=True)
class KramersKronig:
    residuals: ComplexArray  # relative to the modulus
    drift: float  # the largest running mean of the residuals
    noise_limit: float  # the running mean that noise alone could reach
    worst_hz: float

    @property
    def passed(self) -> bool:
        return self.drift <= self.limit

    @property
    def limit(self) -> float:
        return max(_FAILING_DRIFT, self.noise_limit)

    @property
    def suspect(self) -> bool:
        return self.drift > max(_SUSPECT_DRIFT, self.noise_limit)


@dataclass(frozen=True)
class Relaxations:
    tau_s: Array
    density_ohm: Array  # per unit of ln(tau)
    peak_tau_s: Array
    peak_resistance_ohm: Array


def kramers_kronig(spectrum: Spectrum) -> KramersKronig:
    """The linear test: whatever a steady, linear cell can do, a chain of RC pairs of either sign can too."""
    omega = spectrum.omega
    count = max(2, min(math.ceil(_PAIRS_PER_DECADE * spectrum.decades) + 1, int(0.7 * len(omega))))
    design, target = _chain(spectrum, np.geomspace(1 / omega[0], 1 / omega[-1], count))
    design /= np.linalg.norm(design, axis=0)
    errors = target - design @ np.linalg.lstsq(design, target)[0]
    parts = errors.reshape(2, -1)
    running = np.abs([np.convolve(part, np.full(_WINDOW, 1 / _WINDOW), "same") for part in parts]).max(axis=0)
    # Noise is what changes from point to point; 0.954 is the median step of unit Gaussian noise.
    noise = np.median(np.abs(np.diff(parts))) / 0.954
    limit = _NOISE_MULTIPLE * noise / math.sqrt(_WINDOW)
    worst_hz = float(spectrum.frequency_hz[np.argmax(running)])
    return KramersKronig(parts[0] + 1j * parts[1], float(running.max()), float(limit), worst_hz)


def relaxation_times(spectrum: Spectrum, smoothing: float = 1e-3) -> Relaxations:
    """The distribution of relaxation times, by non-negative least squares with a Tikhonov penalty."""
    omega = spectrum.omega
    tau_s = np.geomspace(0.3 / omega[0], 10 / omega[-1], min(round(10 * (spectrum.decades + 1.5)), 150))
    step = math.log(tau_s[1] / tau_s[0])
    design, target = _chain(spectrum, tau_s)
    norms = np.linalg.norm(design, axis=0)
    # Each pair is weighed against the impedance at its own frequency, as the residuals are.
    local_ohm = np.interp(np.log(tau_s), -np.log(omega), np.abs(spectrum.impedance_ohm))
    penalty = np.zeros((len(tau_s), design.shape[1]))
    penalty[:, : len(tau_s)] = np.diag(math.sqrt(smoothing / step) / local_ohm)
    system = np.vstack([design, penalty]) / norms
    solution = nnls(system, np.r_[target, np.zeros(len(tau_s))], maxiter=50 * len(tau_s))[0] / norms
    resistances_ohm = solution[: len(tau_s)]
    return Relaxations(tau_s, resistances_ohm / step, *_peaks(tau_s, resistances_ohm))


def _chain(spectrum: Spectrum, tau_s: Array) -> tuple[Array, Array]:
    """Weighted columns for the pairs, then a resistor, an inductor and a capacitor; and the measurement."""
    s = 1j * spectrum.omega[:, None]
    columns = np.hstack([1 / (1 + s * tau_s), np.ones_like(s), s, 1 / s])
    modulus_ohm = np.abs(spectrum.impedance_ohm)
    return stacked(columns / modulus_ohm[:, None]), stacked(spectrum.impedance_ohm / modulus_ohm)


def _peaks(tau_s: Array, resistances_ohm: Array) -> tuple[Array, Array]:
    """Centre and area of each hill that holds over 1 % of the resistance."""
    rising = np.diff(resistances_ohm) > 0
    valleys = 1 + np.flatnonzero(rising[1:] & ~rising[:-1])
    hills = [slice(first, end) for first, end in pairwise([0, *valleys, len(tau_s)])]
    hills = [hill for hill in hills if resistances_ohm[hill].sum() > 0.01 * resistances_ohm.sum()]
    centres = [np.average(np.log(tau_s[hill]), weights=resistances_ohm[hill]) for hill in hills]
    return np.exp(centres), np.array([resistances_ohm[hill].sum() for hill in hills])
