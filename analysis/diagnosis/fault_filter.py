"""One step of the extended Kalman filter for one hypothesis.

It tracks the SOC, the errors that a healthy cell's model has anyway, and the size of its own fault.
"""

import math
from typing import NamedTuple

import numpy as np

from analysis.circuit.kernels import (
    AT_REST,
    advance_lags,
    circuit_terms,
    lag_decays,
    surface_soc,
    voltage_error,
)
from analysis.diagnosis.bank import Bank, Effect
from analysis.diagnosis.blocks import ADDED, CHARGE, CURRENT, LAGS, SPAN, SWING, TEMPERATURE, VOLTAGE
from analysis.filters.adaptive import softened_noise_variance
from analysis.filters.compiled import kernel
from analysis.filters.kalman import correct, predict_diagonal
from analysis.run import Array

# A filter's state. BIAS is in units of its own standard deviation, which changes with the SOC.
# MISSING is the share of the capacity that this fault has taken since it began.
SOC, BIAS, RESISTANCE, SERIES, CAPACITY, SIZE, MISSING = range(7)
STATES = 7
WORK_ROWS, GRADIENT = 4, 2  # scratch space for a step, and the row in which it leaves the voltage's gradient
CONTACT, LOSS, LEAK, OFFSET, ANYTHING = (
    int(effect) for effect in (Effect.CONTACT, Effect.CAPACITY, Effect.LEAK, Effect.OFFSET, Effect.ANYTHING)
)
_BIAS_SOC = 0.3  # an error in voltage is also forgotten as the SOC moves this far
_SIZE_S = 50_000.0  # a fault's size may wander by its least size in this long
_RESISTANCE_S = 2000.0  # how long an error in resistance lasts
_SOC_WANDER, _CAPACITY_WANDER = 0.005, 0.005  # after one capacity's worth of charge has moved
_NEARLY_FULL = 0.8
_LOST_SOC = 0.05
_SOC_BLUR = 0.005  # where the OCV is steep, no model places it better than this
_WIDER_PER_K = 0.08  # tolerances grow by this share for each kelvin outside the fitted range


# The voltage of one unit of BIAS, RESISTANCE and SERIES, the variance of the noise, and the leader's SOC.
Allowance = tuple[float, float, float, float, float]


class Setup(NamedTuple):
    packed: Array
    effects: Array
    least: Array
    most: Array
    capacity_ah: float
    coldest_c: float
    hottest_c: float
    noise_v: float
    ripple_share: float
    resistance_share: float
    series_share: float
    least_bias_v: float
    hysteresis_v: float
    bias_s: float
    frozen_below_a: float
    watches_rests: float
    judged_above_soc: float


def setup_for(bank: Bank) -> Setup:
    hypotheses, tolerance, model = bank.hypotheses, bank.tolerance, bank.model
    effects, least, most = np.array([(h.effect, h.least, h.most) for h in hypotheses], float).T.copy()
    numbers = (
        model.capacity_ah,
        *(model.uncertainty.temperature_range_c or (20.0, 30.0)),
        tolerance.noise_v,
        tolerance.ripple_share,
        tolerance.resistance_share,
        tolerance.series_share,
        tolerance.least_bias_v,
        tolerance.hysteresis_v,
        tolerance.bias_s,
        bank.frozen_below_a,
        any(h.effect in (Effect.LEAK, Effect.OFFSET) for h in hypotheses),
        bank.judged_above_soc,
    )
    return Setup(model.packed, effects, least, most, *map(float, numbers))


@kernel
def advance_filter(setup: Setup, one: int, block: Array, mean: Array, covariance: Array, work: Array) -> None:
    decays, noise = work[0], work[1]
    span_s, effect, size = block[SPAN], setup.effects[one], mean[SIZE]
    moved = block[CHARGE] / setup.capacity_ah
    by_size, counted = 0.0, moved
    if effect == LOSS:
        by_size, moved = moved / (1 - size) ** 2, moved / (1 - size)
    elif effect == LEAK:
        by_size = -span_s / (3600 * setup.capacity_ah)
        moved += by_size * size
    bias_decay = math.exp(-span_s / setup.bias_s - abs(counted) / _BIAS_SOC)
    resistance_decay = math.exp(-span_s / _RESISTANCE_S)
    mean[SOC] = min(max(mean[SOC] + moved * (1 + mean[CAPACITY]), 0.0), 1.0)
    mean[MISSING] += counted - moved
    mean[BIAS] *= bias_decay
    mean[RESISTANCE] *= resistance_decay
    for row in range(STATES):
        decays[row] = 1.0
        covariance[SOC, row] += moved * covariance[CAPACITY, row] + by_size * covariance[SIZE, row]
    for row in range(STATES):
        covariance[row, SOC] += moved * covariance[row, CAPACITY] + by_size * covariance[row, SIZE]
    decays[BIAS], decays[RESISTANCE] = bias_decay, resistance_decay
    noise[SOC] = _SOC_WANDER**2 * abs(moved)
    noise[BIAS] = 1 - bias_decay**2
    noise[RESISTANCE] = setup.resistance_share**2 * (1 - resistance_decay**2)
    noise[SERIES] = setup.series_share**2 * abs(moved)
    noise[CAPACITY] = _CAPACITY_WANDER**2 * abs(moved)
    noise[SIZE] = setup.least[one] ** 2 * span_s / _SIZE_S
    if effect == ANYTHING:  # while no model fits, the SOC grows less sure, which lets one fit again
        noise[SOC] += _LOST_SOC**2 * (1 - bias_decay)
    predict_diagonal(covariance, decays, noise)


