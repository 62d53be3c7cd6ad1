"""A bank of extended Kalman filters that tolerates a real cell.

Before every step each filter is mixed with the others by the chance that the cell has just changed condition
(the interacting multiple model rule), so that a filter is up to date on the day its fault arrives.
"""

import math
from typing import NamedTuple

import numpy as np

from analysis.circuit.kernels import (
    surface_soc,
)
from analysis.diagnosis.bank import Bank
from analysis.diagnosis.blocks import CURRENT, LAGS, TEMPERATURE
from analysis.diagnosis.evidence import Evidence
from analysis.diagnosis.fault_filter import (
    ANYTHING,
    BIAS,
    GRADIENT,
    LEAK,
    LOSS,
    MISSING,
    OFFSET,
    SIZE,
    SOC,
    STATES,
    WORK_ROWS,
    Setup,
    advance_filter,
    allowance_for,
    correct_filter,
    setup_for,
)
from analysis.filters.adaptive import follow
from analysis.filters.compiled import kernel
from analysis.filters.particle import reweigh
from analysis.run import Array

_CHANGE_CHANCE = 1e-6  # of entering a condition, at each step
_NEGLIGIBLE = 1e-5  # a smaller share of a mixture is left out
_TOO_SMALL = 2.0  # log odds that a fault loses at each step while its size is under the least
_TAIL = 12.0  # degrees of freedom of the residuals: real ones have heavy tails
# A drift counts as a fault only once it amounts to this share of the capacity.
_LEAST_LOST, _LEAST_LEAKED = 0.1, 0.02
_NO_FIT = 3.5  # unknown is as likely as a model that misses by this many standard deviations
_NOISE_WINDOW = 100.0  # steps over which the size of the residuals is learnt
_LEAST_MISFIT, _MOST_MISFIT = 0.1, 9.0


class State(NamedTuple):
    probabilities: Array
    means: Array
    covariances: Array
    proven: Array  # 1 for a hypothesis that may be reported
    misfit: Array  # the leader's squared residuals lately, over the variance allowed for them


class InteractingFilters:
    def __init__(self, bank: Bank, soc: float, soc_std: float) -> None:
        hypotheses, tolerance = bank.hypotheses, bank.tolerance
        self._setup = setup_for(bank)
        least = self._setup.least
        means = np.zeros((len(hypotheses), STATES))
        means[:, SOC], means[:, SIZE] = soc, 2 * least
        spreads = (soc_std, 1.0, tolerance.resistance_share, tolerance.series_share, tolerance.capacity_share)
        covariances = np.array([np.diag(np.square([*spreads, size, 0.0])) for size in least])
        at_start = np.array([hypothesis.at_start for hypothesis in hypotheses])
        self._state = State(at_start / at_start.sum(), means, covariances, np.zeros(len(least)), np.ones(1))

    def weigh(self, blocks: Array) -> Evidence:
        evidence = Evidence.blank(len(blocks), len(self._state.probabilities))
        _run(self._setup, self._state, blocks, evidence)
        return evidence


@kernel
def _run(setup: Setup, state: State, blocks: Array, evidence: Evidence) -> None:
    count, probabilities = len(setup.effects), state.probabilities
    means, covariances = np.zeros((count, STATES)), np.zeros((count, STATES, STATES))
    chances, scores, surprises = np.zeros(count), np.zeros(count), np.zeros(count)
    work = np.zeros((WORK_ROWS, STATES))
    for step in range(len(blocks)):
        block, leader = blocks[step], 0
        for one in range(count):
            unseen = abs(block[CURRENT]) < setup.frozen_below_a and _needs_current(setup, one)
            chances[one] = _CHANGE_CHANCE * (1e-3 if unseen else 1.0)
            _mix(setup, state, one, chances[one], means[one], covariances[one])
            leader = one if probabilities[one] > probabilities[leader] else leader
        # Frozen filters coast, or the leader would bend itself to fit a fault that began meanwhile.
        frozen = _is_frozen(setup, leader, block)
        allowance = allowance_for(setup, block, state.means[leader, SOC], max(state.misfit[0], 1.0))
        for one in range(count):
            mean, covariance = means[one], covariances[one]
            advance_filter(setup, one, block, mean, covariance, work)
            residual_v, variance = correct_filter(
                setup, one, block, allowance, frozen, mean, covariance, work
            )
            surprises[one] = _NO_FIT**2 if setup.effects[one] == ANYTHING else residual_v**2 / variance
            # A fault that has been named stays so at a smaller size, or it would flicker.
            least = setup.least[one] * (0.5 if one == leader and state.proven[one] else 1.0)
            scores[one] = _score(surprises[one], variance, state.misfit[0], mean[SIZE], least)
            _keep(state, one, mean, covariance)
            if probabilities[one] < 0.01 or not state.proven[one]:
                state.proven[one] = _is_proven(setup.effects[one], mean, work[GRADIENT])
            evidence.residual_v[step, one], evidence.size[step, one] = residual_v, mean[SIZE]
        evidence.soc[step] = means[leader, SOC]
        evidence.judged[step] = not (frozen or _is_near_empty(setup, state, leader, block))
        if evidence.judged[step]:
            _weigh(state, chances, scores, 1.0 if setup.effects[leader] == ANYTHING else surprises[leader])
        for one in range(count):
            evidence.probability[step, one if state.proven[one] else 0] += probabilities[one]


