"""The published method: the share of energy left, by Pola's empirical model."""

import math
from dataclasses import astuple

import numpy as np
from numpy.typing import NDArray

from analysis.charge import energy_filters
from analysis.charge.doubts import model_doubts, temperature_doubts
from analysis.charge.energy_filters import EMPTY_SOC, IMPEDANCE, SOC, EnergyDrive
from analysis.charge.steps import Steps
from analysis.charge.tracker import ChargeEstimate, Doubts, Start
from analysis.circuit.replay import filled, temperatures_c
from analysis.filters import family, particle
from analysis.filters.random import Stream, new_stream
from analysis.ocv.empirical import EmpiricalModel, EmpiricalSet, three_zone_v
from analysis.run import Array, Run

PARTICLES, FILTERS = 40, 25  # the paper's sizes: that many particles in each of that many filters
START_SPREAD = 0.05  # either way: a guess of 0.85 is the paper's 0.80 to 0.90
IMPEDANCE_SPREAD = 0.02

# The paper gives no noise levels. These are for one second.
IMPEDANCE_NOISE_SHARE = 1e-3
FIRST_SOC_NOISE, LEAST_SOC_NOISE = 0.01, 1e-4
WIDE_FOR_S, NARROWING_S = 30.0, 40.0
LEAST_NOISE_V = 0.01
_ROOM_C = 23.0


def soc_noise(elapsed_s: Array) -> Array:
    """The outer correction loop: wide while a wrong start is corrected, then falling to its floor."""
    narrowed = np.exp(-np.clip((elapsed_s - WIDE_FOR_S) / NARROWING_S, 0, 50))
    return LEAST_SOC_NOISE + (FIRST_SOC_NOISE - LEAST_SOC_NOISE) * narrowed


class EnergyTracker:
    """`method` is particle, ekf, spkf, srspkf or coulomb (which counts energy)."""

    def __init__(
        self,
        model: EmpiricalModel,
        method: str,
        start: Start,
        particles: int = PARTICLES,
        filters: int = FILTERS,
        seed: int = 0,
    ) -> None:
        self._model, self._method, self._start, self._seed = model, method, start, seed
        self._stream = new_stream(seed)
        self._states = np.empty((filters, 2, particles))
        self._weights = np.full((filters, particles), 1 / particles)
        self._gaussian: family.Gaussian | None = None
        self._before: Run | None = None
        self._temperature_c = _ROOM_C
        self._health = start.health
        self._elapsed_s = self._error_v = self._impedance_ohm = 0.0

    @property
    def capacity_ah(self) -> float:
        return self._health * _capacity_ah(self._model.at(self._temperature_c))

    def follow(self, rows: Run) -> ChargeEstimate:
        steps = Steps(rows, self._before, 1.0)
        temperature_c = temperatures_c(rows, self._temperature_c)
        self._temperature_c = float(temperature_c[-1])
        degrees, which = np.unique(np.round(temperature_c), return_inverse=True)
        parameters = np.array([astuple(self._model.at(degree))[:7] for degree in degrees], float)[which]
        curves, e_crit_j, zp_ohm = parameters[:, :5], parameters[:, 5], parameters[:, 6]
        moved = 3600 * steps.moved_ah * filled(rows.voltage_v, curves[0, 1]) / (self._health * e_crit_j)
        if self._before is None:
            self._begin(self._model.at(temperature_c[0]), steps)
        self._before = rows.rows(np.array([len(rows) - 1]))
        history = self._filter(self._drive(steps, moved, curves, zp_ohm))
        soc, impedance_ohm = steps.carried(history[:, SOC], moved), history[steps.latest, IMPEDANCE]
        voltage_v = three_zone_v(soc, *curves.T) + steps.current_a * impedance_ohm
        errors_v = (voltage_v - rows.voltage_v)[rows.time_s >= rows.time_s[-1] - 1000]
        self._error_v, self._impedance_ohm = (
            math.sqrt(np.mean(np.nan_to_num(errors_v) ** 2)),
            impedance_ohm[-1],
        )
        return ChargeEstimate.around(soc, history[steps.latest, SOC + 1], voltage_v)

    def _begin(self, parameters: EmpiricalSet, steps: Steps) -> None:
        soc, generator = self._start.soc, np.random.default_rng(self._seed)
        if soc is None:
            grid = np.linspace(0, 1, 501)
            open_v = filled(steps.voltage_v - steps.current_a * parameters.zp_ohm, parameters.v0_v)[0]
            soc = float(grid[np.abs(parameters.ocv_v(grid) - open_v).argmin()])
        spread = START_SPREAD if self._start.soc_std is None else math.sqrt(3) * self._start.soc_std
        if self._method == "particle":
            self._states[:, SOC] = generator.uniform(soc - spread, soc + spread, self._weights.shape)
            self._states[:, IMPEDANCE] = parameters.zp_ohm * generator.normal(
                1, IMPEDANCE_SPREAD, self._weights.shape
            )
        else:
            mean, std = (
                np.array([parameters.zp_ohm, soc]),
                np.array([IMPEDANCE_SPREAD * parameters.zp_ohm, spread / math.sqrt(3)]),
            )
            self._gaussian = family.new_gaussian(family.KINDS.get(self._method, family.EXTENDED), mean, std)

    def _drive(self, steps: Steps, moved: Array, curves: Array, zp_ohm: Array) -> EnergyDrive:
        dt_s, counts = steps.sums(steps.dt_s), self._method == "coulomb"
        elapsed_s = self._elapsed_s + np.cumsum(dt_s)
        self._elapsed_s = float(elapsed_s[-1])
        return EnergyDrive(
            moved=steps.sums(moved),
            current_a=steps.means(steps.current_a),
            voltage_v=steps.means(steps.voltage_v) * (np.nan if counts else 1),
            curves=steps.means(curves),
            impedance_std=IMPEDANCE_NOISE_SHARE * steps.means(zp_ohm) * np.sqrt(dt_s),
            soc_std=(LEAST_SOC_NOISE if counts else soc_noise(elapsed_s - dt_s)) * np.sqrt(dt_s),
            noise_v=self._noise_v(),
        )

    def _noise_v(self) -> float:
        return max(self._model.at(self._temperature_c).voltage_error_v, LEAST_NOISE_V)

    def _filter(self, drive: EnergyDrive) -> Array:
        history = np.empty((len(drive.moved), 3))
        if self._gaussian is not None:
            energy_filters.run_kalman(drive, self._gaussian, history)
            return history
        means, squares = np.zeros_like(history), np.zeros(len(history))
        for states, weights in zip(self._states, self._weights, strict=True):
            energy_filters.run_particles(drive, self._stream, states, weights, history)
            means += history / len(self._weights)
            squares += (history[:, SOC] ** 2 + history[:, SOC + 1] ** 2) / len(self._weights)
        means[:, SOC + 1] = np.sqrt(np.maximum(squares - means[:, SOC] ** 2, 0))
        return means

    def doubts(self) -> Doubts:
        known_c = [each.temperature_c for each in self._model.sets if each.temperature_c is not None]
        fitted_c = (min(known_c), max(known_c)) if known_c else None
        outside_k = abs(self._temperature_c - np.clip(self._temperature_c, *(fitted_c or (20, 30))))
        ratio = self._impedance_ohm / max(self._model.at(self._temperature_c).zp_ohm, 1e-9)
        return temperature_doubts(self._temperature_c, outside_k, fitted_c) + model_doubts(
            self._error_v, self._error_v / self._noise_v(), ratio
        )

    def paths(self, realisations: int, cutoff_v: float) -> "EnergyPaths":
        """They end at 5 % SOC, as in the paper, whatever the cut-off voltage."""
        stream = self._stream.copy()
        if self._gaussian is None:
            states = np.ascontiguousarray(np.hstack(list(self._states)))
            particle.resample(stream, states, self._weights.ravel() / len(self._weights))
            particle.regularise(stream, states)
        else:
            draws = np.random.default_rng(self._seed).standard_normal((2, self._weights.size))
            states = self._gaussian.mean[:, None] + self._gaussian.root @ draws
        return EnergyPaths(self._model.at(self._temperature_c), self._health, states, realisations, stream)


