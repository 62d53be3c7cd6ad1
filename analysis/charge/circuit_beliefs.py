"""What a filter believes of the circuit's states: a Gaussian, a cloud of particles, or one of two clouds."""

from typing import Protocol

import numpy as np

from analysis.charge.circuit_filters import run_kalman, run_particles
from analysis.charge.circuit_prior import AGED_CAPACITIES, Prior
from analysis.charge.circuit_state import (
    CAPACITY,
    EVIDENCE,
    LINEAR,
    SOC,
    SOC_STD,
    STATES,
    Drive,
    nothing_learnt,
)
from analysis.filters import family, kalman, particle
from analysis.filters.random import new_stream
from analysis.run import Array

_AGED_LOG_ODDS = -7.0  # before any data: the cell file is believed unless the run clearly contradicts it
_EVIDENCE_WEIGHT = 0.15  # an error in the OCV's slope also looks like ageing, for many steps on end
_SUREST_LOG_ODDS = 15.0  # so that months of one verdict can still be overturned


class Belief(Protocol):
    @property
    def learnt(self) -> Array: ...

    def run(self, drive: Drive) -> Array:
        """The filter's history, with a row a step."""

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        """Equally likely states, a column each."""

    def set_capacity(self, mean: float, std: float) -> None: ...


def _root(covariance: Array) -> Array:
    root = np.zeros_like(covariance)
    kalman.cholesky(covariance, root)
    return root


class _Filter:
    def __init__(self, prior: Prior) -> None:
        self.learnt = nothing_learnt(float(prior.model.uncertainty.voltage_error_v(0.5)))
        self._packed, self._noise = prior.model.packed, prior.noise


class GaussianBelief(_Filter):
    def __init__(self, prior: Prior, kind: int) -> None:
        super().__init__(prior)
        self._state = family.new_gaussian(kind, *prior.gaussian())

    def run(self, drive: Drive) -> Array:
        history = np.zeros((len(drive.dt_s), EVIDENCE + 1))
        run_kalman(self._packed, drive, self._noise, self.learnt, self._state, history)
        return history

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        return self._state.mean[:, None] + self._state.root @ generator.standard_normal((STATES, count))

    def set_capacity(self, mean: float, std: float) -> None:
        covariance = self._state.root @ self._state.root.T
        covariance[CAPACITY] = covariance[:, CAPACITY] = 0
        covariance[CAPACITY, CAPACITY] = std**2
        self._state.mean[CAPACITY], self._state.root[:] = mean, _root(covariance)


class ParticleBelief(_Filter):
    def __init__(self, prior: Prior, count: int, seed: int, aged: bool) -> None:
        super().__init__(prior)
        self._stream, self._generator = new_stream(seed), np.random.default_rng(seed)
        self._states, self._weights = prior.particles(count, self._generator, aged), np.full(count, 1 / count)
        self._covariance = np.diag(prior.gaussian()[1][LINEAR:] ** 2)

    def run(self, drive: Drive) -> Array:
        history = np.zeros((len(drive.dt_s), EVIDENCE + 1))
        cloud = (self._stream, self._states, self._weights, self._covariance)
        run_particles(self._packed, drive, self._noise, self.learnt, *cloud, history)
        return history

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        parents = particle.choose_parents(self._stream.copy(), self._weights, count)
        states = np.ascontiguousarray(self._states[:, generator.permutation(parents)])
        states[LINEAR:] += _root(self._covariance) @ generator.standard_normal((STATES - LINEAR, count))
        return states

    def set_capacity(self, mean: float, std: float) -> None:
        self._states[CAPACITY] = self._generator.normal(mean, std, len(self._weights))


class FittedOrAged:
    """Two particle filters, weighed by their evidence: the cell is as fitted, or has since lost capacity."""

    def __init__(self, prior: Prior, count: int, seed: int) -> None:
        self._fitted, self._aged = (ParticleBelief(prior, count, seed, aged) for aged in (False, True))
        self._health = prior.start.health
        self._log_odds, self._aged_share = _AGED_LOG_ODDS, 0.0

    @property
    def learnt(self) -> Array:
        return (self._aged if self._aged_share > 0.5 else self._fitted).learnt

    def run(self, drive: Drive) -> Array:
        fitted, aged = self._fitted.run(drive), self._aged.run(drive)
        log_odds = self._log_odds + _EVIDENCE_WEIGHT * np.cumsum(aged[:, EVIDENCE] - fitted[:, EVIDENCE])
        log_odds = np.clip(log_odds, -_SUREST_LOG_ODDS, _SUREST_LOG_ODDS)
        # Once the aged filter has drifted back to the fitted capacity, it has nothing of its own to say.
        plausible = np.clip((AGED_CAPACITIES[1] - aged[:, CAPACITY] / self._health) / 0.02 + 1, 0, 1)
        share = plausible / (1 + np.exp(-log_odds))
        self._log_odds, self._aged_share = float(log_odds[-1]), float(share[-1])
        history = fitted + share[:, None] * (aged - fitted)
        within = (1 - share) * fitted[:, SOC_STD] ** 2 + share * aged[:, SOC_STD] ** 2
        history[:, SOC_STD] = np.sqrt(within + share * (1 - share) * (aged[:, SOC] - fitted[:, SOC]) ** 2)
        return history

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        is_aged = generator.random(count) < self._aged_share
        return np.where(is_aged, self._aged.sample(count, generator), self._fitted.sample(count, generator))

    def set_capacity(self, mean: float, std: float) -> None:
        self._health = mean
        self._fitted.set_capacity(mean, std)
        self._aged.set_capacity(mean, 4 * std)
