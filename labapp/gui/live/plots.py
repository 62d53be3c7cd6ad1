"""Voltage, current and temperature on one time axis, with the limits and step boundaries."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from labapp.gui.live.history import PLOTTED, TIME
from labapp.gui.live.wording import number
from labapp.sessions.session import Columns
from labapp.studies.plot import Curve, Marker, Plot

MAX_BOUNDARIES = 25
# Each unit's name, its length and the longest test that it serves, in seconds.
_TIME_SCALES = (("s", 1, 180), ("min", 60, 3 * 3600), ("h", 3600, 10 * 86400), ("days", 86400, np.inf))


def live_plots(
    rows: Columns, limits: dict[str, Any], span_s: float | None, gap_ends_s: Sequence[float] = ()
) -> list[Plot]:
    """Of the last span_s, or of the whole test."""
    first = 0 if span_s is None else np.searchsorted(rows[TIME], rows[TIME][-1] - span_s)
    rows = _broken_at(gap_ends_s, {name: values[first:] for name, values in rows.items()})
    unit, unit_s, _ = next(scale for scale in _TIME_SCALES if rows[TIME][-1] < scale[2])
    time = rows[TIME] / unit_s
    boundaries = [Marker("", at) for at in time[1:][np.diff(rows["step_count"]) > 0][-MAX_BOUNDARIES:]]

    def plot(label: str, curves: list[Curve], bounds: list[float | None], height: int = 2) -> Plot:
        y_unit = label.rpartition("(")[2].rstrip(")")
        lines = [Marker(f"limit {number(at, 'g')} {y_unit}", at, "y") for at in bounds if at is not None]
        return Plot(f"Test time ({unit})", label, curves, markers=[*lines, *boundaries], height=height)

    discharge_limit_a = limits.get("max_discharge_current_a")
    plots = [
        plot(
            "Voltage (V)",
            [Curve("", time, rows["voltage_volt"], colour=0)],
            [limits.get("max_voltage_v"), limits.get("min_voltage_v")],
            height=3,
        ),
        plot(
            "Current (A)",
            [Curve("", time, rows["current_ampere"], colour=1)],
            [limits.get("max_charge_current_a"), discharge_limit_a and -discharge_limit_a],
        ),
    ]
    probes = (("cell", "surface_temperature_celsius", 2), ("chamber", "ambient_temperature_celsius", 3))
    read = [probe for probe in probes if np.isfinite(rows[probe[1]]).any()]
    only_the_cell = read == [probes[0]]
    temperatures = [Curve("" if only_the_cell else name, time, rows[key], colour=k) for name, key, k in read]
    if temperatures:
        plots.append(plot("Temp. (°C)", temperatures, [limits.get("max_temperature_c")]))
    return plots


def _broken_at(gap_ends_s: Sequence[float], rows: Columns) -> Columns:
    """Nothing was measured in a gap, so no line may cross it."""
    after = np.searchsorted(rows[TIME], gap_ends_s)
    after = after[(after > 0) & (after < len(rows[TIME]))]
    if not len(after):
        return rows
    return {
        name: np.insert(values, after, np.nan if name in PLOTTED else values[after - 1])
        for name, values in rows.items()
    }
