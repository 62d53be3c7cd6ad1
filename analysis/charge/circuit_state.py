"""The circuit model as a filter sees it: its SOC, and states for all that the fit could not know.

A model's voltage error is far from white noise: it lasts for minutes. A filter that ignored this would
average it away and report bounds that are far too narrow. So the error is part of the state.
"""

import math
from typing import NamedTuple

import numpy as np

from analysis.circuit.kernels import Lags, circuit_terms, voltage_error
from analysis.filters import adaptive
from analysis.filters.compiled import inlined, kernel
from analysis.run import Array

STATES = 7
(
    SOC,
    CAPACITY,  # over the model's
    EARLIER_A,  # the current before the first row, as diffusion still remembers it
    OFFSET,  # voltage error that belongs to a stretch of SOC
    DRIFT,  # voltage error that passes with time
    SERIES,  # share by which the series resistance exceeds the model's
    POLARISATION,  # likewise for the RC pairs
) = range(STATES)
LINEAR = OFFSET  # the voltage is linear in the states from here on
SOC_STD, EVIDENCE = STATES, STATES + 1  # further columns of a filter's history, after the states' means

# What the filter learns of its own residuals.
NOISE_SQUARE, MISFIT_SQUARE, ERROR_SQUARE, LEAN, LAST_SIZE_V = range(5)
_WILD_V = 0.5  # one wild reading must not outweigh the rest

Moment = tuple[Lags, float, float, float]  # one step's lags, memory, current and temperature


class Drive(NamedTuple):
    """What the cell went through: one value a step."""

    dt_s: Array
    moved: Array  # share of the model's capacity
    doubt: Array  # standard deviation of that
    current_a: Array
    lags_a: Array  # four a step
    memory: Array  # the share of the earlier current that the diffusion lag still holds
    settling_v: Array  # how far the RC pairs may move as they forget their unknown start
    temperature_c: Array
    widening: Array  # 1 within the fitted temperatures and currents
    voltage_v: Array


class Noise(NamedTuple):
    """How the errors behave. Their sizes come from the model's own account of its uncertainty."""

    resistance_share: float
    offset_part: float = 0.8  # of the model's voltage error
    drift_part: float = 0.6
    offset_soc: float = 0.3  # the stretch of SOC over which an offset lasts
    resistance_soc: float = 0.2
    drift_s: float = 150.0
    residual_s: float = 120.0  # what is left still needs this long to count as a new reading
    least_noise_v: float = 0.003
    counting_share: float = 0.003  # error of counting one full discharge
    fade_share: float = 0.003  # change of capacity over one
    usual_lean: float = 1.5  # an error that leans further one way means that the count has gone wrong,
    lost_soc_share: float = 0.03  # so these are added to the two shares above for each unit beyond
    lost_capacity_share: float = 0.1


@kernel
def transition(
    drive: Drive, step: int, noise: Noise, size_v: float, learnt: Array, decays: Array, stds: Array
) -> None:
    """Fills each state's decay and process noise over this step."""
    moved, dt_s = abs(drive.moved[step]), drive.dt_s[step]
    travel = moved + dt_s / 360_000  # at rest, errors change as they would at C/100
    decays[:LINEAR] = 1.0
    decays[OFFSET] = math.exp(-travel / noise.offset_soc)
    decays[DRIFT] = math.exp(-dt_s / noise.drift_s)
    decays[SERIES] = decays[POLARISATION] = math.exp(-travel / noise.resistance_soc)
    lost = min(max(abs(learnt[LEAN]) / drive.widening[step] - noise.usual_lean, 0.0), 3.0)
    counting_share = noise.counting_share + lost * noise.lost_soc_share
    stds[SOC] = math.sqrt(counting_share**2 * travel + drive.doubt[step] ** 2)
    stds[CAPACITY] = (noise.fade_share + lost * noise.lost_capacity_share) * math.sqrt(moved)
    stds[EARLIER_A] = 0.0
    stds[OFFSET], stds[DRIFT] = noise.offset_part * size_v, noise.drift_part * size_v
    stds[SERIES] = stds[POLARISATION] = noise.resistance_share * drive.widening[step]
    for row in range(LINEAR, STATES):
        stds[row] *= math.sqrt(1 - decays[row] ** 2)
    grown = max(size_v**2 - learnt[LAST_SIZE_V] ** 2, 0.0)  # as it does, quickly, near empty
    learnt[LAST_SIZE_V] = size_v
    stds[DRIFT] = math.sqrt(stds[DRIFT] ** 2 + drive.settling_v[step] ** 2 + grown)


@inlined
def moment_of(drive: Drive, step: int) -> Moment:
    """Plain numbers, since passing arrays to each particle costs more than its voltage does."""
    lags_a = (drive.lags_a[step, 0], drive.lags_a[step, 1], drive.lags_a[step, 2], drive.lags_a[step, 3])
    return lags_a, drive.memory[step], drive.current_a[step], drive.temperature_c[step]


@inlined
def voltage_parts(packed: Array, moment: Moment, soc: float, earlier_a: float) -> tuple[float, float, float]:
    """The open-circuit voltage, and the voltages over the series resistance and the RC pairs."""
    lags_a, memory, current_a, temperature_c = moment
    lags_a = (lags_a[0], lags_a[1], lags_a[2], lags_a[3] + memory * earlier_a)
    ocv_v, polarisation_v, series_ohm = circuit_terms(packed, soc, lags_a, temperature_c)
    return ocv_v, series_ohm * current_a, polarisation_v


@kernel
def error_size_v(packed: Array, soc: float, widening: float, learnt: Array) -> float:
    """The model's expected voltage error, or more where this run has shown more."""
    return voltage_error(packed, soc) * max(widening, math.sqrt(learnt[MISFIT_SQUARE]))


@kernel
def reading_variance(learnt: Array, noise: Noise, dt_s: float) -> float:
    repeats = max(noise.residual_s / max(dt_s, 0.01), 1.0) if dt_s else 1.0
    return max(learnt[NOISE_SQUARE], noise.least_noise_v**2) * repeats


@kernel
def learn(learnt: Array, dt_s: float, residual_v: float, error_v: float, expected_v: float) -> None:
    """`error_v` is the residual before the error states explain it, and `expected_v` its usual size."""
    dt_s, error_v = min(dt_s, 30.0), min(max(error_v, -_WILD_V), _WILD_V)
    learnt[LEAN] += (error_v / expected_v - learnt[LEAN]) * dt_s / 300
    learnt[NOISE_SQUARE] = adaptive.follow(learnt[NOISE_SQUARE], min(abs(residual_v), _WILD_V), dt_s / 100)
    learnt[MISFIT_SQUARE] = adaptive.follow(learnt[MISFIT_SQUARE], error_v / expected_v, dt_s / 1000)
    learnt[ERROR_SQUARE] = adaptive.follow(learnt[ERROR_SQUARE], error_v, dt_s / 1000)


def nothing_learnt(usual_error_v: float) -> Array:
    return np.array([usual_error_v**2, 1.0, usual_error_v**2, 0.0, np.inf])
