"""What the ageing model expects of one cycle at the mean wear, and how each particle departs from that."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from analysis.physics.ageing import particle_kernel as predicted
from analysis.physics.ageing.cell import PULSE_SOC, AgeingCell, resistance_pulse
from analysis.physics.ageing.particle_kernel import COUNTING, SIZE
from analysis.physics.ageing.wear import AgeingConstants, Wear, aged_model
from analysis.physics.drive import Drive
from analysis.physics.model import PhysicsModel
from analysis.physics.records import Records, pack, rested
from analysis.physics.replay import starting_soc
from analysis.run import Array

_MOST_UNEVEN_V = 0.05


def wear_of(state: Array) -> Wear:
    return Wear(*state[:COUNTING].tolist())


@dataclass(frozen=True)
class Expectation:
    growth: Array  # of each of a particle's states through the cycle
    moments: Records  # of particle_kernel.MOMENT, one for each row


class Predictor:
    """Follows a run from cycle to cycle. Particles come as an array with a row a state."""

    def __init__(self, model: PhysicsModel, constants: AgeingConstants, start: Wear, first: Drive) -> None:
        self._model, self._constants, self._cells = model, constants, pack(model)
        amounts = (model.lithium_ah, model.negative_ah, model.positive_ah, *model.ocv_v(np.array([0.0, 1.0])))
        self._news = np.array([amounts], predicted.NEW)
        self.fresh_ohm = AgeingCell(model, constants).pulse_resistance_ohm(model)
        worn = aged_model(model, start)
        self._states = rested(worn, starting_soc(worn, first))

    def expect(self, mean: Array, drive: Drive) -> Expectation:
        """Moves on through this cycle."""
        worn = aged_model(self._model, wear_of(mean))
        soc = self._soc(worn)
        self._states["negative"]["mean"] = worn.stoichiometries(soc)[0]
        growth, porous_v = self._age(wear_of(mean), soc, drive)
        # The porous model's voltage is that of each step's mean current, so the same is asked of this one.
        even = self._trace(worn, mean, self._states.copy(), replace(drive, current_a=drive.flow_a))
        moments = self._trace(worn, mean, self._states, drive)
        uneven_v = np.clip(porous_v - self.voltages_v(mean, even), -_MOST_UNEVEN_V, _MOST_UNEVEN_V)
        moments["uneven_v"] = uneven_v * np.logical_and.accumulate(np.isfinite(porous_v))
        moments["measured_v"] = drive.voltage_v
        moments["elapsed"] = np.cumsum(drive.dt_s) / (drive.dt_s.sum() or 1)
        return Expectation(growth, moments)

    def recount(self, shift: float) -> None:
        """Corrects the counted charge, as the cathode's stoichiometry."""
        self._states["positive"]["mean"] += shift

    def voltages_v(self, state: Array, moments: Records) -> Array:
        voltages_v = np.empty(len(moments))
        predicted.voltages_v(self._cells, self._news, state, moments, voltages_v)
        return voltages_v

    def log_likelihoods(self, particles: Array, moments: Records) -> Array:
        scores = np.empty(particles.shape[1])
        predicted.log_likelihoods(self._cells, self._news, particles.T.copy(), moments, scores)
        return scores

    def health(self, particles: Array) -> tuple[Array, Array]:
        """Each particle's capacity and pulse resistance."""
        mean = particles.mean(axis=1)
        worn = aged_model(self._model, wear_of(mean))
        pulse = self._trace(worn, mean, rested(worn, PULSE_SOC), resistance_pulse(self._model))
        pulse["positive_mean"] -= pulse["positive_mean"][0]
        capacity_ah, resistance_ohm = np.empty((2, particles.shape[1]))
        predicted.health(self._cells, self._news, particles.T.copy(), pulse[-1:], capacity_ah, resistance_ohm)
        # The particles give the spread, and the porous model, which defines the resistance, its level.
        level_ohm = AgeingCell(self._model, self._constants, wear=wear_of(mean)).pulse_resistance_ohm(worn)
        return capacity_ah, resistance_ohm + level_ohm - resistance_ohm.mean()

    def _soc(self, worn: PhysicsModel) -> float:
        """From the cathode, which counts charge and does not age."""
        filled = self._states["positive"]["mean"][0] - worn.positive.min_stoichiometry
        lowest, highest = worn.soc_range()
        return float(np.clip(1 - filled * worn.positive_ah / worn.capacity_ah, lowest + 1e-3, highest - 1e-3))

    def _age(self, wear: Wear, soc: float, drive: Drive) -> tuple[Array, Array]:
        cell = AgeingCell(self._model, self._constants, soc, wear)
        cell.take_gradients(self._states[0])
        before, voltage_v, growth = cell.wear(), cell.follow(drive), np.zeros(SIZE)
        growth[:COUNTING] = np.subtract(astuple(cell.wear()), astuple(before))
        return growth, voltage_v

    def _trace(self, worn: PhysicsModel, mean: Array, states: Records, drive: Drive) -> Records:
        moments = np.zeros(len(drive), predicted.MOMENT)
        moments["current_a"], moments["temperature_k"] = drive.current_a, drive.temperature_k
        predicted.trace(pack(worn), states, mean, drive.dt_s, drive.flow_a, moments)
        return moments
