"""The particle filter. `states` has a row a state and a column a particle; `weights` sum to 1.

One step of a model's kernel: move the rows of `states` and add noise, `reweigh`, then
`resample_if_degenerate`. Every function can also be called from Python.
"""

import math

import numpy as np
from numpy.typing import NDArray

from analysis.filters.compiled import kernel
from analysis.filters.fast_math import exp
from analysis.filters.kalman import cholesky
from analysis.filters.random import Stream, add_noise, uniform
from analysis.run import Array

DEGENERATE_SHARE = 0.5  # of the particles still effective, under which they are resampled


@kernel
def reweigh(weights: Array, log_likelihoods: Array) -> float:
    """Bayes' rule. Gives the log evidence; a measurement that no particle can explain changes nothing."""
    best = -np.inf
    for k in range(len(weights)):
        if weights[k] > 0 and log_likelihoods[k] > best:
            best = log_likelihoods[k]
    if not math.isfinite(best):
        return -np.inf
    for k in range(len(weights)):
        relative = log_likelihoods[k] - best
        weights[k] = weights[k] * exp(relative) if relative > -700 else 0.0  # NaN too
    return best + math.log(_normalise(weights))


@kernel
def reweigh_gaussian(weights: Array, predicted: Array, measured: float, noise_std: float) -> float:
    """`reweigh` for a measurement with Gaussian noise. It overwrites `predicted`."""
    scale = -0.5 / noise_std**2
    evidence = 0.0
    for k in range(len(weights)):
        predicted[k] = scale * (predicted[k] - measured) ** 2
        evidence += weights[k] * exp(predicted[k])
    offset = -math.log(noise_std * math.sqrt(2 * math.pi))
    if not evidence > 1e-200:  # far from every particle: only the slower, shifted form keeps its digits
        return offset + reweigh(weights, predicted)
    for k in range(len(weights)):
        weights[k] *= exp(predicted[k]) * (1 / evidence)
    return offset + math.log(evidence)


@kernel
def _normalise(weights: Array) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k]
    for k in range(len(weights)):
        weights[k] *= 1 / total
    return total


@kernel
def effective_size(weights: Array) -> float:
    squares = 0.0
    for k in range(len(weights)):
        squares += weights[k] * weights[k]
    return 1 / squares


@kernel
def moments(values: Array, weights: Array) -> tuple[float, float]:
    """The weighted mean and standard deviation."""
    origin, first, second = values[0], 0.0, 0.0
    for k in range(len(weights)):
        first += weights[k] * (values[k] - origin)
        second += weights[k] * (values[k] - origin) ** 2
    return origin + first, math.sqrt(max(second - first * first, 0.0))


@kernel
def choose_parents(stream: Stream, weights: Array, count: int) -> NDArray[np.uint32]:
    """Systematic resampling: each particle is chosen count × weight times on average."""
    parents = np.zeros(count + 1, np.uint32)
    reached = uniform(stream)
    for k in range(len(weights) - 1):
        reached += weights[k] * count
        parents[np.uint32(min(reached, count))] = k + 1  # its first child, unless a later one takes the place
    latest = parents[0]
    for k in range(count):
        latest = max(latest, parents[k])
        parents[k] = latest
    return parents[:count]


@kernel
def resample(stream: Stream, states: Array, weights: Array) -> None:
    count = len(weights)
    parents = choose_parents(stream, weights, count)
    for row in range(len(states)):
        for k in range(count):
            weights[k] = states[row, parents[k]]
        for k in range(count):
            states[row, k] = weights[k]
    weights[:] = 1 / count


@kernel
def resample_if_degenerate(stream: Stream, states: Array, weights: Array) -> bool:
    degenerate = effective_size(weights) < DEGENERATE_SHARE * len(weights)
    if degenerate:
        resample(stream, states, weights)
    return degenerate


@kernel
def regularise(stream: Stream, states: Array) -> None:
    """Spreads equally weighted particles by an Epanechnikov kernel, keeping their mean and covariance.

    They are first shrunk towards the mean, or each call would add a fifth or more to the variance.
    Pass `states[:n]` to leave the later rows alone.
    """
    size, count = states.shape
    mean, root = _mean_and_root(states)
    ball_volume = math.pi ** (size / 2) / math.gamma(size / 2 + 1)
    best_width = (8 * (size + 4) * (2 * math.sqrt(math.pi)) ** size / ball_volume / count) ** (1 / (size + 4))
    added_share = min(best_width**2 / (size + 4), 0.5)
    width, shrink = math.sqrt(added_share * (size + 4)), math.sqrt(1 - added_share)
    # The first n coordinates of a point on the sphere in n + 4 dimensions follow the kernel.
    draw = np.empty(size + 4)
    for k in range(count):
        draw[:] = 0.0
        add_noise(stream, draw, 1.0)
        scale = width * math.sqrt(effective_size(draw))
        for row in range(size):
            jitter = 0.0
            for column in range(row + 1):
                jitter += root[row, column] * draw[column]
            states[row, k] = mean[row] + shrink * (states[row, k] - mean[row]) + scale * jitter


@kernel
def _mean_and_root(states: Array) -> tuple[Array, Array]:
    size, count = states.shape
    mean, covariance, root = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
    for row in range(size):
        for k in range(count):
            mean[row] += states[row, k] / count
        for column in range(row + 1):
            for k in range(count):
                covariance[row, column] += (
                    (states[row, k] - mean[row]) * (states[column, k] - mean[column]) / count
                )
    cholesky(covariance, root)
    return mean, root
