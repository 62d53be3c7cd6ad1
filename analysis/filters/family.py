"""The Kalman family behind one set of steps, for a model that offers all three and has no Jacobian.

The estimate is `mean` and `root`, a root of its covariance. The steps are those of `sigma_point`.
"""

from typing import NamedTuple

import numpy as np

from analysis.filters import kalman, sigma_point
from analysis.filters.compiled import kernel
from analysis.run import Array

EXTENDED, SIGMA_POINT, SQUARE_ROOT = range(3)
KINDS = {"ekf": EXTENDED, "spkf": SIGMA_POINT, "srspkf": SQUARE_ROOT}

_NEAR = 1e-3  # the extended filter differentiates over this share of the sigma points' reach


class Gaussian(NamedTuple):
    """A filter's estimate and its working arrays."""

    kind: int
    mean: Array
    root: Array
    points: Array
    outputs: Array
    work: Array
    covariance: Array
    gain: Array


def new_gaussian(kind: int, mean: Array, std: Array) -> Gaussian:
    size = len(mean)
    points, outputs, work = sigma_point.workspace(size)
    return Gaussian(kind, mean.copy(), np.diag(std), points, outputs, work, np.diag(std**2), np.zeros(size))


@kernel
def spread(state: Gaussian) -> None:
    """Fills `points`, for the model to move or to measure."""
    sigma_point.spread(state.mean, state.root, state.points)
    if state.kind == EXTENDED:
        for point in state.points:
            for k in range(len(point)):
                point[k] = state.mean[k] + _NEAR * (point[k] - state.mean[k])


@kernel
def _extend(values: Array) -> None:
    """Carries values from near the mean out to the sigma points, along their tangent."""
    size = len(values) // 2
    for k in range(1, size + 1):
        reach = (values[k] - values[k + size]) / (2 * _NEAR)
        values[k], values[k + size] = values[0] + reach, values[0] - reach


@kernel
def predict(state: Gaussian, process_std: Array) -> None:
    """After the model has moved `points`. The noises of the states are independent."""
    process, is_root = state.covariance, state.kind == SQUARE_ROOT
    process[:] = 0.0
    for k in range(len(process_std)):
        process[k, k] = process_std[k] if is_root else process_std[k] ** 2
        if state.kind == EXTENDED:
            _extend(state.points[:, k])
    if is_root:
        sigma_point.predict_root(state.points, process, state.mean, state.root, state.work)
    else:
        sigma_point.predict(state.points, process, state.mean, state.covariance, state.work)
        kalman.cholesky(state.covariance, state.root)


@kernel
def correct(state: Gaussian, measured: float, noise_variance: float) -> tuple[float, float]:
    """After a `predict`, and the model's filling of `outputs`. Gives the residual and its variance."""
    outputs, mean, root = state.outputs, state.mean, state.root
    if state.kind == SQUARE_ROOT:
        return sigma_point.correct_root(outputs, measured, noise_variance, mean, root, state.gain)
    if state.kind == EXTENDED:
        _extend(outputs)
    innovation = sigma_point.correct(
        outputs, measured, noise_variance, mean, root, state.covariance, state.gain
    )
    kalman.cholesky(state.covariance, root)
    return innovation


@kernel
def std_of(state: Gaussian, row: int) -> float:
    variance = 0.0
    for value in state.root[row]:
        variance += value * value
    return np.sqrt(variance)