@kernel
def _is_frozen(setup: Setup, leader: int, block: Array) -> bool:
    """Without current, only a leak or an offset can show."""
    watching = setup.watches_rests > 0 and not _needs_current(setup, leader)
    return abs(block[CURRENT]) < setup.frozen_below_a and not watching


@kernel
def _is_near_empty(setup: Setup, state: State, leader: int, block: Array) -> bool:
    soc = surface_soc(setup.packed, state.means[leader, SOC], block[LAGS + 3], block[TEMPERATURE])
    return soc < min(0.3, setup.judged_above_soc + math.sqrt(state.covariances[leader, SOC, SOC]))


@kernel
def _needs_current(setup: Setup, one: int) -> bool:
    effect = setup.effects[one]
    return one > 0 and effect != LEAK and effect != OFFSET and effect != ANYTHING


@kernel
def _score(surprise: float, variance: float, misfit: float, size: float, least: float) -> float:
    """The log likelihood of a residual, from Student's distribution."""
    # When residuals are smaller than allowed for, a filter must not win just by allowing for less.
    score = -0.5 * (min(misfit, 1.0) * math.log(variance) + (_TAIL + 1) * math.log1p(surprise / _TAIL))
    return score - _TOO_SMALL if size * least < least**2 else score


@kernel
def _is_proven(effect: float, mean: Array, gradient: Array) -> bool:
    """A drift must have taken real charge: what its filter had to put back as a bias does not count."""
    if effect != LOSS and effect != LEAK:
        return True
    put_back = mean[BIAS] * gradient[BIAS] / max(gradient[SOC], 1e-3) * math.copysign(1.0, mean[MISSING])
    return abs(mean[MISSING]) - max(put_back, 0.0) >= (_LEAST_LOST if effect == LOSS else _LEAST_LEAKED)


@kernel
def _keep(state: State, one: int, mean: Array, covariance: Array) -> None:
    for row in range(STATES):
        state.means[one, row] = mean[row]
        for column in range(STATES):
            state.covariances[one, row, column] = covariance[row, column]


@kernel
def _weigh(state: State, chances: Array, scores: Array, surprise: float) -> None:
    """Bayes' rule, after the chance of a change. The leader's surprise teaches the size of the residuals."""
    for one in range(len(scores)):
        state.probabilities[one] += chances[one] * (1 - state.probabilities[one])
    reweigh(state.probabilities, scores)
    miss = math.sqrt(max(state.misfit[0], 1.0) * min(surprise, 9.0))
    state.misfit[0] = min(max(follow(state.misfit[0], miss, 1 / _NOISE_WINDOW), _LEAST_MISFIT), _MOST_MISFIT)


@kernel
def _mix(setup: Setup, state: State, one: int, chance: float, mean: Array, covariance: Array) -> None:
    """A cell that has just entered this condition has another filter's state, and a fault of usual size."""
    probabilities, fresh_size, total = state.probabilities, 2 * setup.least[one], 0.0
    for row in range(STATES):
        mean[row] = 0.0
        for column in range(STATES):
            covariance[row, column] = 0.0
    for other in range(len(probabilities)):
        own = other == one
        weight = probabilities[other] * (1.0 if own else chance)
        if weight < _NEGLIGIBLE * max(probabilities[one], chance):
            continue
        total += weight
        shared = STATES if own else SIZE
        for row in range(STATES):
            value = state.means[other, row] if row < shared else fresh_size * (row == SIZE)
            mean[row] += weight * value
            for column in range(row + 1):
                beside = state.means[other, column] if column < shared else fresh_size * (column == SIZE)
                spread = state.covariances[other, row, column] if row < shared else 0.0
                covariance[row, column] += weight * (spread + value * beside)
        covariance[SIZE, SIZE] += 0.0 if own else weight * fresh_size**2
    for row in range(STATES):
        mean[row] /= total
        for column in range(row + 1):
            covariance[row, column] = covariance[row, column] / total - mean[row] * mean[column]
            covariance[column, row] = covariance[row, column]
        covariance[row, row] = max(covariance[row, row], 0.0) + 1e-15
