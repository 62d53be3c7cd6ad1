"""Runs made ready for the thousands of simulations of a search, each row in one of Bi's SOC windows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.constants import ZERO_C_IN_K
from analysis.errors import InsufficientData
from analysis.physics.drive import Drive, steady_drive, thinned
from analysis.physics.model import PhysicsModel
from analysis.physics.plant import PhysicsPlant
from analysis.physics.records import pack
from analysis.physics.replay import unbroken_voltage_v
from analysis.run import Array

WINDOWS = ("SOC under 10 %", "SOC over 10 %", "constant voltage")
LOW, MAIN, HELD = range(3)
LOW_SOC = 0.1
ROWS_PER_CAPACITY = 120
LEAST_ROWS = 10
MAX_ROWS = 15_000  # of one run, after thinning: a cell at the beginning of its life needs no more
_HELD_WITHIN_V = 0.005
_EMPTY_WITHIN_V = 0.1


@dataclass(frozen=True)
class Trial:
    name: str
    drive: Drive
    initial_soc: float
    soc: Array  # by counting charge
    window: NDArray[np.intp]  # an index into WINDOWS, or -1 where no voltage was measured
    cut_short: bool = False


def trial_from(
    name: str, drive: Drive, model: PhysicsModel, initial_soc: float, limits_v: tuple[float, float]
) -> Trial:
    whole = thinned(drive, model.capacity_ah, ROWS_PER_CAPACITY)
    drive = whole.rows(slice(MAX_ROWS))
    measured = np.isfinite(drive.voltage_v)
    if measured.sum() < LEAST_ROWS or np.ptp(drive.net_ah) < 1e-3 * model.capacity_ah:
        raise InsufficientData(
            f"{name} has too few rows with a voltage and a current to compare a model with"
        )
    soc = initial_soc + drive.net_ah / model.capacity_ah
    # A cold or fast discharge is empty, for its own purposes, wherever it meets the cut-off.
    emptied = drive.voltage_v[measured].min() < limits_v[0] + _EMPTY_WITHIN_V
    window = np.where(soc < LOW_SOC + emptied * max(soc.min(), 0), LOW, MAIN)
    window[(drive.current_a > 0) & (drive.voltage_v > limits_v[1] - _HELD_WITHIN_V)] = HELD
    return Trial(name, drive, initial_soc, soc, np.where(measured, window, -1), len(whole) > MAX_ROWS)


def simulated_v(model: PhysicsModel, trials: Sequence[Trial]) -> list[Array]:
    cells = pack(model)
    return [unbroken_voltage_v(model, cells, trial.drive, trial.initial_soc) for trial in trials]


def simulated_cycle(
    model: PhysicsModel, limits_v: tuple[float, float], c_rate: float, temperature_c: float
) -> list[Trial]:
    """A CC discharge and a CC-CV charge of the model itself, for when nothing has been measured."""
    trials = []
    for name, initial_soc, sign, limit_v in (
        ("Discharge", 1.0, -1, limits_v[0]),
        ("Charge", 0.0, 1, limits_v[1]),
    ):
        plant = PhysicsPlant(model, initial_soc, temperature_c)
        dt_s, most_a = 3600 / c_rate / (2 * ROWS_PER_CAPACITY), c_rate * model.capacity_ah
        rows = [(0.0, plant.voltage_v(0.0), temperature_c)]
        while len(rows) < 20 * ROWS_PER_CAPACITY:
            source_v, resistance_ohm = plant.thevenin(dt_s)
            allowed_a = sign * (limit_v - source_v) / resistance_ohm
            if allowed_a < (most_a if sign < 0 else min(most_a, model.capacity_ah) / 20):
                break
            current_a = sign * min(allowed_a, most_a)
            plant.advance(dt_s, current_a, temperature_c)
            if plant.stop_reason:
                break
            rows.append((current_a, plant.voltage_v(current_a), plant.temperature_c))
        if len(rows) < LEAST_ROWS:
            raise InsufficientData(
                f"the cell cannot carry {c_rate:g}C at {temperature_c:g} °C; lower the rate"
            )
        currents_a, voltages_v, temperatures_c = np.array(rows).T
        drive = steady_drive(np.linspace(0, dt_s * (len(rows) - 1), len(rows)), currents_a)
        drive.voltage_v[:], drive.temperature_k[:] = voltages_v, temperatures_c + ZERO_C_IN_K
        trials.append(trial_from(f"{name} at {c_rate:g}C", drive, model, initial_soc, limits_v))
    return trials
