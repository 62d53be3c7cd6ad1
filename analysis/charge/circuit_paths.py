"""Futures of the circuit model, each run under its load until the voltage reaches the cut-off."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.charge.circuit_filters import HIGHEST_SOC, LEAST_CAPACITY, LOWEST_SOC
from analysis.charge.circuit_state import CAPACITY, OFFSET, POLARISATION, SERIES, SOC, Noise
from analysis.circuit.kernels import (
    advance_lags,
    advance_temperature,
    circuit_terms,
    lag_decays,
    voltage_error,
)
from analysis.circuit.model import CircuitModel
from analysis.filters.compiled import inlined, kernel
from analysis.run import Array

# The columns of a path. Its first four are the lags.
_COLUMNS = 16
_SOC, _SOC_PER_AS, _KNEE, _SERIES, _PAIRS, _DEPTH, _ERROR = range(4, 11)
_CELL_C, _AIR_C, _SOURCE_V, _OHM, _LOWEST_V = range(11, _COLUMNS)
_KNEE_BELOW_SOC = 0.3  # an error in where the voltage collapses shows only under this SOC


@dataclass(frozen=True)
class Outlook:
    """Where the paths start, beside the filter's states."""

    lags_a: Array  # a row a path
    temperature_c: float
    rise_k: float
    widening: float  # of the model's uncertainties
    cutoff_v: float


class CircuitPaths:
    """The filter has seen the cell only so far. Each path draws anew what it will be like near empty."""

    def __init__(
        self,
        model: CircuitModel,
        noise: Noise,
        states: Array,
        outlook: Outlook,
        generator: np.random.Generator,
    ) -> None:
        self._packed, self._cutoff_v, self._elapsed_s = model.packed, outlook.cutoff_v, 0.0
        count, left = states.shape[1], np.clip(states[SOC], 0, 1)
        resistance_std = min(noise.resistance_share * outlook.widening, 0.7)

        def fresh(std: Array | float) -> Array:
            return generator.normal(0, std, count)

        def resistance(row: int) -> Array:
            forgotten = np.sqrt(-np.expm1(-2 * left / noise.resistance_soc))
            return np.maximum(1 + states[row], 0.1) * np.exp(fresh(resistance_std * forgotten))

        kept = np.exp(-left / noise.offset_soc)
        offset = states[OFFSET] / model.uncertainty.voltage_error_v(left)
        paths = np.empty((count, _COLUMNS))
        paths[:, :4], paths[:, _SOC] = outlook.lags_a, states[SOC]
        paths[:, _SOC_PER_AS] = 1 / (3600 * model.capacity_ah * np.maximum(states[CAPACITY], LEAST_CAPACITY))
        paths[:, _KNEE] = fresh(model.uncertainty.capacity_share * math.sqrt(outlook.widening) / 2)
        paths[:, _SERIES], paths[:, _PAIRS] = resistance(SERIES), resistance(POLARISATION)
        paths[:, _DEPTH] = np.exp(fresh(resistance_std))
        paths[:, _ERROR] = kept * offset + fresh(outlook.widening * np.sqrt(1 - kept**2))
        paths[:, _CELL_C] = outlook.temperature_c
        paths[:, _AIR_C] = outlook.temperature_c - outlook.rise_k * (1 + fresh(0.2))
        paths[:, _SOURCE_V], paths[:, _OHM] = model.open_circuit_v(left), 0.0
        self._paths = paths
        self.ends_s = np.full(count, np.inf)

    @property
    def soc(self) -> Array:
        return self._paths[:, _SOC].copy()

    @property
    def lowest_v(self) -> Array:
        return self._paths[:, _LOWEST_V].copy()

    def advance(self, demand: Array, holds_power: NDArray[np.bool_], step_s: float) -> None:
        self._paths[np.isinf(self.ends_s), _LOWEST_V] = np.inf
        _advance(
            self._packed,
            self._paths,
            self.ends_s,
            demand,
            holds_power,
            step_s,
            self._elapsed_s,
            self._cutoff_v,
        )
        self._elapsed_s += step_s * len(demand)


@kernel
def _advance(
    packed: Array,
    paths: Array,
    ends_s: Array,
    demand: Array,
    holds_power: NDArray[np.bool_],
    step_s: float,
    start_s: float,
    cutoff_v: float,
) -> None:
    decays = lag_decays(packed, step_s)
    realisations = np.arange(len(paths)) % len(holds_power)
    for step in range(len(demand)):
        for k in range(len(paths)):
            if ends_s[k] < np.inf:
                continue
            soc, cell_c = paths[k, _SOC], paths[k, _CELL_C]
            seen_soc = soc + paths[k, _KNEE] * min(max(1.5 - 1.5 * soc / _KNEE_BELOW_SOC, 0.0), 1.0)
            asked, is_power = demand[step, realisations[k]], holds_power[realisations[k]]
            current_a = _current_for(asked, paths[k, _SOURCE_V], paths[k, _OHM]) if is_power else asked
            before = (paths[k, 0], paths[k, 1], paths[k, 2], paths[k, 3])
            lags = advance_lags(before, decays, current_a)
            lags = (lags[0], lags[1], lags[2], lags[3] * paths[k, _DEPTH])
            ocv_v, pairs_v, series_ohm = circuit_terms(packed, seen_soc, lags, cell_c)
            ocv_v += paths[k, _ERROR] * voltage_error(packed, seen_soc)
            source_v, ohm = ocv_v + paths[k, _PAIRS] * pairs_v, paths[k, _SERIES] * series_ohm
            if is_power:
                current_a = _current_for(asked, source_v, ohm)
            voltage_v = source_v + ohm * current_a
            paths[k, 0], paths[k, 1], paths[k, 2], paths[k, 3] = advance_lags(before, decays, current_a)
            paths[k, _SOURCE_V], paths[k, _OHM] = source_v, ohm
            paths[k, _SOC] = min(soc + current_a * step_s * paths[k, _SOC_PER_AS], HIGHEST_SOC)
            heat_w = current_a * (voltage_v - ocv_v)
            paths[k, _CELL_C] = advance_temperature(packed, cell_c, paths[k, _AIR_C], heat_w, step_s)
            paths[k, _LOWEST_V] = min(paths[k, _LOWEST_V], max(voltage_v, cutoff_v))
            if (voltage_v <= cutoff_v and current_a < 0) or seen_soc < LOWEST_SOC:
                ends_s[k] = start_s + (step + 1) * step_s


@inlined
def _current_for(power_w: float, source_v: float, ohm: float) -> float:
    """A power that the cell cannot give pulls it down to half its voltage or less."""
    return 2 * power_w / (source_v + math.sqrt(max(source_v * source_v + 4 * ohm * power_w, 0.0)))
