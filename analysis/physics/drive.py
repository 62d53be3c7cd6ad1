"""A measured run as the model takes it: steps with no holes in them."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from analysis.constants import ZERO_C_IN_K
from analysis.errors import InsufficientData
from analysis.physics.model import PhysicsModel
from analysis.run import Array, Run

ROOM_C = 25.0
PLAUSIBLE_C = (-80.0, 150.0)  # beyond these a reading is a loose sensor's
_UNLOGGED_SOC = 0.005  # a counter that departs from the current by this much in one row saw unlogged charge
_STEADY_C_RATE = 0.02


@dataclass(frozen=True)
class Drive:
    """Arrays of one length. `flow_a` flowed in the `dt_s` before each row; `current_a` flows at it."""

    time_s: Array
    dt_s: Array
    flow_a: Array
    current_a: Array
    temperature_k: Array
    voltage_v: Array  # NaN where it was not measured

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def net_ah(self) -> Array:
        return np.cumsum(self.flow_a * self.dt_s) / 3600

    def rows(self, which: slice | NDArray[np.intp]) -> "Drive":
        return Drive(*(np.ascontiguousarray(getattr(self, field.name)[which]) for field in fields(self)))


def drive_from(run: Run, model: PhysicsModel) -> Drive:
    """The temperature is the cell's, or failing that the air's, or failing that the room's."""
    if not len(run):
        raise InsufficientData(f"{run.name or 'the run'} has no rows")
    time_s = _filled(run.time_s, 0.0)
    dt_s = np.maximum(np.diff(time_s, prepend=time_s[0]), 0.0)
    current_a = _filled(run.current_a, 0.0)
    counted_c = 3600 * np.diff(run.net_ah, prepend=run.net_ah[0])
    unlogged = (dt_s > 0) & (np.abs(counted_c - current_a * dt_s) > _UNLOGGED_SOC * 3600 * model.capacity_ah)
    flow_a = np.divide(counted_c, dt_s, out=current_a.copy(), where=unlogged)
    temperature_c = _filled(_plausible(run.temperature_c), np.nan)
    if np.isnan(temperature_c[0]):
        temperature_c = _filled(_plausible(run.ambient_c), ROOM_C)
    return Drive(time_s, dt_s, flow_a, current_a, temperature_c + ZERO_C_IN_K, np.array(run.voltage_v, float))


def steady_drive(time_s: Array, current_a: Array | float, temperature_c: float = ROOM_C) -> Drive:
    """A load that was never measured, at one temperature."""
    time_s = np.asarray(time_s, float)
    currents_a = np.full(len(time_s), current_a, dtype=float)
    temperature_k = np.full(len(time_s), temperature_c + ZERO_C_IN_K)
    dt_s = np.diff(time_s, prepend=time_s[0])
    return Drive(time_s, dt_s, currents_a, currents_a, temperature_k, np.full(len(time_s), np.nan))


def thinned(drive: Drive, capacity_ah: float, rows_per_capacity: int) -> Drive:
    """Fewer rows with the same charge: steady stretches merge, and rows crowd after each step of current."""
    changed = np.abs(np.diff(drive.flow_a, prepend=np.inf)) > _STEADY_C_RATE * capacity_ah
    began_s = np.maximum.accumulate(np.where(changed, drive.time_s - drive.dt_s, -np.inf))
    throughput = np.cumsum(np.abs(drive.flow_a) * drive.dt_s) / (3600 * capacity_ah)
    keep = changed | np.append(changed[1:], True)
    for clock in (rows_per_capacity * throughput, np.log2(1 + np.maximum(drive.time_s - began_s, 0))):
        keep |= np.diff(np.floor(clock), prepend=-1) != 0
    # A logger faster than 1 Hz adds cost and nothing that this model resolves.
    keep &= np.append(np.diff(np.floor(drive.time_s)) != 0, True) | (np.arange(len(drive)) == 0)
    return _merged(drive, np.flatnonzero(keep))


def _merged(drive: Drive, kept: NDArray[np.intp]) -> Drive:
    dt_s = np.diff(np.cumsum(drive.dt_s)[kept], prepend=0.0)
    charge_c = 3600 * np.diff(drive.net_ah[kept], prepend=0.0)
    rows = drive.rows(kept)
    flow_a = np.divide(charge_c, dt_s, out=rows.flow_a, where=dt_s > 1e-6)
    return Drive(rows.time_s, dt_s, flow_a, rows.current_a, rows.temperature_k, rows.voltage_v)


def _plausible(temperature_c: Array) -> Array:
    return np.where(
        (temperature_c > PLAUSIBLE_C[0]) & (temperature_c < PLAUSIBLE_C[1]), temperature_c, np.nan
    )


def _filled(values: Array, fallback: float) -> Array:
    known = np.isfinite(values)
    if known.all():
        return np.array(values, float)
    if not known.any():
        return np.full(len(values), fallback)
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
