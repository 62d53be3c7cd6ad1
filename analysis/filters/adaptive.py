"""Covariance matching: noise levels that follow the residuals, for any of the Kalman filters."""

import math

from analysis.filters.compiled import inlined, kernel
from analysis.run import Array


@inlined
def follow(mean_square: float, residual: float, share: float) -> float:
    """The running mean square of the residuals. `share` is one over the window, in steps."""
    return mean_square + min(share, 1.0) * (residual * residual - mean_square)


@inlined
def matched_noise_variance(mean_square: float, variance: float, noise_variance: float, least: float) -> float:
    """R: what is left of the residuals' mean square after the state's own uncertainty.

    `variance` is what the last correction gave, and `noise_variance` what it was given.
    """
    return max(mean_square - (variance - noise_variance), least)


@kernel
def match_process_covariance(
    gain: Array, mean_square: float, least_variances: Array, process_covariance: Array
) -> None:
    """Q = K · mean square · Kᵀ, plus a diagonal floor. `kalman.cholesky` gives its root."""
    for row in range(len(gain)):
        for column in range(len(gain)):
            process_covariance[row, column] = gain[row] * gain[column] * mean_square
        process_covariance[row, row] += least_variances[row]


@inlined
def softened_noise_variance(residual: float, variance: float, noise_variance: float, limit: float) -> float:
    """R raised so that a residual beyond `limit` standard deviations pulls no harder than one at it."""
    excess = abs(residual) / (limit * math.sqrt(variance))
    return noise_variance + variance * max(excess - 1, 0.0)
