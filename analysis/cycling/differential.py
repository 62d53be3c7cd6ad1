"""Voltage against capacity in each half of a cycle, and its derivatives."""

from dataclasses import dataclass

import numpy as np

from analysis.run import Array, Run

BINS = 400
SMOOTHING_BINS = 3.0


@dataclass(frozen=True)
class HalfCycle:
    charging: bool
    capacity_ah: Array  # moved since this half began
    voltage_v: Array


def half_cycle(run: Run, charging: bool) -> HalfCycle:
    """The rows of one cycle in which the current flowed this way."""
    direction = 1 if charging else -1
    moved_ah = direction * np.diff(run.net_ah, prepend=run.net_ah[:1])
    rows = (direction * run.current_a > 0) & (moved_ah >= 0) & np.isfinite(run.voltage_v)
    return HalfCycle(charging, np.cumsum(moved_ah[rows]), run.voltage_v[rows])


def incremental_capacity(half: HalfCycle) -> tuple[Array, Array]:
    """Voltage, and dQ/dV in Ah/V, negative on discharge.

    Charge is binned by voltage, which needs no division by a noisy or quantised voltage change.
    """
    if len(half.voltage_v) < 3 or np.ptp(half.voltage_v) == 0:
        return np.empty(0), np.empty(0)
    dense_ah = np.linspace(half.capacity_ah[0], half.capacity_ah[-1], 50 * BINS)
    dense_v = np.interp(dense_ah, half.capacity_ah, half.voltage_v)
    counts, edges_v = np.histogram(dense_v, BINS, (half.voltage_v.min(), half.voltage_v.max()))
    ah_per_v = counts * (dense_ah[1] - dense_ah[0]) / (edges_v[1] - edges_v[0])
    return (edges_v[1:] + edges_v[:-1]) / 2, _smoothed(ah_per_v) * (1 if half.charging else -1)


def differential_voltage(half: HalfCycle) -> tuple[Array, Array]:
    """Capacity, and dV/dQ in V/Ah, negative on discharge."""
    if len(half.voltage_v) < 3 or np.ptp(half.capacity_ah) == 0:
        return np.empty(0), np.empty(0)
    edges_ah = np.linspace(half.capacity_ah[0], half.capacity_ah[-1], 50 * BINS + 1)
    middles_ah = (edges_ah[1:] + edges_ah[:-1]) / 2
    mean_v = np.interp(middles_ah, half.capacity_ah, half.voltage_v).reshape(BINS, -1).mean(axis=1)
    capacity_ah = middles_ah.reshape(BINS, -1).mean(axis=1)
    return capacity_ah, _smoothed(np.gradient(mean_v, capacity_ah))


def _smoothed(values: Array) -> Array:
    reach = int(4 * SMOOTHING_BINS)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / SMOOTHING_BINS) ** 2)
    return np.convolve(np.pad(values, reach, mode="symmetric"), weights / weights.sum(), mode="valid")
