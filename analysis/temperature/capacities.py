"""Usable capacity and energy of the whole discharges in some runs."""

from collections.abc import Sequence

import numpy as np

from analysis.ocv.swings import (
    PARTLY_CHARGED_V,
    find_discharges,
    mean_temperature_c,
    reaches_empty,
    removed_ah,
    removed_j,
)
from analysis.run import Array, Run

_LIKE_CURRENT_RATIO = 1.5


def usable_capacities(runs: Sequence[Run], cutoff_v: float | None = None) -> tuple[Array, Array, Array]:
    """(temperature_c, capacity_ah, energy_wh) of the discharges from full to empty that can be compared."""
    table = whole_discharges(runs, cutoff_v)
    alike = like_currents(table["current_a"])
    return table["temperature_c"][alike], table["capacity_ah"][alike], table["energy_wh"][alike]


def whole_discharges(runs: Sequence[Run], cutoff_v: float | None = None) -> dict[str, Array]:
    """A row for each discharge from full to empty. Its mean temperature is NaN where none was logged."""
    whole = [part for run in runs for part in find_discharges(run) if reaches_empty(part, cutoff_v)]
    # Only a discharge that starts at rest shows by its first voltage how full it was.
    rested_v = [d.voltage_v[0] if d.current_a[0] > 0.1 * d.current_a.min() else np.nan for d in whole]
    fullest_v = np.nanmax([-np.inf, *rested_v])
    rows = [
        (mean_temperature_c(d), removed_ah(d).max(), removed_j(d).max() / 3600, _working_current_a(d))
        for d, start_v in zip(whole, rested_v, strict=True)
        if not start_v < fullest_v - PARTLY_CHARGED_V
    ]
    names = ("temperature_c", "capacity_ah", "energy_wh", "current_a")
    return dict(zip(names, np.array(rows, dtype=float).reshape(-1, len(names)).T, strict=True))


def like_currents(current_a: Array) -> np.ndarray:
    """Marks the largest set of discharges at about one current, and those whose current is unknown.

    A faster discharge both warms the cell and gives less, which would pass for an effect of temperature.
    """
    known_a = np.sort(current_a[current_a > 0])
    if not len(known_a):
        return np.ones(len(current_a), dtype=bool)
    counts = np.searchsorted(known_a, _LIKE_CURRENT_RATIO * known_a, "right") - np.arange(len(known_a))
    lowest_a = known_a[np.argmax(counts)]
    return ~(current_a > 0) | ((current_a >= lowest_a) & (current_a <= _LIKE_CURRENT_RATIO * lowest_a))


def _working_current_a(discharge: Run) -> float:
    """The mean current, weighted by the charge that it moved, so that rests do not count."""
    return float(np.average(np.abs(discharge.current_a[1:]), weights=np.abs(np.diff(discharge.net_ah))))
