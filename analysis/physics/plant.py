"""The electrochemical model as a simulated cell that warms itself, for the virtual bench and the preview."""

import math

from analysis.constants import ZERO_C_IN_K
from analysis.filters.compiled import kernel
from analysis.physics import particle, spme
from analysis.physics.drive import ROOM_C
from analysis.physics.model import PhysicsModel
from analysis.physics.records import Records, look_up, pack, rested
from analysis.physics.replay import soc_of

# For what a parameter file leaves out: typical of lithium-ion cells in a chamber with a fan.
_VOLUME_M3_AH = 7e-6
_DENSITY_KG_M3 = 2400.0
_SPECIFIC_HEAT_J_KG_K = 950.0
_HEAT_TRANSFER_W_M2_K = 20.0
_PROBE_C_RATE = 0.02
# A cell driven past a limit collapses, as a real one would, so that cut-offs and trips act on it.
_COLLAPSE_V_PER_STOICHIOMETRY = 200.0
_HOTTEST_K = 500.0


@kernel
def _voltage_v(cells: Records, states: Records, which: int, current_a: float, temperature_k: float) -> float:
    state = states[which]
    negative, positive = particle.surface(state.negative), particle.surface(state.positive)
    excess = negative - min(max(negative, 0.0), 1.0) - positive + min(max(positive, 0.0), 1.0)
    voltage_v, _ = spme.observe(cells[0], state, current_a, temperature_k)
    return voltage_v + _COLLAPSE_V_PER_STOICHIOMETRY * excess


@kernel
def _voltage_after_v(
    cells: Records, states: Records, current_a: float, temperature_k: float, dt_s: float
) -> float:
    states[1] = states[0]
    spme.advance(cells[0], states[1], current_a, temperature_k, dt_s)
    return _voltage_v(cells, states, 1, current_a, temperature_k)


@kernel
def _step(
    cells: Records, states: Records, current_a: float, temperature_k: float, dt_s: float
) -> tuple[float, float, int]:
    """Advances the state. Gives the heat in W, the plating margin and the limit reached."""
    cell, state = cells[0], states[0]
    spme.advance(cell, state, current_a, temperature_k, dt_s)
    voltage_v, margin_v = spme.observe(cell, state, current_a, temperature_k)
    negative, positive = state.negative.mean, state.positive.mean
    ocv_v = spme.open_circuit_v(cell, negative, positive, temperature_k)
    entropic_v_k = look_up(cell.positive.entropic_v_k, positive) - look_up(
        cell.negative.entropic_v_k, negative
    )
    limit = spme.limit_reached(particle.surface(state.negative), particle.surface(state.positive), state.salt)
    return current_a * (voltage_v - ocv_v + temperature_k * entropic_v_k), margin_v, limit


class PhysicsPlant:
    """A `Plant`. After each step `plating_margin_v` is the anode's potential at the separator, and
    `stop_reason` says why the cell could not carry the current, if it could not.
    """

    def __init__(self, model: PhysicsModel, soc: float = 1.0, temperature_c: float = ROOM_C) -> None:
        self._model = model
        self._cells, self._states = pack(model), rested(model, soc, count=2)  # the second is for trial steps
        self._negative_mean = self._states["negative"]["mean"]
        self._temperature_k = float(temperature_c) + ZERO_C_IN_K
        self._probe_a = _PROBE_C_RATE * model.capacity_ah
        body = model.body
        volume_m3 = body.volume_m3 or _VOLUME_M3_AH * model.capacity_ah
        mass_kg = volume_m3 * (body.density_kg_m3 or _DENSITY_KG_M3)
        self._heat_capacity_j_k = mass_kg * (body.specific_heat_j_kg_k or _SPECIFIC_HEAT_J_KG_K)
        surface_m2 = body.surface_m2 or 6.5 * volume_m3 ** (2 / 3)  # that of a cylindrical cell's shape
        self._cooling_w_k = surface_m2 * (body.heat_transfer_w_m2_k or _HEAT_TRANSFER_W_M2_K)
        self.advance(0.0, 0.0, temperature_c)

    @property
    def soc(self) -> float:
        return float(soc_of(self._model, self._negative_mean[0]))

    @property
    def temperature_c(self) -> float:
        return self._temperature_k - ZERO_C_IN_K

    def voltage_v(self, current_a: float) -> float:
        return _voltage_v(self._cells, self._states, 0, float(current_a), self._temperature_k)

    def thevenin(self, dt_s: float) -> tuple[float, float]:
        """The line through the last current. Of the tangent and the chord from rest it takes the steeper,
        so that a held voltage never overshoots.
        """
        current_a = self._current_a
        probe_a = math.copysign(self._probe_a, current_a)
        voltage_v = self._voltage_after_v(current_a, dt_s)
        resistance_ohm = (self._voltage_after_v(current_a + probe_a, dt_s) - voltage_v) / probe_a
        if abs(current_a) > self._probe_a:
            resistance_ohm = max(resistance_ohm, (voltage_v - self._voltage_after_v(0.0, dt_s)) / current_a)
        resistance_ohm = max(resistance_ohm, 1e-6)
        return voltage_v - current_a * resistance_ohm, resistance_ohm

    def advance(self, dt_s: float, current_a: float, ambient_c: float) -> None:
        self._current_a = float(current_a)
        heat_w, margin_v, limit = _step(
            self._cells, self._states, self._current_a, self._temperature_k, float(dt_s)
        )
        self.plating_margin_v: float = margin_v
        self.stop_reason: str = spme.LIMITS[limit]
        settled_k = min(ambient_c + ZERO_C_IN_K + heat_w / self._cooling_w_k, _HOTTEST_K)
        kept = math.exp(-dt_s * self._cooling_w_k / self._heat_capacity_j_k)
        self._temperature_k = settled_k + kept * (self._temperature_k - settled_k)

    def _voltage_after_v(self, current_a: float, dt_s: float) -> float:
        return _voltage_after_v(self._cells, self._states, current_a, self._temperature_k, float(dt_s))
