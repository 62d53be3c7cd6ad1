"""The sigma-point Kalman filter, in central-difference form, and its square-root variant.

`points` has 2n + 1 rows of n states. One step of a model's kernel:

    spread(mean, root, points)      # then move each row of points through the model
    predict_root(points, process_root, mean, root, work)
    spread(mean, root, points)      # then put each row's measurement into outputs
    correct_root(outputs, measured, noise_variance, mean, root, gain)

The plain filter keeps a covariance instead: it calls `kalman.cholesky` before each `spread`, and
`predict` and `correct`. Central differences give a sum of squares, so no weight is ever negative.
"""

import math

import numpy as np

from analysis.filters.compiled import inlined, kernel
from analysis.filters.kalman import apply_gain
from analysis.run import Array

_STEP = math.sqrt(3)  # standard deviations: matches a Gaussian's kurtosis
_SLOPE = 1 / (2 * _STEP)
_BEND = math.sqrt(_STEP**2 - 1) / (2 * _STEP**2)
_WEIGHT = 1 / (2 * _STEP**2)


@kernel
def workspace(size: int) -> tuple[Array, Array, Array]:
    """Empty `points`, `outputs` and `work` for this many states."""
    return np.zeros((2 * size + 1, size)), np.zeros(2 * size + 1), np.zeros((size, 3 * size))


@inlined
def spread(mean: Array, root: Array, points: Array) -> None:
    """Fills `points` around the mean, for the covariance root · rootᵀ."""
    size = len(mean)
    for state in range(size):
        points[0, state] = mean[state]
        for column in range(size):
            points[1 + column, state] = mean[state] + _STEP * root[state, column]
            points[1 + size + column, state] = mean[state] - _STEP * root[state, column]


@inlined
def _differences(points: Array, mean: Array, work: Array) -> None:
    """Fills `mean`, and the first 2n columns of `work` with a root of the points' covariance."""
    size = len(mean)
    for state in range(size):
        centre, bends = points[0, state], 0.0
        for column in range(size):
            ahead, behind = points[1 + column, state], points[1 + size + column, state]
            bend = (ahead - centre) + (behind - centre)
            work[state, column] = _SLOPE * (ahead - behind)
            work[state, size + column] = _BEND * bend
            bends += bend
        mean[state] = centre + _WEIGHT * bends


@inlined
def _row_product(work: Array, one: int, other: int, columns: int) -> float:
    total = 0.0
    for column in range(columns):
        total += work[one, column] * work[other, column]
    return total


@kernel
def predict(points: Array, process_covariance: Array, mean: Array, covariance: Array, work: Array) -> None:
    """Sets `mean` and `covariance` from points that the model has moved."""
    _differences(points, mean, work)
    for row in range(len(mean)):
        for column in range(row + 1):
            total = process_covariance[row, column] + _row_product(work, row, column, 2 * len(mean))
            covariance[row, column] = covariance[column, row] = total


@kernel
def predict_root(points: Array, process_root: Array, mean: Array, root: Array, work: Array) -> None:
    """Sets `mean` and `root` from points that the model has moved. `process_root` is any n × n root of Q."""
    size = len(mean)
    _differences(points, mean, work)
    for row in range(size):
        for column in range(size):
            work[row, 2 * size + column] = process_root[row, column]
            root[row, column] = 0.0
    for row in range(size):  # modified Gram-Schmidt: the triangle of a QR factorisation
        square = _row_product(work, row, row, 3 * size)
        if square > 1e-290:
            root[row, row] = length = math.sqrt(square)
            for below in range(row + 1, size):
                share = _row_product(work, row, below, 3 * size) / square
                root[below, row] = share * length
                for column in range(3 * size):
                    work[below, column] -= share * work[row, column]


@inlined
def _innovation(
    outputs: Array, measured: float, noise_variance: float, root: Array, gain: Array
) -> tuple[float, float, float]:
    """Fills `gain`. Gives the residual, its variance, and the part of that which no state explains."""
    size = len(gain)
    bends, explained, unexplained = 0.0, 0.0, noise_variance
    for column in range(size):
        ahead, behind = outputs[1 + column] - outputs[0], outputs[1 + size + column] - outputs[0]
        bends += ahead + behind
        explained += (_SLOPE * (ahead - behind)) ** 2
        unexplained += (_BEND * (ahead + behind)) ** 2
    variance = explained + unexplained
    for state in range(size):
        cross = 0.0
        for column in range(size):
            cross += root[state, column] * (outputs[1 + column] - outputs[1 + size + column])
        gain[state] = cross * (_SLOPE / variance)
    return measured - outputs[0] - _WEIGHT * bends, variance, unexplained


@kernel
def correct(
    outputs: Array,
    measured: float,
    noise_variance: float,
    mean: Array,
    root: Array,
    covariance: Array,
    gain: Array,
) -> tuple[float, float]:
    """Updates `mean` and `covariance`, whose `root` spread the points. Gives the residual and variance."""
    residual, variance, _ = _innovation(outputs, measured, noise_variance, root, gain)
    apply_gain(mean, covariance, gain, residual, variance)
    return residual, variance


@kernel
def correct_root(
    outputs: Array, measured: float, noise_variance: float, mean: Array, root: Array, gain: Array
) -> tuple[float, float]:
    """Updates `mean` and `root` by Potter's rule, which cannot lose positive definiteness.

    Gives the residual and its variance. The root is then no longer triangular, and need not be.
    """
    residual, variance, unexplained = _innovation(outputs, measured, noise_variance, root, gain)
    size, scale = len(mean), _SLOPE / (1 + math.sqrt(unexplained / variance))
    for state in range(size):
        mean[state] += gain[state] * residual
        for column in range(size):
            root[state, column] -= scale * gain[state] * (outputs[1 + column] - outputs[1 + size + column])
    return residual, variance


@kernel
def constrain_root(
    mean: Array, root: Array, coefficients: Array, value: float, outputs: Array, gain: Array
) -> None:
    """`kalman.constrain` for the square-root filter. It overwrites `outputs` and `gain`."""
    size, scale = len(mean), 1e-300
    outputs[0] = 0.0
    for column in range(size):
        value -= coefficients[column] * mean[column]
        reach = 0.0
        for state in range(size):
            reach += _STEP * coefficients[state] * root[state, column]
            scale += (coefficients[state] * root[state, column]) ** 2
        outputs[1 + column], outputs[1 + size + column] = reach, -reach
    correct_root(outputs, value, 1e-10 * scale, mean, root, gain)


@inlined
def variance_along(root: Array, gradient: Array) -> float:
    """The variance of gradient · state."""
    variance = 0.0
    for column in range(len(gradient)):
        reach = 0.0
        for state in range(len(gradient)):
            reach += gradient[state] * root[state, column]
        variance += reach * reach
    return variance
