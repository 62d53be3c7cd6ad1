"""What the live plots hold: recent rows whole and older ones thinned, so that memory stays flat."""

import numpy as np

from analysis.run import Array
from labapp.gui.plotting.envelope import extreme_rows
from labapp.sessions.session import Columns

TIME = "test_time_second"
PLOTTED = ("voltage_volt", "current_ampere", "surface_temperature_celsius", "ambient_temperature_celsius")
KEPT = (TIME, *PLOTTED, "step_count")
MAX_ROWS = 200_000


def no_rows() -> dict[str, Array]:
    return {name: np.empty(0) for name in KEPT}


def extended(history: Columns, new_rows: Columns) -> dict[str, Array]:
    """The history with these rows added. Thinning keeps every curve's peaks."""
    missing = np.full(len(new_rows[TIME]), np.nan)
    joined = {name: np.concatenate([history[name], new_rows.get(name, missing)]) for name in KEPT}
    row_count = len(joined[TIME])
    if row_count <= MAX_ROWS:
        return joined
    old_count = row_count - MAX_ROWS // 4
    old_times_s = joined[TIME][:old_count]
    # By time rather than by row, or the oldest rows would be thinned again and again until none were left.
    edges_s = np.linspace(old_times_s[0], old_times_s[-1], MAX_ROWS // (4 * len(PLOTTED)), endpoint=False)
    starts = np.unique(np.searchsorted(old_times_s, edges_s))
    peaks = [extreme_rows(joined[name][:old_count], starts) for name in PLOTTED]
    kept = np.unique(np.concatenate([[0], *peaks, np.arange(old_count, row_count)]))
    return {name: values[kept] for name, values in joined.items()}