def _capacity_ah(parameters: EmpiricalSet) -> float:
    """The charge that E_crit holds at a small current."""
    return parameters.e_crit_j / 3600 / float(np.mean(parameters.ocv_v(np.linspace(0.005, 0.995, 100))))


class EnergyPaths:
    def __init__(
        self, parameters: EmpiricalSet, health: float, states: Array, realisations: int, stream: Stream
    ) -> None:
        self._parameters, self._e_crit_j, self._stream = (
            parameters,
            float(health * parameters.e_crit_j),
            stream,
        )
        self._states = np.tile(states, (realisations, 1, 1))
        self._ends_s, self._lowest_v = np.full((2, realisations, states.shape[1]), np.inf)
        self._elapsed_s = 0.0

    @property
    def soc(self) -> Array:
        return np.where(np.isfinite(self._ends_s), EMPTY_SOC, self._states[:, SOC]).ravel()

    @property
    def lowest_v(self) -> Array:
        return self._lowest_v.flatten()

    @property
    def ends_s(self) -> Array:
        return self._ends_s.ravel()

    def advance(self, demand: Array, holds_power: NDArray[np.bool_], step_s: float) -> None:
        self._lowest_v[np.isinf(self._ends_s)] = np.inf
        v0_v, vl_v, alpha, beta, gamma, _, zp_ohm = map(float, astuple(self._parameters)[:7])
        stds = (IMPEDANCE_NOISE_SHARE * zp_ohm * math.sqrt(step_s), LEAST_SOC_NOISE * math.sqrt(step_s))
        paths = (self._stream, self._states, self._ends_s, self._lowest_v)
        curve = (v0_v, vl_v, alpha, beta, gamma)
        energy_filters.predict(
            *paths, demand, holds_power, curve, self._e_crit_j, stds, self._elapsed_s, step_s
        )
        self._elapsed_s += step_s * len(demand)
