"""One step of the circuit model, compiled, for filters and forecasts to call. `packed` is model.packed.

A row's current has flowed since the row before: advance the SOC and the lags with it, then read the voltage.
The lags depend on the current alone, so particles that share a current can share them.
"""

import math

from numba import njit

from analysis.circuit.model import COLDEST_C
from analysis.circuit.packing import (
    COLUMNS,
    DEPTHS,
    ERRORS,
    LOWEST_SOC,
    SATURATION,
    SOC_POINTS,
    SOC_STEP,
    STEP_K,
    TABLES,
    TEMPERATURE_POINTS,
    THERMAL_RESISTANCE,
    THERMAL_TIME_CONSTANT,
    TIME_CONSTANTS,
)
from analysis.run import Array

Lags = tuple[float, float, float, float]  # lagged currents in A: three RC pairs, then diffusion
AT_REST: Lags = (0.0, 0.0, 0.0, 0.0)


@njit(cache=True, nogil=True)
def lag_decays(packed: Array, dt_s: float) -> Lags:
    return (
        math.exp(-dt_s / packed[TIME_CONSTANTS]),
        math.exp(-dt_s / packed[TIME_CONSTANTS + 1]),
        math.exp(-dt_s / packed[TIME_CONSTANTS + 2]),
        math.exp(-dt_s / packed[TIME_CONSTANTS + 3]),
    )


@njit(cache=True, nogil=True)
def advance_lags(lags_a: Lags, decays: Lags, current_a: float) -> Lags:
    return (
        current_a + (lags_a[0] - current_a) * decays[0],
        current_a + (lags_a[1] - current_a) * decays[1],
        current_a + (lags_a[2] - current_a) * decays[2],
        current_a + (lags_a[3] - current_a) * decays[3],
    )


@njit(cache=True, nogil=True)
def _locate(position: float, points: int) -> tuple[int, float]:
    """The table cell and the share across it. A position off the table, or NaN, takes an end."""
    position = min(position, points - 1.000001) if position > 0 else 0.0
    index = int(position)
    return index, position - index


@njit(cache=True, nogil=True, fastmath={"contract"})
def _bilinear(packed: Array, corner: int, across: float, up: float) -> float:
    above = corner + SOC_POINTS * COLUMNS
    cold = packed[corner] + across * (packed[corner + COLUMNS] - packed[corner])
    warm = packed[above] + across * (packed[above + COLUMNS] - packed[above])
    return cold + up * (warm - cold)


@njit(cache=True, nogil=True, fastmath={"contract"})
def surface_soc(packed: Array, soc: float, diffusion_lag_a: float, temperature_c: float) -> float:
    row, up = _locate((temperature_c - COLDEST_C) * (1 / STEP_K), TEMPERATURE_POINTS)
    return soc + diffusion_lag_a * (
        packed[DEPTHS + row] + up * (packed[DEPTHS + row + 1] - packed[DEPTHS + row])
    )


@njit(cache=True, nogil=True, fastmath={"contract"})
def circuit_terms(
    packed: Array, soc: float, lags_a: Lags, temperature_c: float
) -> tuple[float, float, float]:
    """(ocv_v, polarisation_v, series_ohm): the voltage is ocv + polarisation + series * current."""
    row, up = _locate((temperature_c - COLDEST_C) * (1 / STEP_K), TEMPERATURE_POINTS)
    surface = surface_soc(packed, soc, lags_a[3], temperature_c)
    column, across = _locate((surface - LOWEST_SOC) * (1 / SOC_STEP), SOC_POINTS)
    corner = TABLES + (row * SOC_POINTS + column) * COLUMNS
    linear_v = _bilinear(packed, corner + 2, across, up) * lags_a[0]
    polarisation_v = (
        linear_v / math.sqrt(1 + abs(linear_v) * packed[SATURATION])
        + _bilinear(packed, corner + 3, across, up) * lags_a[1]
        + _bilinear(packed, corner + 4, across, up) * lags_a[2]
    )
    return _bilinear(packed, corner, across, up), polarisation_v, _bilinear(packed, corner + 1, across, up)


@njit(cache=True, nogil=True)
def voltage_error(packed: Array, soc: float) -> float:
    """The standard deviation, in V, of the model's open-loop error at this SOC."""
    column, across = _locate((soc - LOWEST_SOC) * (1 / SOC_STEP), SOC_POINTS)
    return packed[ERRORS + column] + across * (packed[ERRORS + column + 1] - packed[ERRORS + column])


@njit(cache=True, nogil=True)
def advance_temperature(
    packed: Array, temperature_c: float, ambient_c: float, heat_w: float, dt_s: float
) -> float:
    """heat_w is current * (voltage - ocv). A model with no thermal part keeps its temperature."""
    steady_c = ambient_c + heat_w * packed[THERMAL_RESISTANCE]
    # The trapezoidal rule: as good as exp for short steps, and capped so that long ones cannot overshoot.
    settled = min(1.0, dt_s / (packed[THERMAL_TIME_CONSTANT] + dt_s / 2))
    return temperature_c + settled * (steady_c - temperature_c)
