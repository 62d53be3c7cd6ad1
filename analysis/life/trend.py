"""The smooth trend of a series and the noise around it, both learnt from the series.

Capacity is a trend whose slope drifts, plus a wander that dies away (regenerations, the room's
temperature), plus white scatter. Ages are shares of the latest age and losses are shares of the
first capacity, so nothing here depends on a cell's size or on how long it lives.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from analysis.life.screening import robust_std
from analysis.life.series import FadeSeries
from analysis.run import Array

BINS = 40
LEAST_SCATTER = 2e-5
_DRIFTS = np.geomspace(0.1, 30, 7)  # of the slope over the whole age, in units of the loss so far
_WANDERS = np.array([0.0, 0.5, 1, 2, 4, 8])  # in units of the scatter
_WANDER_CYCLES = (2.0, 6.0, 20.0)
_YOUTH = 0.1  # slopes change fastest in a young cell, but not without bound


@dataclass(frozen=True)
class Noise:
    scatter: float
    wander: float
    wander_age: float  # how long a wander lasts

    def covariance(self, age: Array, counts: Array) -> Array:
        apart = np.abs(age[:, None] - age)
        return self.wander**2 * np.exp(-apart / self.wander_age) + np.diag(self.scatter**2 / counts)


def drift_covariance(one: Array, other: Array) -> Array:
    """Of a curve with no value and no slope at age 1, whose slope walks at random back from there."""
    age = np.linspace(0, 1, 101)[:-1] + 0.005
    strength = np.sqrt(0.01) * (1 + _YOUTH) / (age + _YOUTH)
    return (np.maximum(age - one[:, None], 0) * strength) @ (np.maximum(age - other[:, None], 0) * strength).T


@dataclass(frozen=True)
class Trend:
    origin: float  # the cycle of age 0
    span: float  # cycles from age 0 to age 1
    first_ah: float
    age: Array  # of each bin of cycles
    loss: Array  # its mean
    counts: Array
    noise: Noise
    drift: float

    @property
    def size(self) -> float:
        return _size(self.loss, self.noise.scatter)

    def age_of(self, cycle: Array) -> Array:
        return (cycle - self.origin) / self.span

    def cycle_of(self, age: Array) -> Array:
        return self.origin + self.span * age

    def smoothed(self, age: Array) -> tuple[Array, Array]:
        """The trend's loss at ages up to 1, and its standard error."""
        prior = _trend_covariance(age, self.age, self.drift, self.size)
        total = _trend_covariance(self.age, self.age, self.drift, self.size)
        gain = np.linalg.solve(total + self.noise.covariance(self.age, self.counts), prior.T).T
        own = np.diag(_trend_covariance(age, age, self.drift, self.size))
        mean = self.loss.mean()
        return mean + gain @ (self.loss - mean), np.sqrt(np.maximum(own - np.sum(gain * prior, axis=1), 0))


def learn_trend(series: FadeSeries) -> Trend:
    """From screened capacities, by the greatest likelihood on a grid of noise levels."""
    # Cycles from before the series began add little to what it can say of the future.
    origin = series.cycle[0] - np.clip(series.cycle[0], 1, max(np.ptp(series.cycle) / 4, 1))
    span, first_ah = series.cycle[-1] - origin, series.first_ah
    each_loss = 1 - series.capacity_ah / first_ah
    starts = np.unique(np.linspace(0, len(series), BINS, endpoint=False).astype(int))
    counts = np.diff(starts, append=len(series)).astype(float)
    age = np.add.reduceat((series.cycle - origin) / span, starts) / counts
    loss = np.add.reduceat(each_loss, starts) / counts
    # Rounded readings can have no median scatter at all, so the mean has a say too.
    bends = np.diff(each_loss, 2) / np.sqrt(6)
    scatter = max(robust_std(bends), float(np.abs(bends).mean()), LEAST_SCATTER)
    size = _size(loss, scatter)
    noises = [Noise(scatter, scatter * k, cycles / span) for k, cycles in product(_WANDERS, _WANDER_CYCLES)]
    trends = np.array([_trend_covariance(age, age, drift, size) for drift in _DRIFTS])
    totals = trends[:, None] + np.array([noise.covariance(age, counts) for noise in noises])
    centred = loss - loss.mean()
    misfit = np.linalg.solve(totals, centred[:, None])[..., 0] @ centred + np.linalg.slogdet(totals)[1]
    best_drift, best_noise = np.unravel_index(misfit.argmin(), misfit.shape)
    return Trend(origin, span, first_ah, age, loss, counts, noises[best_noise], float(_DRIFTS[best_drift]))


def _size(loss: Array, scatter: float) -> float:
    return max(float(np.ptp(loss)), scatter)


def _trend_covariance(one: Array, other: Array, drift: float, size: float) -> Array:
    any_line = 100 * (1 + np.outer(one - 1, other - 1))
    return size**2 * (any_line + drift**2 * drift_covariance(one, other))
