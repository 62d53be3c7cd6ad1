"""The state of charge from the circuit model, by any filter or by counting."""

import math
from dataclasses import replace

import numpy as np

from analysis.charge.circuit_beliefs import Belief, FittedOrAged, GaussianBelief
from analysis.charge.circuit_drive import DIFFUSION_ONLY, CircuitDrive
from analysis.charge.circuit_paths import CircuitPaths, Outlook
from analysis.charge.circuit_prior import Prior
from analysis.charge.circuit_state import (
    CAPACITY,
    EARLIER_A,
    ERROR_SQUARE,
    MISFIT_SQUARE,
    SERIES,
    SOC,
    SOC_STD,
    STATES,
    Drive,
    Noise,
)
from analysis.charge.doubts import model_doubts, temperature_doubts
from analysis.charge.steps import Steps
from analysis.charge.tracker import COUNTED_STD, ChargeEstimate, Doubts, Start
from analysis.circuit.model import CircuitModel
from analysis.filters.family import EXTENDED, KINDS
from analysis.run import Run

STEP_S = 2.0
PARTICLES = 1000
_FULL_STD = 0.003  # no two charges end quite alike
_LOCAL_RESISTANCE = 1.5  # the error at one SOC, over that of the whole run
_MEASURED_CAPACITY_SHARE = 0.02  # a capacity measured on another cycle, at another rate


class CircuitTracker:
    """`method` is particle, ekf, spkf, srspkf or coulomb."""

    def __init__(
        self, model: CircuitModel, method: str, start: Start, particles: int = PARTICLES, seed: int = 0
    ) -> None:
        if method == "coulomb" and start.soc is not None and start.soc_std is None:
            start = replace(start, soc_std=COUNTED_STD)
        self._model, self._method, self._start = model, method, start
        self._particles, self._seed = particles, seed
        self._noise = Noise(_LOCAL_RESISTANCE * model.uncertainty.resistance_share)
        self._before: Run | None = None
        self._means = np.zeros(STATES)
        self._means[CAPACITY] = start.health
        self._drive: CircuitDrive  # both are made from the first rows
        self._belief: Belief

    @property
    def health(self) -> float:
        return float(self._means[CAPACITY])

    @property
    def capacity_ah(self) -> float:
        return self.health * self._model.capacity_ah

    def set_health(self, health: float) -> None:
        """Takes in a newly measured capacity, over that of the model."""
        self._start, self._means[CAPACITY] = replace(self._start, health=health), health
        if self._before is not None:
            self._belief.set_capacity(health, health * _MEASURED_CAPACITY_SHARE)

    def follow(self, rows: Run) -> ChargeEstimate:
        steps = Steps(rows, self._before, STEP_S)
        drive = self._begin(rows, steps) if self._before is None else self._drive.take(rows, steps)
        self._before = rows.rows(np.array([len(rows) - 1]))
        if self._method == "coulomb":
            drive = drive._replace(voltage_v=np.full(len(drive.dt_s), np.nan))
        history = self._belief.run(drive)
        self._means = history[-1, :STATES].copy()
        soc = steps.carried(history[:, SOC], steps.moved_ah / self.capacity_ah)
        # What is removed since full is as uncertain as the capacity, however well the voltage is matched.
        capacity_std = (1 - soc) * self._model.uncertainty.capacity_share / 2
        soc_std = np.sqrt(history[steps.latest, SOC_STD] ** 2 + capacity_std**2 + _FULL_STD**2)
        return ChargeEstimate.around(soc, soc_std, self._drive.voltage_v(steps, soc, history))

    def _begin(self, rows: Run, steps: Steps) -> Drive:
        self._drive = CircuitDrive(self._model, steps)
        drive = self._drive.take(rows, steps)
        prior = Prior(self._model, self._start, self._noise, self._drive, drive)
        if self._method == "particle":
            self._belief = FittedOrAged(prior, self._particles, self._seed)
        else:
            self._belief = GaussianBelief(
                prior, EXTENDED if self._method == "coulomb" else KINDS[self._method]
            )
        return drive

    def doubts(self) -> Doubts:
        uncertainty, temperature_c = self._model.uncertainty, float(self._drive.temperature_c[-1])
        outside_k = float(uncertainty.degrees_outside(temperature_c))
        doubts = temperature_doubts(temperature_c, outside_k, uncertainty.temperature_range_c) + model_doubts(
            error_v=math.sqrt(self._belief.learnt[ERROR_SQUARE]),
            misfit=math.sqrt(self._belief.learnt[MISFIT_SQUARE]) / self._drive.widening,
            resistance_ratio=1 + self._means[SERIES],
            capacity_ratio=self.health / self._start.health,
        )
        if not self._model.fitted:
            return doubts + Doubts(
                ("This cell has no fitted model: a generic one stands in, with wide bounds.",)
            )
        if uncertainty.is_poor:
            return doubts + Doubts(("The model fitted its own runs poorly. Trust the estimate less.",))
        if not uncertainty.dynamic:
            return doubts + Doubts(("The model was fitted at constant current, so its bounds are wider.",))
        return doubts

    def paths(self, realisations: int, cutoff_v: float) -> CircuitPaths:
        generator, drive = np.random.default_rng([self._seed, 1]), self._drive
        states = self._belief.sample(max(self._particles, realisations), generator)
        temperature_c = float(drive.temperature_c[-1])
        outlook = Outlook(
            lags_a=drive.lags_a[-1] + np.outer(drive.memory[-1] * states[EARLIER_A], DIFFUSION_ONLY),
            temperature_c=temperature_c,
            rise_k=drive.rise_k,
            widening=max(self._drive.widening, math.sqrt(self._belief.learnt[MISFIT_SQUARE])),
            cutoff_v=cutoff_v,
        )
        return CircuitPaths(self._model, self._noise, states, outlook, generator)
