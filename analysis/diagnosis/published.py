"""Sidhu's bank as the thesis has it: independent filters on [SOC, RC voltages], and Bayes' rule on their
residuals. A floor under the probabilities keeps them from latching at zero.
"""

import math

import numpy as np

from analysis.diagnosis.bank import Bank
from analysis.diagnosis.blocks import CHARGE, CURRENT, SPAN, VOLTAGE, Circuits
from analysis.diagnosis.evidence import Evidence
from analysis.filters.compiled import kernel
from analysis.filters.kalman import correct, log_likelihood, predict_diagonal
from analysis.filters.particle import reweigh
from analysis.run import Array

_FLOOR = 1e-6
# The thesis gives no process noise. A wrong filter would bend its SOC to fit, so only the pairs get any.
_PAIR_VARIANCE_V2 = 1e-7  # for each second
_NO_FIT = 6.0  # standard deviations: a residual this large makes unknown as likely as the model


class IndependentFilters:
    """Takes a bank of fixed circuits."""

    def __init__(self, bank: Bank, circuits: Circuits, soc: float, soc_std: float) -> None:
        count, pairs = len(bank.hypotheses) - 1, circuits.r_ohm.shape[1]
        self._bank, self._circuits = bank, circuits
        self._probabilities = np.append(np.full(count, 1 / count), _FLOOR)
        self._means = np.tile([soc] + [0.0] * pairs, (count, 1))
        self._covariances = np.tile(np.diag([soc_std**2] + [1e-8] * pairs), (count, 1, 1))

    def weigh(self, blocks: Array) -> Evidence:
        bank, model = self._bank, self._bank.model
        evidence = Evidence.blank(len(blocks), len(self._probabilities))
        ocv = np.array([model.ocv_soc, model.ocv_v], dtype=float)
        numbers = (float(model.capacity_ah), bank.tolerance.noise_v**2, float(bank.frozen_below_a))
        state = (self._probabilities, self._means, self._covariances)
        _run(self._circuits, ocv, numbers, state, blocks, evidence)
        return evidence


@kernel
def _run(
    circuits: Circuits,
    ocv: Array,
    numbers: tuple[float, float, float],
    state: tuple[Array, Array, Array],
    blocks: Array,
    evidence: Evidence,
) -> None:
    capacity_ah, noise_variance, frozen_below_a = numbers
    probabilities, means, covariances = state
    count, size = means.shape
    decays, variances, gradient, gain = np.ones(size), np.zeros(size), np.ones(size), np.zeros(size)
    scores = np.full(count + 1, log_likelihood(_NO_FIT * math.sqrt(noise_variance), noise_variance))
    for step in range(len(blocks)):
        span_s, current_a, leader = blocks[step, SPAN], blocks[step, CURRENT], 0
        for one in range(count):
            mean = means[one]
            mean[0] += blocks[step, CHARGE] / capacity_ah
            ocv_v, gradient[0] = _ocv_and_slope(ocv, mean[0])
            residual_v = blocks[step, VOLTAGE] - ocv_v - circuits.r0_ohm[one] * current_a
            for k in range(1, size):
                decays[k], variances[k] = math.exp(-span_s / circuits.tau_s[one, k - 1]), 0.0
                if circuits.r_ohm[one, k - 1]:
                    variances[k] = _PAIR_VARIANCE_V2 * min(span_s, 1.0)
                mean[k] = decays[k] * mean[k] + (1 - decays[k]) * circuits.r_ohm[one, k - 1] * current_a
                residual_v -= mean[k]
            predict_diagonal(covariances[one], decays, variances)
            variance = correct(mean, covariances[one], gradient, residual_v, noise_variance, gain)
            mean[0] = min(max(mean[0], 0.0), 1.0)
            scores[one], evidence.residual_v[step, one] = log_likelihood(residual_v, variance), residual_v
            leader = one if probabilities[one] > probabilities[leader] else leader
        evidence.soc[step], evidence.judged[step] = means[leader, 0], abs(current_a) >= frozen_below_a
        if evidence.judged[step]:
            for one in range(count + 1):
                probabilities[one] = max(probabilities[one], _FLOOR)
            reweigh(probabilities, scores)
        for one in range(count + 1):
            evidence.probability[step, one] = probabilities[one]


@kernel
def _ocv_and_slope(ocv: Array, soc: float) -> tuple[float, float]:
    left = 0
    while left < ocv.shape[1] - 2 and ocv[0, left + 1] < soc:
        left += 1
    slope_v = (ocv[1, left + 1] - ocv[1, left]) / (ocv[0, left + 1] - ocv[0, left])
    return ocv[1, left] + slope_v * (soc - ocv[0, left]), slope_v
