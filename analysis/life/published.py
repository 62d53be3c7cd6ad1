"""Pola's particle filter for state of health (2014, chapter 4), at a reference temperature.

    x1' = x1 (η + x2) + ω1 φ(T)     capacity
    x2' = x2 + ω2                   what η leaves unexplained
    x3' = ω31, x3 ω32 or x3 + ω31   regenerated capacity, for U = 0, 1 or 2
    y   = x1 / φ(T) + x3 [U > 0] + v

The thesis gives no η, ω2, ω31 or v, so they are estimated from the series.
"""

from dataclasses import dataclass

import numpy as np

from analysis.filters import particle
from analysis.filters.random import new_stream
from analysis.forecast import INTERVAL, Fan, Forecast
from analysis.life.health import estimate_health, why_no_forecast
from analysis.life.outlook import FURTHEST_AGES, Estimate, Outlook, first_crossings
from analysis.life.series import FadeSeries
from analysis.run import Array

PARTICLES, REALISATIONS = 100, 40
FALSE_ALARMS = 0.01
DAMPING = (0.75, 0.85)  # ω32
# Shares of the nominal capacity.
CAPACITY_NOISE_SHARE = 0.0042 / 2
OUTLIER_MARGIN_SHARE = 0.12
CONVERGED_SHARE = 0.01
_CORRECTION_GAIN = 1.05
_REGENERATION_SPREAD = 1.0  # of log ω31: wide, so that some particle explains a false alarm too
_STRETCHES, _STRETCH_CYCLES = 5, 10  # of the series, whose rates of fade give η and ω2
_FORECAST_STEPS = 300


