"""Simulated runs for the tests of circuits and diagnosis."""

import numpy as np
from scipy.signal import lfilter

from analysis.circuit.generic import generic_model
from analysis.circuit.plant import CircuitPlant
from analysis.run import Run

CAPACITY_AH, MIN_V, MAX_V = 2.0, 2.7, 4.2
CELL = generic_model(CAPACITY_AH, MIN_V, MAX_V)

# Rows of Sidhu's tables 6.1 and 6.2: R0, then (R, C) of each pair.
SIDHU = {
    "healthy": (0.0503, (0.0051, 0.1922), (0.0126, 0.8213)),
    "overcharge": (0.1661, (0.4907, 0.0007), (0.1833, 0.0140)),
    "overdischarge": (0.0623, (0.0054, 0.2590), (0.0081, 2.9430)),
}


def varying_load_a(rows, seed=0, low=-4.0, high=1.0, longest=40):
    """Random levels, each held for a random number of rows, after a first row at rest."""
    random = np.random.default_rng(seed)
    levels = np.repeat(random.uniform(low, high, rows), random.integers(2, longest, rows))[:rows]
    return np.concatenate([[0.0], levels[1:]])


def record(current_a, model=CELL, ambient_c=25.0, soc=1.0, dt_s=1.0, faults=(), seed=0):
    """The plant under this load until it is empty. Each fault is (row, name, size)."""
    plant, rows = CircuitPlant(model, soc, ambient_c, fade_per_cycle=0), []
    due = {row: fault for row, *fault in faults}
    for row, amperes in enumerate(current_a.tolist()):
        if row in due:
            plant.inject(*due[row])
        plant.advance(dt_s if row else 0.0, amperes, ambient_c)
        rows.append((plant.voltage_v(amperes), plant.temperature_c))
        if rows[-1][0] <= MIN_V:
            break
    voltage_v, temperature_c = np.transpose(rows)
    noisy_v = voltage_v + np.random.default_rng(seed).normal(0, 0.001, len(rows))
    return Run.from_arrays(dt_s * np.arange(len(rows)), current_a[: len(rows)], noisy_v, temperature_c)


def circuit_drop_v(circuit, current_a, dt_s):
    """The exact response of a resistor and RC pairs to a current that is constant between rows."""
    r0_ohm, *pairs = circuit
    drop_v = r0_ohm * current_a
    for ohm, farad in pairs:
        decay = np.exp(-dt_s / (ohm * farad))
        drop_v = drop_v + lfilter([ohm * (1 - decay)], [1, -decay], current_a)
    return drop_v


def switching_run(circuits, current_a, dt_s, ocv_v, seed=0):
    """(run, the index of the circuit at each row): a 1 Ah cell from 70 % SOC, an equal time in each."""
    part = np.arange(len(current_a)) * len(circuits) // len(current_a)
    drop_v = np.choose(part, [circuit_drop_v(circuit, current_a, dt_s) for circuit in circuits])
    soc = 0.7 + np.cumsum(current_a) * dt_s / 3600
    voltage_v = ocv_v(soc) + drop_v + np.random.default_rng(seed).normal(0, 0.001, len(soc))
    return Run.from_arrays(dt_s * np.arange(len(soc)), current_a, voltage_v), part
