"""Pola's energy-based model (Pola et al. 2015, equations 5 to 7) under the particle and Kalman filters.

The paper counts discharge as positive; here it is negative, as everywhere. Each filter fills a row of
`history` a step: the mean impedance, the mean SOC and the SOC's standard deviation.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.filters import family, particle
from analysis.filters.compiled import inlined, kernel
from analysis.filters.fast_math import exp
from analysis.filters.random import Stream, add_noise_to_both
from analysis.run import Array

IMPEDANCE, SOC = range(2)
EMPTY_SOC = 0.05  # the paper's end of discharge

Curve = tuple[float, float, float, float, float]  # v0, vL, alpha, beta, gamma


class EnergyDrive(NamedTuple):
    """One value a step."""

    moved: Array  # measured energy put in, over E_crit
    current_a: Array
    voltage_v: Array
    curves: Array  # a Curve a step, as it follows temperature
    impedance_std: Array  # the process noises
    soc_std: Array
    noise_v: float


@inlined
def open_circuit_v(soc: float, curve: Curve) -> float:
    """`analysis.ocv.empirical.three_zone_v`, in a form that vectorises."""
    v0_v, vl_v, alpha, beta, gamma = curve
    soc = max(soc, 0.0)
    knee_v = (1 - alpha) * vl_v * (exp(-beta) - exp(-beta * math.sqrt(soc)))
    return vl_v + alpha * vl_v * (soc - 1) + (v0_v - vl_v) * exp(gamma * (soc - 1)) + knee_v


@inlined
def _curve_at(curves: Array, step: int) -> Curve:
    return curves[step, 0], curves[step, 1], curves[step, 2], curves[step, 3], curves[step, 4]


@kernel
def run_particles(drive: EnergyDrive, stream: Stream, states: Array, weights: Array, history: Array) -> None:
    impedance_ohm, soc, predicted_v = states[IMPEDANCE], states[SOC], np.empty(len(weights))
    for step in range(len(history)):
        add_noise_to_both(stream, impedance_ohm, drive.impedance_std[step], soc, drive.soc_std[step])
        curve, moved, current_a = _curve_at(drive.curves, step), drive.moved[step], drive.current_a[step]
        for k in range(len(soc)):
            soc[k] = max(soc[k] + moved, 0.0)
        for k in range(len(soc)):
            predicted_v[k] = open_circuit_v(soc[k], curve) + current_a * impedance_ohm[k]
        if math.isfinite(drive.voltage_v[step]):
            particle.reweigh_gaussian(weights, predicted_v, drive.voltage_v[step], drive.noise_v)
        history[step, IMPEDANCE] = particle.moments(impedance_ohm, weights)[0]
        history[step, SOC], history[step, SOC + 1] = particle.moments(soc, weights)
        particle.resample_if_degenerate(stream, states, weights)


@kernel
def run_kalman(drive: EnergyDrive, state: family.Gaussian, history: Array) -> None:
    stds = np.empty(2)
    for step in range(len(history)):
        family.spread(state)
        for point in state.points:
            point[SOC] += drive.moved[step]
        stds[IMPEDANCE], stds[SOC] = drive.impedance_std[step], drive.soc_std[step]
        family.predict(state, stds)
        if math.isfinite(drive.voltage_v[step]):
            family.spread(state)
            for k, point in enumerate(state.points):
                drop_v = drive.current_a[step] * point[IMPEDANCE]
                state.outputs[k] = open_circuit_v(point[SOC], _curve_at(drive.curves, step)) + drop_v
            family.correct(state, drive.voltage_v[step], drive.noise_v**2)
        state.mean[SOC] = max(state.mean[SOC], 1e-3)
        history[step, IMPEDANCE], history[step, SOC] = state.mean[IMPEDANCE], state.mean[SOC]
        history[step, SOC + 1] = family.std_of(state, SOC)


@kernel
def predict(
    stream: Stream,
    states: Array,
    ends_s: Array,
    lowest_v: Array,
    demand: Array,
    holds_power: NDArray[np.bool_],
    curve: Curve,
    e_crit_j: float,
    stds: tuple[float, float],
    start_s: float,
    step_s: float,
) -> None:
    """Runs every particle under every realisation of the load, which is the first axis of the outputs."""
    for realisation in range(len(holds_power)):
        impedance_ohm, soc = states[realisation, IMPEDANCE], states[realisation, SOC]
        ends, lowest, voltage_v = ends_s[realisation], lowest_v[realisation], np.empty(states.shape[2])
        for step in range(len(demand)):
            add_noise_to_both(stream, impedance_ohm, stds[IMPEDANCE], soc, stds[SOC])
            _load_voltages(
                voltage_v, impedance_ohm, soc, demand[step, realisation], holds_power[realisation], curve
            )
            moved = demand[step, realisation] * step_s / e_crit_j
            _spend(
                soc, ends, lowest, voltage_v, moved, holds_power[realisation], start_s + (step + 1) * step_s
            )


@inlined
def _load_voltages(
    voltage_v: Array, impedance_ohm: Array, soc: Array, demand: float, is_power: bool, curve: Curve
) -> None:
    current_a = 0.0 if is_power else demand
    for k in range(len(soc)):
        voltage_v[k] = max(open_circuit_v(soc[k], curve) + current_a * impedance_ohm[k], 0.0)
    if is_power:
        for k in range(len(soc)):
            voltage_v[k] = (
                voltage_v[k] + math.sqrt(max(voltage_v[k] ** 2 + 4 * demand * impedance_ohm[k], 0))
            ) / 2


@inlined
def _spend(
    soc: Array, ends_s: Array, lowest_v: Array, voltage_v: Array, moved: float, is_power: bool, time_s: float
) -> None:
    for k in range(len(soc)):
        running = ends_s[k] > time_s
        left = soc[k] + moved * (1.0 if is_power else voltage_v[k])
        soc[k] = left if running else EMPTY_SOC
        lowest_v[k] = min(lowest_v[k], voltage_v[k] if running else np.inf)
        ends_s[k] = min(ends_s[k], time_s if left <= EMPTY_SOC else np.inf)
