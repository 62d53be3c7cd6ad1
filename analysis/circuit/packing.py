"""A circuit model as one flat array of even tables, so that a kernel reads it with no search and no exp."""

import math

import numpy as np

from analysis.circuit.model import COLDEST_C, HOTTEST_C, MOST_PAIRS, CircuitModel
from analysis.run import Array

LOWEST_SOC, SOC_STEP, SOC_POINTS = -0.2, 0.0025, 521
STEP_K = 2.5
TEMPERATURE_POINTS = round((HOTTEST_C - COLDEST_C) / STEP_K) + 1
COLUMNS = 2 + MOST_PAIRS  # OCV, the series resistance, then each pair's

# Where each part starts.
TIME_CONSTANTS = 0
SATURATION = MOST_PAIRS + 1
THERMAL_RESISTANCE = SATURATION + 1
THERMAL_TIME_CONSTANT = THERMAL_RESISTANCE + 1
DEPTHS = THERMAL_TIME_CONSTANT + 1
ERRORS = DEPTHS + TEMPERATURE_POINTS
TABLES = ERRORS + SOC_POINTS


def pack(model: CircuitModel) -> Array:
    soc = LOWEST_SOC + SOC_STEP * np.arange(SOC_POINTS)
    temperature_c = COLDEST_C + STEP_K * np.arange(TEMPERATURE_POINTS)[:, None]
    tables = np.zeros((TEMPERATURE_POINTS, SOC_POINTS, COLUMNS))
    tables[..., 0] = model.open_circuit_v(soc, temperature_c)
    for column, branch in enumerate(model.branches, start=1):
        tables[..., column] = model.branch_ohm(branch, soc, temperature_c)
    thermal = model.thermal
    return np.concatenate(
        [
            model.time_constants_s,
            [model.saturation_per_v],
            [thermal.resistance_k_per_w, thermal.time_constant_s] if thermal else [0.0, math.inf],
            model.depth_per_a(temperature_c).ravel(),
            model.uncertainty.voltage_error_v(soc),
            tables.ravel(),
        ]
    )