@kernel
def _terms(
    setup: Setup, block: Array, soc: float, leak_a: float, leaked_s: float
) -> tuple[float, float, float]:
    """(ocv_v, drop_v, series_ohm), where the drop is all that current does to the voltage."""
    lags_a = (block[LAGS], block[LAGS + 1], block[LAGS + 2], block[LAGS + 3])
    if leak_a:
        own_a = advance_lags(AT_REST, lag_decays(setup.packed, leaked_s), leak_a)
        lags_a = (lags_a[0] - own_a[0], lags_a[1] - own_a[1], lags_a[2] - own_a[2], lags_a[3] - own_a[3])
    ocv_v, polarisation_v, series_ohm = circuit_terms(setup.packed, soc, lags_a, block[TEMPERATURE])
    return ocv_v, polarisation_v + series_ohm * (block[CURRENT] - leak_a), series_ohm


@kernel
def _slope_v(setup: Setup, block: Array, soc: float, reach: float) -> float:
    high_soc, low_soc = min(soc + reach, 1.0), min(soc, 1.0) - reach
    rise_v = _terms(setup, block, high_soc, 0.0, 0.0)[0] - _terms(setup, block, low_soc, 0.0, 0.0)[0]
    return rise_v / (high_soc - low_soc)


@kernel
def allowance_for(setup: Setup, block: Array, soc: float, noise_growth: float) -> Allowance:
    """The same for every filter, or the one that expected least error would win whenever all fit."""
    _, drop_v, series_ohm = _terms(setup, block, soc, 0.0, 0.0)
    current_a, temperature_c = block[CURRENT], block[TEMPERATURE]
    wider = 1 + _WIDER_PER_K * max(0.0, setup.coldest_c - temperature_c, temperature_c - setup.hottest_c)
    surface = surface_soc(setup.packed, soc, block[LAGS + 3], temperature_c)
    wider *= 1 + max(0.0, 2 * setup.judged_above_soc - surface) / 0.1
    if max(current_a, block[LAGS + 1]) > 0:  # a model fitted on discharges knows least of charging near full
        wider *= 1 + max(0.0, soc - _NEARLY_FULL) / 0.1
    charged = min(1.0, max(0.0, 20 * block[LAGS + 3] / setup.capacity_ah))
    bias_v = setup.least_bias_v + voltage_error(setup.packed, soc) + charged * setup.hysteresis_v
    bias_v += _SOC_BLUR * _slope_v(setup, block, soc, _SOC_BLUR)
    # Cyclers read voltage and current a moment apart, and a model errs most just after the current jumps.
    unsettled_a = 2 * block[SWING] + abs(current_a - block[LAGS + 1])
    ripple_v = setup.ripple_share * wider * (series_ohm * unsettled_a + abs(block[ADDED]))
    noise_variance = noise_growth * (setup.noise_v**2 + ripple_v**2)
    return (
        wider * bias_v,
        wider * drop_v,
        wider * series_ohm * current_a,
        noise_variance,
        soc,
    )


@kernel
def correct_filter(
    setup: Setup,
    one: int,
    block: Array,
    allowance: Allowance,
    coasts: bool,
    mean: Array,
    covariance: Array,
    work: Array,
) -> tuple[float, float]:
    """Takes in the block's voltage, unless it coasts. Gives the residual and its variance."""
    gradient, gain, effect = work[GRADIENT], work[3], setup.effects[one]
    gradient[BIAS], gradient[RESISTANCE], gradient[SERIES], noise, shared_soc = allowance
    gradient[RESISTANCE] += block[ADDED + one]
    leak_a = mean[SIZE] if effect == LEAK else 0.0
    leaked_s = 1 + 3600 * setup.capacity_ah * abs(mean[MISSING]) / max(abs(leak_a), 1e-9)
    ocv_v = _terms(setup, block, mean[SOC], leak_a, leaked_s)[0]
    # Resistances are read at one SOC for all, or a wrong SOC could win by suiting their small errors.
    drop_v = _terms(setup, block, shared_soc, leak_a, leaked_s)[1]
    # The slope across the SOC's spread sees past a flat spot, and the local one cannot overshoot a cliff.
    reach = max(0.01, math.sqrt(covariance[SOC, SOC]))
    gradient[SOC] = max(_slope_v(setup, block, mean[SOC], reach), _slope_v(setup, block, mean[SOC], 0.002))
    gradient[SIZE] = block[CURRENT] if effect == CONTACT else 1.0 if effect == OFFSET else 0.0
    residual_v = block[VOLTAGE] - ocv_v - drop_v - block[ADDED + one]
    for row in range(BIAS, STATES):
        residual_v -= gradient[row] * mean[row]
    if effect == LEAK:
        gradient[SIZE] = _terms(setup, block, shared_soc, leak_a + 1.0, leaked_s)[1] - drop_v
    variance = noise
    for row in range(STATES):
        for column in range(STATES):
            variance += gradient[row] * covariance[row, column] * gradient[column]
    if effect == ANYTHING:
        return residual_v, noise
    if coasts:
        return residual_v, variance
    correct(
        mean,
        covariance,
        gradient,
        residual_v,
        softened_noise_variance(residual_v, variance, noise, 3.0),
        gain,
    )
    if effect == LOSS:
        mean[MISSING] -= gain[SOC] * residual_v  # only what the voltage bears out
    mean[SOC] = min(max(mean[SOC], 0.0), 1.0)
    mean[SIZE] = min(max(mean[SIZE], -abs(setup.most[one])), abs(setup.most[one]))
    return residual_v, variance
