"""The Kalman filter and its extended form, for one measurement a step. All steps work in place.

The model moves `mean` itself and gives its Jacobian, or its matrix if it is linear.
"""

import math

from analysis.filters.compiled import inlined, kernel
from analysis.run import Array


@kernel
def predict_diagonal(covariance: Array, decays: Array, process_variances: Array) -> None:
    """P = F P Fᵀ + Q, where F and Q are diagonal. `family` has the general case."""
    for row in range(len(decays)):
        for column in range(len(decays)):
            covariance[row, column] *= decays[row] * decays[column]
        covariance[row, row] += process_variances[row]


@kernel
def correct(
    mean: Array, covariance: Array, gradient: Array, residual: float, noise_variance: float, gain: Array
) -> float:
    """Takes in a residual (measured minus predicted). Fills `gain`, and gives the residual's variance."""
    variance = noise_variance
    for row in range(len(mean)):
        cross = 0.0
        for column in range(len(mean)):
            cross += covariance[row, column] * gradient[column]
        gain[row] = cross
        variance += gradient[row] * cross
    for row in range(len(mean)):
        gain[row] /= variance
    apply_gain(mean, covariance, gain, residual, variance)
    return variance


@inlined
def apply_gain(mean: Array, covariance: Array, gain: Array, residual: float, variance: float) -> None:
    for row in range(len(mean)):
        mean[row] += gain[row] * residual
        for column in range(row + 1):
            reduced = covariance[row, column] - gain[row] * gain[column] * variance
            covariance[row, column] = covariance[column, row] = reduced


@kernel
def constrain(mean: Array, covariance: Array, coefficients: Array, value: float, gain: Array) -> None:
    """Moves the estimate to the likeliest state with coefficients · state = value: an exact measurement."""
    residual, scale = value, 1e-300
    for row in range(len(mean)):
        residual -= coefficients[row] * mean[row]
        scale += coefficients[row] ** 2 * covariance[row, row]
    correct(mean, covariance, coefficients, residual, 1e-10 * scale, gain)


@inlined
def log_likelihood(residual: float, variance: float) -> float:
    return -0.5 * (residual * residual / variance + math.log(2 * math.pi * variance))


@kernel
def cholesky(covariance: Array, root: Array) -> None:
    """Fills the lower-triangular `root` from the lower triangle. A direction with no variance gets zeros."""
    size = len(covariance)
    for row in range(size):
        for column in range(size):
            rest = covariance[row, column]
            for inner in range(min(row, column)):
                rest -= root[row, inner] * root[column, inner]
            if column < row and root[column, column] > 0:
                root[row, column] = rest / root[column, column]
            elif column == row and rest > 1e-13 * covariance[row, row]:
                root[row, column] = math.sqrt(rest)
            else:
                root[row, column] = 0.0