@dataclass(frozen=True)
class Tuning:
    nominal_ah: float
    efficiency: float  # η
    efficiency_std: float  # of x2 at the start
    efficiency_noise: float  # ω2
    measurement_std_ah: float
    regeneration_ah: float  # the median of ω31

    @classmethod
    def learnt(cls, series: FadeSeries, estimate: Estimate, nominal_ah: float) -> "Tuning":
        kept = series.rows(~estimate.outlier)
        stretches = np.array_split(np.arange(len(kept)), np.clip(len(kept) // _STRETCH_CYCLES, 2, _STRETCHES))
        rates = np.array([np.polyfit(kept.cycle[k], np.log(kept.capacity_ah[k]), 1)[0] for k in stretches])
        # Even a steady series leaves its rate somewhat in doubt.
        rate_change = max(float(np.sqrt(np.mean(np.diff(rates) ** 2))), 0.1 * abs(rates.mean()))
        ordinary_steps_ah = np.diff(kept.capacity_ah)[~estimate.regeneration[~estimate.outlier][1:]]
        scatter_ah = max(float(ordinary_steps_ah.std()), 1e-3 * nominal_ah)
        rises_ah = np.diff(series.capacity_ah, prepend=np.nan)[estimate.regeneration]
        rises_ah = rises_ah[(rises_ah > 0) & (rises_ah < OUTLIER_MARGIN_SHARE * nominal_ah)]
        return cls(
            nominal_ah,
            efficiency=float(np.exp(rates.mean())),
            efficiency_std=max(float(rates.std()), rate_change),
            efficiency_noise=rate_change / np.sqrt(np.ptp(kept.cycle) / len(stretches)),
            measurement_std_ah=scatter_ah,
            regeneration_ah=float(np.median(rises_ah)) if len(rises_ah) else 4 * scatter_ah,
        )


class HealthFilter:
    """Several realisations at once: each state has a row a realisation and a column a particle."""

    def __init__(self, tuning: Tuning, initial_ah: float, particles: int, seed: int) -> None:
        self._tuning, self._random, self._stream = tuning, np.random.default_rng(seed), new_stream(seed)
        self._shape = (REALISATIONS, particles)
        self._least_noise_ah = CAPACITY_NOISE_SHARE * tuning.nominal_ah
        self._states = np.zeros((REALISATIONS, 3, particles))
        self._x1, self._x2, self._x3 = self._states.transpose(1, 0, 2)
        self._x1 += initial_ah + self._noise(self._least_noise_ah)
        self._x2 += self._noise(tuning.efficiency_std)
        self._correcting = np.ones((REALISATIONS, 1), bool)  # the thesis's errorCI
        self._regenerating = np.zeros((REALISATIONS, 1), bool)  # U > 0

    @property
    def capacity_ah(self) -> Array:
        return self._x1.ravel()

    def advance(self, cycles: float, usable_share: float = 1.0) -> None:
        """Predicts, also across cycles that are missing."""
        self._x1 *= (self._tuning.efficiency + self._x2) ** cycles
        self._x1 += self._noise(self._least_noise_ah * np.sqrt(cycles) / usable_share)
        self._x2 += self._noise(self._tuning.efficiency_noise * np.sqrt(cycles))
        self._x3 *= self._random.uniform(*DAMPING, self._shape) ** cycles
        self._regenerating &= self._x3.mean(axis=1, keepdims=True) > self._tuning.measurement_std_ah

    def take(self, capacity_ah: float, usable_share: float) -> tuple[bool, bool]:
        """Takes a capacity at the reference temperature. Gives (is an outlier, is a regeneration)."""
        tuning = self._tuning
        noise_ah = tuning.measurement_std_ah / usable_share
        expected_ah = np.sort(self._output_ah(usable_share) + self._noise(noise_ah), axis=1)
        tail = int(FALSE_ALARMS * self._shape[1])
        too_low = capacity_ah < expected_ah[:, [tail]] - OUTLIER_MARGIN_SHARE * tuning.nominal_ah
        outlier = too_low & ~self._correcting
        if capacity_ah <= 0.05 * tuning.nominal_ah or outlier.all():
            return True, False
        detected = (capacity_ah > expected_ah[:, [-1 - tail]]) & ~self._correcting
        rise_ah = self._random.lognormal(np.log(tuning.regeneration_ah), _REGENERATION_SPREAD, self._shape)
        self._x3[:] = np.where(detected, self._x3 * self._regenerating + rise_ah, self._x3)
        self._regenerating |= detected
        if self._correcting.any():
            self._correct_initial_error(capacity_ah)
        predicted_ah = self._output_ah(usable_share)
        for row in np.flatnonzero(~outlier):
            weights = np.full(self._shape[1], 1 / self._shape[1])
            particle.reweigh_gaussian(weights, predicted_ah[row], capacity_ah, noise_ah)
            particle.resample(self._stream, self._states[row], weights)
        return bool(outlier.mean() > 0.5), bool(detected.mean() > 0.5)

    def paths_ah(self, cycle: Array) -> Array:
        """Regularised prediction from cycle[0], with a row a cycle and a column a particle."""
        for states in self._states:
            particle.regularise(self._stream, states[:2])
        paths = [self.capacity_ah.copy()]
        for cycles in np.diff(cycle):
            self.advance(cycles)
            np.clip(self._x1, 0, 10 * self._tuning.nominal_ah, out=self._x1)
            paths.append(self.capacity_ah.copy())
        return np.array(paths)

    def _correct_initial_error(self, capacity_ah: float) -> None:
        """The outer loop: the noise of x1 grows with the error, until that has once been small."""
        searched = self._correcting.copy()
        error_ah = np.abs(capacity_ah - self._x1.mean(axis=1, keepdims=True))
        self._correcting &= error_ah > CONVERGED_SHARE * self._tuning.nominal_ah
        wide_ah = self._least_noise_ah + _CORRECTION_GAIN * error_ah
        self._x1 += self._correcting * self._noise(np.sqrt(wide_ah**2 - self._least_noise_ah**2))
        # So wide a search leaves one survivor, whose x2 the data have said nothing about.
        self._x2[:] = np.where(searched, self._noise(self._tuning.efficiency_std), self._x2)

    def _output_ah(self, usable_share: float) -> Array:
        return self._x1 + self._regenerating * self._x3 / usable_share

    def _noise(self, std: Array | float) -> Array:
        return std * self._random.standard_normal(self._shape)


def published_outlook(
    series: FadeSeries,
    end_ah: float,
    *,
    nominal_ah: float | None = None,
    initial_ah: float | None = None,
    particles: int = PARTICLES,
    seed: int = 0,
) -> Outlook:
    health = estimate_health(series)
    if health.trend is None:
        return Outlook.declined(health.estimate, why_no_forecast(health))
    tuning = Tuning.learnt(series, health.estimate, nominal_ah or series.first_ah)
    tracker = HealthFilter(tuning, initial_ah or tuning.nominal_ah, particles, seed)
    estimate = _follow(tracker, series)
    if reason := why_no_forecast(health):
        return Outlook.declined(estimate, reason)
    now = float(series.cycle[-1])
    cycle = (
        now + np.unique(np.round(np.geomspace(1, 1 + FURTHEST_AGES * health.trend.span, _FORECAST_STEPS))) - 1
    )
    paths_ah = tracker.paths_ah(cycle)
    return Outlook(
        estimate, Forecast(now, first_crossings(cycle, paths_ah, end_ah)), Fan.of_paths(cycle, paths_ah)
    )


def _follow(tracker: HealthFilter, series: FadeSeries) -> Estimate:
    bounds_ah, findings = [], []
    steps = np.diff(series.cycle, prepend=series.cycle[0])
    for cycles, capacity_ah, usable_share in zip(steps, series.capacity_ah, series.usable_share, strict=True):
        tracker.advance(cycles, usable_share)
        findings.append(tracker.take(capacity_ah, usable_share))
        bounds_ah.append(np.quantile(tracker.capacity_ah, (INTERVAL[0], 0.5, INTERVAL[1])))
    return Estimate(Fan(series.cycle, *np.array(bounds_ah).T), *np.array(findings).T)
