"""The particle filter and the Kalman family, run on the circuit model.

Each kernel fills a row of `history` a step: the mean of every state, the SOC's standard deviation and,
from the particle filter, the log evidence of the step's voltage.
"""

import math

import numpy as np

from analysis.charge.circuit_state import (
    CAPACITY,
    DRIFT,
    EARLIER_A,
    EVIDENCE,
    LINEAR,
    OFFSET,
    POLARISATION,
    SERIES,
    SOC,
    SOC_STD,
    STATES,
    Drive,
    Noise,
    error_size_v,
    learn,
    moment_of,
    reading_variance,
    transition,
    voltage_parts,
)
from analysis.circuit.kernels import voltage_error
from analysis.filters import adaptive, family, kalman, particle
from analysis.filters.compiled import inlined, kernel
from analysis.filters.random import Stream, add_noise_to_both
from analysis.run import Array

LOWEST_SOC, HIGHEST_SOC = -0.1, 1.02  # a cell may outlast its model, and be charged a little fuller
LEAST_CAPACITY = 0.2
_OUTLIER_STDS = 3.0


@inlined
def _moved_soc(soc: float, capacity: float, moved: float) -> float:
    return min(max(soc + moved / max(capacity, LEAST_CAPACITY), LOWEST_SOC), HIGHEST_SOC)


@kernel
def run_particles(
    packed: Array,
    drive: Drive,
    noise: Noise,
    learnt: Array,
    stream: Stream,
    states: Array,
    weights: Array,
    covariance: Array,
    history: Array,
) -> None:
    """Rao-Blackwellised: each particle holds the mean of its linear states, and all share `covariance`."""
    decays, stds, residuals_v = np.empty(STATES), np.empty(STATES), np.empty(len(weights))
    for step in range(len(history)):
        size_v = error_size_v(packed, particle.moments(states[SOC], weights)[0], drive.widening[step], learnt)
        transition(drive, step, noise, size_v, learnt, decays, stds)
        soc, capacity, moved = states[SOC], states[CAPACITY], drive.moved[step]
        add_noise_to_both(stream, soc, stds[SOC], capacity, stds[CAPACITY])
        for k in range(len(soc)):
            soc[k] = _moved_soc(soc[k], capacity[k], moved)
        for row in range(LINEAR, STATES):
            _scale(states[row], decays[row])
            stds[row] *= stds[row]
        kalman.predict_diagonal(covariance, decays[LINEAR:], stds[LINEAR:])
        if math.isfinite(drive.voltage_v[step]):
            history[step, EVIDENCE] = _weigh_particles(
                packed, drive, step, noise, learnt, states, weights, covariance, residuals_v
            )
        history[step, SOC], history[step, SOC_STD] = particle.moments(soc, weights)
        for row in range(SOC + 1, STATES):
            history[step, row] = particle.moments(states[row], weights)[0]
        if particle.resample_if_degenerate(stream, states, weights):
            particle.regularise(stream, states)


@kernel
def _scale(values: Array, factor: float) -> None:
    for k in range(len(values)):
        values[k] *= factor


@kernel
def _weigh_particles(
    packed: Array,
    drive: Drive,
    step: int,
    noise: Noise,
    learnt: Array,
    states: Array,
    weights: Array,
    covariance: Array,
    residuals_v: Array,
) -> float:
    moment, measured_v = moment_of(drive, step), drive.voltage_v[step]
    mean_series_v, mean_pairs_v, nearest_v = 0.0, 0.0, np.inf
    for k in range(len(weights)):
        ocv_v, series_v, pairs_v = voltage_parts(packed, moment, states[SOC, k], states[EARLIER_A, k])
        circuit_v = ocv_v + series_v * (1 + states[SERIES, k]) + pairs_v * (1 + states[POLARISATION, k])
        residuals_v[k] = measured_v - circuit_v - states[OFFSET, k] - states[DRIFT, k]
        mean_series_v += weights[k] * series_v
        mean_pairs_v += weights[k] * pairs_v
        nearest_v = min(nearest_v, abs(residuals_v[k]))

    variance = reading_variance(learnt, noise, drive.dt_s[step])
    variance = adaptive.softened_noise_variance(nearest_v, variance, variance, _OUTLIER_STDS)
    gradient, gain = np.array([1.0, 1.0, mean_series_v, mean_pairs_v]), np.empty(STATES - LINEAR)
    variance = kalman.correct(np.zeros(len(gain)), covariance, gradient, 0.0, variance, gain)
    evidence = particle.reweigh_gaussian(weights, residuals_v.copy(), 0.0, math.sqrt(variance))

    residual_v = particle.moments(residuals_v, weights)[0]
    error_v = particle.moments(states[OFFSET], weights)[0] + particle.moments(states[DRIFT], weights)[0]
    mean_soc = particle.moments(states[SOC], weights)[0]
    learn(learnt, drive.dt_s[step], residual_v, residual_v + error_v, voltage_error(packed, mean_soc))
    for row in range(len(gain)):
        values, share = states[LINEAR + row], gain[row]
        for k in range(len(values)):
            values[k] += share * residuals_v[k]
    return evidence


@kernel
def run_kalman(
    packed: Array, drive: Drive, noise: Noise, learnt: Array, state: family.Gaussian, history: Array
) -> None:
    decays, stds = np.empty(STATES), np.empty(STATES)
    for step in range(len(history)):
        size_v = error_size_v(packed, state.mean[SOC], drive.widening[step], learnt)
        transition(drive, step, noise, size_v, learnt, decays, stds)
        family.spread(state)
        for point in state.points:
            point[SOC] += drive.moved[step] / max(point[CAPACITY], LEAST_CAPACITY)
            for row in range(LINEAR, STATES):
                point[row] *= decays[row]
        family.predict(state, stds)
        if math.isfinite(drive.voltage_v[step]):
            _correct_kalman(packed, drive, step, noise, learnt, state)
        state.mean[SOC] = min(max(state.mean[SOC], LOWEST_SOC), HIGHEST_SOC)
        for row in range(STATES):
            history[step, row] = state.mean[row]
        history[step, SOC_STD] = family.std_of(state, SOC)


@kernel
def _correct_kalman(
    packed: Array, drive: Drive, step: int, noise: Noise, learnt: Array, state: family.Gaussian
) -> None:
    moment = moment_of(drive, step)
    family.spread(state)
    for k in range(len(state.points) - 1, -1, -1):  # the mean comes last, and leaves its error_v
        point = state.points[k]
        ocv_v, series_v, pairs_v = voltage_parts(packed, moment, point[SOC], point[EARLIER_A])
        error_v = point[OFFSET] + point[DRIFT]
        state.outputs[k] = (
            ocv_v + series_v * (1 + point[SERIES]) + pairs_v * (1 + point[POLARISATION]) + error_v
        )
    noise_variance = reading_variance(learnt, noise, drive.dt_s[step])
    residual_v, variance = family.correct(state, drive.voltage_v[step], noise_variance)
    residual_v *= noise_variance / variance  # what the correction left
    learn(learnt, drive.dt_s[step], residual_v, residual_v + error_v, voltage_error(packed, state.mean[SOC]))
