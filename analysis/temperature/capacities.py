"""Usable capacity and energy of the whole discharges in some runs."""

from collections.abc import Sequence

import numpy as np

from analysis.ocv.swings import find_discharges, mean_temperature_c, reaches_empty, removed_ah, removed_j
from analysis.run import Array, Run

_PARTLY_CHARGED_V = 0.15  # a discharge that starts this far under the fullest one did not start full


def usable_capacities(runs: Sequence[Run], cutoff_v: float | None = None) -> tuple[Array, Array, Array]:
    """(temperature_c, capacity_ah, energy_wh), a row for each discharge from full to empty.

    The temperature is the cell's mean during the discharge, and NaN where none was logged.
    """
    whole = [part for run in runs for part in find_discharges(run) if reaches_empty(part, cutoff_v)]
    # Only a discharge that starts at rest shows by its first voltage how full it was.
    rested_v = [d.voltage_v[0] if d.current_a[0] > 0.1 * d.current_a.min() else np.nan for d in whole]
    fullest_v = np.nanmax([-np.inf, *rested_v])
    rows = [
        (mean_temperature_c(discharge), removed_ah(discharge).max(), removed_j(discharge).max() / 3600)
        for discharge, start_v in zip(whole, rested_v, strict=True)
        if not start_v < fullest_v - _PARTLY_CHARGED_V
    ]
    temperature_c, capacity_ah, energy_wh = np.array(rows, dtype=float).reshape(-1, 3).T
    return temperature_c, capacity_ah, energy_wh
