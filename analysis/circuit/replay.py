"""A run's current played through a circuit model, open loop."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from analysis.circuit.kernels import AT_REST, advance_lags, advance_temperature, circuit_terms, lag_decays
from analysis.circuit.model import CircuitModel
from analysis.run import Array, Run


@dataclass(frozen=True)
class Replay:
    soc: Array
    voltage_v: Array
    ocv_v: Array  # at the surface of the particles
    temperature_c: Array  # that the model used


def filled(values: Array, otherwise: float) -> Array:
    """Each missing reading takes the one before it, or the first there is."""
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(values), otherwise)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def temperatures_c(run: Run, otherwise_c: float) -> Array:
    """The cell's temperature where that was logged, else the air's, else otherwise_c. Never NaN."""
    return filled(run.temperature_c if np.isfinite(run.temperature_c).any() else run.ambient_c, otherwise_c)


def flowing_a(run: Run) -> Array:
    """The current over the interval before each row. Across a logging gap, the counter knows better."""
    current_a, dt_s = filled(run.current_a, 0.0), np.diff(run.time_s, prepend=run.time_s[:1])
    counted_a = np.diff(run.net_ah, prepend=run.net_ah[:1]) * 3600 / np.maximum(dt_s, 1e-9)
    return np.where((dt_s > 120) & np.isfinite(counted_a), counted_a, current_a)


def replay(model: CircuitModel, run: Run, initial_soc: float, predict_temperature: bool = False) -> Replay:
    """The thermal model supplies the cell's temperature if it was not logged, or if asked to."""
    soc = initial_soc + filled(run.net_ah - run.net_ah[:1], 0.0) / model.capacity_ah
    temperature_c = temperatures_c(run, model.reference_c).copy()
    heats = model.thermal is not None and (predict_temperature or not np.isfinite(run.temperature_c).any())
    ambient_c = filled(run.ambient_c, temperature_c[0] if len(run) else model.reference_c)
    dt_s = np.maximum(np.diff(run.time_s, prepend=run.time_s[:1]), 0)
    current_a = filled(run.current_a, 0.0)
    voltage_v, ocv_v = _play(
        model.packed, dt_s, flowing_a(run), current_a, soc, temperature_c, ambient_c, heats
    )
    return Replay(soc, voltage_v, ocv_v, temperature_c)


@njit(cache=True, nogil=True)
def _play(
    packed: Array,
    dt_s: Array,
    flowed_a: Array,
    current_a: Array,
    soc: Array,
    temperature_c: Array,
    ambient_c: Array,
    heats: bool,
) -> tuple[Array, Array]:
    voltage_v, ocv_v = np.empty(len(soc)), np.empty(len(soc))
    lags_a, heat_w = AT_REST, 0.0
    for row in range(len(soc)):
        if heats and row:
            before_c = temperature_c[row - 1]
            temperature_c[row] = advance_temperature(packed, before_c, ambient_c[row], heat_w, dt_s[row])
        lags_a = advance_lags(lags_a, lag_decays(packed, dt_s[row]), flowed_a[row])
        ocv_v[row], polarisation_v, series_ohm = circuit_terms(packed, soc[row], lags_a, temperature_c[row])
        voltage_v[row] = ocv_v[row] + polarisation_v + series_ohm * current_a[row]
        heat_w = current_a[row] * (voltage_v[row] - ocv_v[row])
    return voltage_v, ocv_v
