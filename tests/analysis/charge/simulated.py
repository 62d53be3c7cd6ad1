"""Simulated discharges, made by other code than the filters' own."""

from dataclasses import replace
from functools import cache

import numpy as np

from analysis.circuit.generic import generic_model
from analysis.circuit.model import Uncertainty
from analysis.circuit.plant import CircuitPlant
from analysis.run import Run

CUTOFF_V = 2.7
WELL_KNOWN = Uncertainty(0.01, 0.05, (0.0, 0.1, 1.0), (0.03, 0.005, 0.005), 200.0, (20.0, 35.0), dynamic=True)
MODEL = replace(generic_model(2.0, CUTOFF_V, 4.2), uncertainty=WELL_KNOWN, fitted=True)
PATTERN_A = np.repeat(np.random.default_rng(5).uniform(-5, 1, 37), 9)  # 333 s


@cache
def discharge(load="pattern", health=1.0):
    """(run, soc) from full to the cut-off."""
    plant = CircuitPlant(replace(MODEL, capacity_ah=health * MODEL.capacity_ah), fade_per_cycle=0)
    rows, noise = [(0.0, plant.voltage_v(0.0), plant.temperature_c, plant.soc)], np.random.default_rng(0)
    while rows[-1][1] > CUTOFF_V:
        level = PATTERN_A[len(rows) % len(PATTERN_A)]
        current_a = {"pattern": level, "power": 3.6 * level / rows[-1][1], "steady": -2.0}[load]
        plant.advance(1.0, current_a, 25.0)
        rows.append(
            (current_a, plant.voltage_v(current_a) + noise.normal(0, 0.001), plant.temperature_c, plant.soc)
        )
    current_a, voltage_v, temperature_c, soc = np.array(rows).T.copy()
    return Run.from_arrays(np.arange(len(rows)), current_a, voltage_v, temperature_c), soc


def run_of(*currents_a):
    """Stretches of current, a second a value, at a fixed voltage."""
    current_a = np.concatenate(currents_a)
    return Run.from_arrays(np.arange(len(current_a)), current_a, np.full(len(current_a), 3.7))
