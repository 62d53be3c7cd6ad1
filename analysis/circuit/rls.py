"""Circuit parameters against time, by recursive least squares. Its update is the Kalman filter's."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.circuit.replay import flowing_a
from analysis.filters.adaptive import follow
from analysis.filters.compiled import kernel
from analysis.filters.kalman import correct
from analysis.run import Array, Run

_NOISE_ROWS = 50  # over which the size of the misses is learnt
_WIDEST_RATIO = 30.0  # between a tracked value and its start
_POWERS = 10  # of SOC in Sidhu's OCV polynomial


@dataclass(frozen=True)
class Track:
    """A row for each row of the run."""

    circuit: Array  # columns as in constant.NAMES; NaN where the estimate is no real circuit
    ocv_v: Array
    predicted_v: Array  # before that row's reading was taken in


def track_circuit(run: Run, start: Array, noise_v: float, memory_s: float) -> Track:
    """Regresses on the gradients of the simulated voltage, not on past readings, so noise does not bias it.

    Older rows count less, by 1/e for each memory_s.
    """
    dt_s = np.diff(run.time_s, prepend=run.time_s[0])
    moved = np.diff(run.net_ah, prepend=run.net_ah[0]) / max(np.ptp(run.net_ah), 1e-9)
    rows = _track(dt_s, moved, flowing_a(run), run.voltage_v, start, max(noise_v, 1e-4), memory_s)
    return Track(rows[:, :5] * start, rows[:, 5], rows[:, 6])


@kernel
def _track(
    dt_s: Array,
    moved: Array,
    current_a: Array,
    voltage_v: Array,
    start: Array,
    noise_v: float,
    memory_s: float,
) -> Array:
    """The unknowns are the circuit's values over those of start, the OCV, and its slope with charge."""
    rows = np.empty((len(dt_s), 7))
    theta, gradient, gain, covariance = np.ones(7), np.zeros(7), np.zeros(7), np.zeros((7, 7))
    widest = np.array([0.5, 0.5, 0.1, 0.5, 0.1, 0.1, 3.0]) ** 2
    for k in range(7):
        covariance[k, k] = widest[k]
    theta[5], theta[6], gradient[5] = voltage_v[0] - start[0] * current_a[0], 0.0, 1.0
    lags_a, slopes_a, mean_square = np.zeros(2), np.zeros(2), 0.0
    for row in range(len(dt_s)):
        _carry_ocv(theta, covariance, moved[row])
        _forget(covariance, widest, math.exp(min(dt_s[row] / memory_s, 1.0) / 2))
        gradient[0] = start[0] * current_a[row]
        for pair in range(2):
            r, tau = 1 + 2 * pair, 2 + 2 * pair
            spans = dt_s[row] / (start[tau] * theta[tau])
            decay = math.exp(-spans)
            slopes_a[pair] = decay * (slopes_a[pair] + (lags_a[pair] - current_a[row]) * spans)
            lags_a[pair] = current_a[row] + decay * (lags_a[pair] - current_a[row])
            gradient[r], gradient[tau] = (
                start[r] * lags_a[pair],
                start[r] * theta[r] * slopes_a[pair] / theta[tau],
            )
        rows[row, 6] = theta[5] + theta[0] * gradient[0] + theta[1] * gradient[1] + theta[3] * gradient[3]
        miss_v = voltage_v[row] - rows[row, 6]
        mean_square = follow(mean_square, miss_v, 1 / _NOISE_ROWS)
        correct(theta, covariance, gradient, miss_v, max(noise_v**2, mean_square), gain)
        _keep_in_range(theta, covariance)
        for k in range(6):
            rows[row, k] = theta[k]
    return rows


@kernel
def _carry_ocv(theta: Array, covariance: Array, moved: float) -> None:
    theta[5] += moved * theta[6]
    for k in range(7):
        covariance[5, k] += moved * covariance[6, k]
    for k in range(7):
        covariance[k, 5] += moved * covariance[k, 6]


@kernel
def _keep_in_range(theta: Array, covariance: Array) -> None:
    """Values that went astray along with one out of range are brought back with it."""
    for k in range(5):
        excess = (theta[k] - min(max(theta[k], 1 / _WIDEST_RATIO), _WIDEST_RATIO)) / covariance[k, k]
        for other in range(len(theta)):
            theta[other] -= excess * covariance[other, k]
    for k in range(5):
        theta[k] = max(theta[k], 1 / _WIDEST_RATIO)


@kernel
def _forget(covariance: Array, widest: Array, growth: float) -> None:
    """Stops at the starting variances, so that a rest cannot wind the covariance up."""
    for k in range(len(widest)):
        if covariance[k, k] < widest[k]:
            for other in range(len(widest)):
                covariance[k, other] *= growth
                covariance[other, k] *= growth


def track_as_published(run: Run, start: Array) -> Track:
    """Sidhu's regression: ten OCV coefficients, R0, and each pair's decay A and gain B. Nothing is forgotten.

    It takes the sampling to be even, and may give negative values, as the thesis's own table does.
    """
    dt_s = float(np.median(np.diff(run.time_s)))
    decays = np.exp(-dt_s / start[[2, 4]])
    gains_ohm = start[[1, 3]] * (1 - decays)
    theta = np.zeros(_POWERS + 5)
    theta[0] = run.voltage_v[0] - start[0] * run.current_a[0]
    theta[_POWERS:] = start[0], decays[0], gains_ohm[0], decays[1], gains_ohm[1]
    soc = (run.net_ah - run.net_ah.min()) / max(np.ptp(run.net_ah), 1e-9)
    rows = _regress(2 * soc - 1, run.current_a, run.voltage_v, theta)
    decay = np.where((rows[:, [1, 3]] > 0) & (rows[:, [1, 3]] < 1), rows[:, [1, 3]], np.nan)
    ohm, tau_s = rows[:, [2, 4]] / (1 - decay), -dt_s / np.log(decay)
    circuit = np.column_stack([rows[:, 0], ohm[:, 0], tau_s[:, 0], ohm[:, 1], tau_s[:, 1]])
    return Track(np.where(circuit > 0, circuit, np.nan), rows[:, 5], rows[:, 6])


@kernel
def _regress(centred_soc: Array, current_a: Array, voltage_v: Array, theta: Array) -> Array:
    size = len(theta)
    rows, signals, gain = np.zeros((len(current_a), 7)), np.zeros(size), np.zeros(size)
    covariance = np.zeros((size, size))
    for k in range(size):
        covariance[k, k] = 1e3 if k <= _POWERS else 1.0
    for row in range(len(current_a)):
        for k in range(_POWERS):
            signals[k] = centred_soc[row] ** k
            rows[row, 5] += theta[k] * signals[k]
        signals[_POWERS] = current_a[row]
        for at in (_POWERS + 1, _POWERS + 3):
            # The pair's own voltage is not measured: the last estimate of it stands in.
            signals[at] = min(max(theta[at], 0.0), 0.9999) * signals[at] + theta[at + 1] * signals[at + 1]
            signals[at + 1] = current_a[row - 1] if row else 0.0
        normaliser = 1.0
        for k in range(size):
            rows[row, 6] += theta[k] * signals[k]
            normaliser += signals[k] ** 2
        correct(theta, covariance, signals, voltage_v[row] - rows[row, 6], normaliser, gain)
        for k in range(5):
            rows[row, k] = theta[_POWERS + k]
    return rows
