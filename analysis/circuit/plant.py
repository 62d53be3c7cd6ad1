"""A simulated cell on the circuit model, in plain Python: a step costs microseconds and nothing compiles."""

import math
from bisect import bisect_right

from analysis.circuit.faults import FAULTS
from analysis.circuit.generic import generic_thermal
from analysis.circuit.model import COLDEST_C, HOTTEST_C, CircuitModel, Table
from analysis.constants import ZERO_C_IN_K

FADE_PER_CYCLE = 5e-4  # share of capacity lost in one full cycle at 25 degC
_FADE_ACTIVATION_K = 4000.0
_RESISTANCE_GROWTH = 2.5  # share of resistance gained for each share of capacity lost
_LEAST_HEALTH = 0.05
# Past full the voltage climbs at least this steeply, as a real cell's does.
_OVERCHARGE_V_PER_SOC = 3.0
# Resistances change slowly, so they are looked up again only after this much change.
_STALE_SOC, _STALE_K = 5e-4, 0.05


def _segment(knots: Table, x: float) -> tuple[int, float]:
    left = min(max(bisect_right(knots, x) - 1, 0), len(knots) - 2)
    return left, (x - knots[left]) / (knots[left + 1] - knots[left])


class CircuitPlant:
    """A Plant that heats itself, fades with use and can be given faults. Its sensors add the noise."""

    def __init__(
        self,
        model: CircuitModel,
        soc: float = 1.0,
        temperature_c: float = 25.0,
        fade_per_cycle: float = FADE_PER_CYCLE,
    ) -> None:
        self.model = model
        self.soc = soc
        self.temperature_c = temperature_c
        self.health = 1.0  # the share of capacity that fade has left
        self.faults: dict[str, float] = {}  # size by name
        self._fade_per_cycle = fade_per_cycle
        self._thermal = model.thermal or generic_thermal(model.capacity_ah)
        self._ambient_c = temperature_c
        self._time_constants_s = model.time_constants_s
        self._lags_a = [0.0] * len(self._time_constants_s)
        self._dt_s = 0.0
        self._decays = [1.0] * len(self._time_constants_s)
        self._look_up(soc)
        self._settle()

    @property
    def capacity_ah(self) -> float:
        return self.model.capacity_ah * self.health * (1 - self.faults.get("lost_capacity", 0.0))

    def inject(self, fault: str, size: float | None = None) -> None:
        """Give the cell one of FAULTS, by default of a usual size. A size of 0 takes it away."""
        if fault not in FAULTS:
            raise ValueError(f"there is no fault {fault!r}; choose from {', '.join(FAULTS)}")
        size = FAULTS[fault].size_for(self.model.capacity_ah) if size is None else size
        low = -math.inf if fault == "sensor_offset" else 0.0
        high = 0.95 if fault == "lost_capacity" else math.inf
        if not (low <= size <= high and math.isfinite(size)):
            raise ValueError(f"the size of {fault} must be from {low} to {high} {FAULTS[fault].unit}: {size}")
        self.faults = {name: value for name, value in (self.faults | {fault: size}).items() if value}
        self._settle()

    def clear_faults(self) -> None:
        self.faults = {}
        self._settle()

    def voltage_v(self, current_a: float) -> float:
        return self._source_v + self._terminal_ohm * current_a

    def thevenin(self, dt_s: float) -> tuple[float, float]:
        decays, lags_a = self._decays_over(dt_s), self._lags_a
        diffusing_ohm = self._ocv_slope_v * self._depth_per_a
        source_v = self._source_v - diffusing_ohm * lags_a[-1] * (1 - decays[-1])
        ohm = self._terminal_ohm + diffusing_ohm * (1 - decays[-1])
        ohm += self._ocv_slope_v * dt_s / (3600 * self.capacity_ah)
        for pair_ohm, lag_a, decay in zip(self._pairs_ohm, lags_a, decays, strict=False):
            source_v -= pair_ohm * lag_a * (1 - decay)
            ohm += pair_ohm * (1 - decay)
        return source_v - self._leak_a * (ohm - self._terminal_ohm), ohm

    def advance(self, dt_s: float, current_a: float, ambient_c: float) -> None:
        inner_a = current_a - self._leak_a
        moved = inner_a * dt_s / (3600 * self.capacity_ah)
        self.soc += moved
        self.health = max(_LEAST_HEALTH, self.health - abs(moved) * self._fade_per_soc)
        decays = self._decays_over(dt_s)
        self._lags_a = [inner_a + (lag - inner_a) * d for lag, d in zip(self._lags_a, decays, strict=True)]
        heat_w = inner_a * (self._polarisation_v + self._series_ohm * inner_a) + self._leak_a * self._ocv_v
        steady_c = ambient_c + heat_w * self._thermal.resistance_k_per_w
        self.temperature_c = steady_c + (self.temperature_c - steady_c) * self._cooling
        self._ambient_c = ambient_c
        self._settle()

    def _decays_over(self, dt_s: float) -> list[float]:
        if dt_s != self._dt_s or not dt_s:
            self._dt_s = dt_s
            self._decays = [math.exp(-dt_s / tau_s) for tau_s in self._time_constants_s]
            self._cooling = math.exp(-dt_s / self._thermal.time_constant_s)
        return self._decays

    @property
    def _model_c(self) -> float:
        """A model with no thermal part was fitted against the temperature of the air."""
        return self.temperature_c if self.model.thermal else self._ambient_c

    def _look_up(self, surface_soc: float) -> None:
        model = self.model
        self._looked_up_soc, self._looked_up_c = surface_soc, self._model_c
        temperature_c = min(max(self._model_c, COLDEST_C), HOTTEST_C)
        coldness = 1 / (temperature_c + ZERO_C_IN_K) - 1 / (model.reference_c + ZERO_C_IN_K)
        left, across = _segment(model.resistance_soc, surface_soc)
        across = min(max(across, 0.0), 1.0)

        def read(table: Table) -> float:
            return table[left] + across * (table[left + 1] - table[left])

        aged = 1 + _RESISTANCE_GROWTH * (1 - self.health)
        self._series_ohm, *self._linear_ohm = (
            aged
            * b.resistance_ohm[left] ** (1 - across)
            * b.resistance_ohm[left + 1] ** across
            * math.exp(coldness * (read(b.activation_k) + b.curvature_k2 * coldness))
            for b in model.branches
        )
        warmer_k = temperature_c - model.reference_c
        self._entropic_v = read(model.ocv_v_per_k) * warmer_k if model.ocv_v_per_k else 0.0
        slowing = math.exp(model.diffusion.activation_k * coldness)
        self._depth_per_a = model.diffusion.depth_s * slowing / (3600 * model.capacity_ah)
        hotness = 1 / (25 + ZERO_C_IN_K) - 1 / (temperature_c + ZERO_C_IN_K)
        self._fade_per_soc = self._fade_per_cycle / 2 * math.exp(_FADE_ACTIVATION_K * hotness)

    def _settle(self) -> None:
        """Work out the voltages that follow from the state."""
        model, lags_a, faults = self.model, self._lags_a, self.faults
        surface_soc = self.soc + self._depth_per_a * lags_a[-1]
        if abs(surface_soc - self._looked_up_soc) > _STALE_SOC or (
            abs(self._model_c - self._looked_up_c) > _STALE_K
        ):
            self._look_up(surface_soc)
            surface_soc = self.soc + self._depth_per_a * lags_a[-1]
        left, across = _segment(model.ocv_soc, surface_soc)
        rise_v = model.ocv_v[left + 1] - model.ocv_v[left]
        self._ocv_slope_v = rise_v / (model.ocv_soc[left + 1] - model.ocv_soc[left])
        ocv_v = model.ocv_v[left] + across * rise_v
        if across > 1 and self._ocv_slope_v < _OVERCHARGE_V_PER_SOC:
            self._ocv_slope_v = _OVERCHARGE_V_PER_SOC
            ocv_v = model.ocv_v[-1] + (surface_soc - model.ocv_soc[-1]) * _OVERCHARGE_V_PER_SOC
        self._ocv_v = max(0.0, ocv_v + self._entropic_v)
        self._pairs_ohm = pairs_ohm = self._linear_ohm.copy()
        pairs_ohm[0] /= math.sqrt(1 + abs(pairs_ohm[0] * lags_a[0]) * model.saturation_per_v)
        self._polarisation_v = sum(map(float.__mul__, pairs_ohm, lags_a))
        # A flat cell has nothing left to leak.
        self._leak_a = faults.get("soft_short", 0.0) if self.soc > 0 else 0.0
        self._terminal_ohm = self._series_ohm + faults.get("loose_contact", 0.0)
        self._source_v = self._ocv_v + self._polarisation_v - self._series_ohm * self._leak_a
        self._source_v += faults.get("sensor_offset", 0.0)
