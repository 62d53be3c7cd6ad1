"""What is believed of the circuit's states before the first voltage is weighed."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.charge.circuit_drive import CircuitDrive
from analysis.charge.circuit_state import CAPACITY, EARLIER_A, LINEAR, SOC, STATES, Drive, Noise
from analysis.charge.tracker import GUESS_STD, Start
from analysis.circuit.model import CircuitModel
from analysis.run import Array

AGED_CAPACITIES = (0.6, 0.95)  # for the filter that takes the cell to have aged
# A run that opens with no current has probably rested; one that opens under load has probably not.
_RESTED_IF_IDLE, _RESTED_IF_LOADED = 0.9, 0.1
_EARLIER_LOAD_SHARE = 0.25


@dataclass(frozen=True)
class Prior:
    model: CircuitModel
    start: Start
    noise: Noise
    opening: CircuitDrive
    drive: Drive  # the first piece

    def gaussian(self) -> tuple[Array, Array]:
        """The mean and standard deviation of each state."""
        mean, std = np.zeros(STATES), np.zeros(STATES)
        mean[SOC] = self._soc_from_voltage() if self.start.soc is None else self.start.soc
        std[SOC] = GUESS_STD if self.start.soc_std is None else self.start.soc_std
        mean[CAPACITY] = self.start.health
        std[CAPACITY] = mean[CAPACITY] * self.model.uncertainty.capacity_share
        earlier_a = self._earlier_a(np.full(500, mean[SOC]), np.random.default_rng(0))
        mean[EARLIER_A], std[EARLIER_A] = earlier_a.mean(), earlier_a.std()
        noise, widening = self.noise, self.drive.widening[0]
        size_v = widening * float(self.model.uncertainty.voltage_error_v(self._soc_from_voltage()))
        drift_v = math.hypot(noise.drift_part * size_v, self.opening.unsettled_v(0.0))
        std[LINEAR:] = noise.offset_part * size_v, drift_v, *[noise.resistance_share * widening] * 2
        return mean, std

    def particles(self, count: int, generator: np.random.Generator, aged: bool) -> Array:
        mean, std = self.gaussian()
        states = np.zeros((STATES, count))
        states[SOC] = self._spread_soc(mean[SOC], std[SOC], count)
        states[EARLIER_A] = self._earlier_a(states[SOC], generator)
        states[CAPACITY] = generator.normal(mean[CAPACITY], std[CAPACITY], count)
        if aged:
            states[CAPACITY] *= generator.uniform(*AGED_CAPACITIES, count)
        return states

    def _spread_soc(self, mean: float, std: float, count: int) -> Array:
        """Evenly through the prior, with its share above 1 at exactly full, where most runs start."""
        grid = np.linspace(0, 1.1, 2201)
        density = np.ones(len(grid))
        if self.start.soc is not None:
            density = np.exp(-0.5 * ((grid - mean) / max(std, 1e-3)) ** 2)
            density += std * density.mean()  # a guess may be quite wrong, so no SOC is left without particles
        shares = np.cumsum(density) / density.sum()
        return np.minimum(np.interp((np.arange(count) + 0.5) / count, shares, grid), 1.0)

    def _earlier_a(self, soc: Array, generator: np.random.Generator) -> Array:
        """The diffusion lag if the usual load had brought the cell to this SOC, or if it has rested since."""
        usual_a = self.opening.usual_a
        travelled_ah = self.model.capacity_ah * np.clip(1 - soc if usual_a < 0 else soc, 0, 1)
        lasted_s = 3600 * travelled_ah / max(abs(usual_a), 1e-9)
        lag_a = -usual_a * np.expm1(-lasted_s / self.model.diffusion.time_constant_s)
        rested = generator.random(len(soc)) < (
            _RESTED_IF_IDLE if self.opening.starts_idle else _RESTED_IF_LOADED
        )
        kept = np.where(
            rested, generator.random(len(soc)) ** 4, generator.normal(1, _EARLIER_LOAD_SHARE, len(soc))
        )
        return lag_a * kept

    def _soc_from_voltage(self) -> float:
        drive = self.drive
        first = int(np.isfinite(drive.voltage_v).argmax())
        ohm = self.model.resistance_ohm(0.5, drive.temperature_c[first])
        soc = float(self.model.soc_at_rest(drive.voltage_v[first] - ohm * drive.current_a[first]))
        return soc if math.isfinite(soc) else 0.5
