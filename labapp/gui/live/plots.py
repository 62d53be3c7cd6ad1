"""Voltage, current and temperature on one time axis, with the limits and step boundaries."""

from typing import Any

import numpy as np

from labapp.gui.live.history import TIME
from labapp.sessions.session import Columns
from labapp.studies.plot import Curve, Marker, Plot

MAX_BOUNDARIES = 25


def live_plots(rows: Columns, limits: dict[str, Any], span_s: float | None) -> list[Plot]:
    """Of the last span_s, or of the whole test."""
    first = 0 if span_s is None else np.searchsorted(rows[TIME], rows[TIME][-1] - span_s)
    rows = {name: values[first:] for name, values in rows.items()}
    end_s = rows[TIME][-1]
    unit, unit_s = ("min", 60) if end_s < 3 * 3600 else ("h", 3600) if end_s < 10 * 86400 else ("days", 86400)
    time = rows[TIME] / unit_s
    boundaries = [Marker("", at) for at in time[1:][np.diff(rows["step_count"]) > 0][-MAX_BOUNDARIES:]]

    def plot(label: str, curves: list[Curve], bounds: dict[str, float | None], height: int = 2) -> Plot:
        lines = [Marker(f"{name} {at:g}", at, "y") for name, at in bounds.items() if at is not None]
        return Plot(f"Test time ({unit})", label, curves, markers=[*lines, *boundaries], height=height)

    discharge_limit_a = limits.get("max_discharge_current_a")
    plots = [
        plot(
            "Voltage (V)",
            [Curve("", time, rows["voltage_volt"], colour=0)],
            {"max": limits.get("max_voltage_v"), "min": limits.get("min_voltage_v")},
            height=3,
        ),
        plot(
            "Current (A)",
            [Curve("", time, rows["current_ampere"], colour=1)],
            {"max": limits.get("max_charge_current_a"), "min": discharge_limit_a and -discharge_limit_a},
        ),
    ]
    probes = (("cell", "surface_temperature_celsius", 2), ("chamber", "ambient_temperature_celsius", 3))
    temperatures = [
        Curve(name, time, rows[key], colour=k) for name, key, k in probes if np.isfinite(rows[key]).any()
    ]
    if temperatures:
        plots.append(plot("Temp. (°C)", temperatures, {"max": limits.get("max_temperature_c")}))
    return plots
