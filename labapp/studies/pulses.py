"""`pulses`: resistance and power from every current pulse."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat

from analysis.parameter import Parameter
from analysis.progress import Progress
from analysis.pulses.measure import Measurement, measure_pulses, no_pulses, state_of_charge
from labapp.sessions.session import Columns, Session
from labapp.studies.fitting.known_cell import known_cell
from labapp.studies.fitting.results import columns_of
from labapp.studies.plot import TIME, Curve, Marker, Plot
from labapp.studies.result import Result
from labapp.studies.study import ADVANCED, CellSetting, Settings, Study

Row = dict[str, Any]
_MOST_SAVED = 500


class PulseSettings(Settings):
    cell: CellSetting | None = Field(
        None, title="Cell file", description="Gives the capacity and voltage limits, and takes the result."
    )
    delays_s: tuple[PositiveFloat, ...] = Field(
        (1, 10),
        title="Delays (s)",
        description="Also read the resistance this long into each pulse. Repeatable.",
    )
    min_voltage_v: PositiveFloat | None = Field(
        None,
        title="Lowest voltage (V)",
        description="For discharge pulse power. By default, the cell's limit.",
    )
    max_voltage_v: PositiveFloat | None = Field(
        None, title="Highest voltage (V)", description="For charge pulse power. By default, the cell's limit."
    )
    capacity_ah: PositiveFloat | None = Field(
        None,
        title="Capacity (Ah)",
        description="For SOC. By default, that of the run's own whole discharge, or else the cell's.",
        json_schema_extra=ADVANCED,
    )
    initial_soc: float | None = Field(
        None,
        ge=0,
        le=1,
        title="Initial SOC (0 to 1)",
        description="By default, the cell is taken as full where it holds the most charge.",
        json_schema_extra=ADVANCED,
    )
    shortest_s: PositiveFloat = Field(
        1, title="Shortest pulse (s)", description="Reject briefer pulses.", json_schema_extra=ADVANCED
    )
    longest_s: PositiveFloat | None = Field(
        None,
        title="Longest pulse (s)",
        description="By default, 120 from rest and 600 on load.",
        json_schema_extra=ADVANCED,
    )
    least_step_a: PositiveFloat | None = Field(
        None,
        title="Smallest step (A)",
        description="By default, 2 % of the largest current, or ten times its noise.",
        json_schema_extra=ADVANCED,
    )
    from_s: float | None = Field(
        None, title="From (s)", description="Leave out earlier pulses.", json_schema_extra=ADVANCED
    )
    to_s: float | None = Field(
        None, title="To (s)", description="Leave out later pulses.", json_schema_extra=ADVANCED
    )


@dataclass(frozen=True)
class PulseTable:
    """What a cell file keeps: a column for each quantity, with None where it is unknown."""

    columns: dict[str, tuple[float | None, ...]]


def run(sessions: Sequence[Session], settings: PulseSettings, progress: Progress) -> Result:
    pulses, rejected, warnings = [], [], []
    for index, session in enumerate(sessions):
        progress(index / len(sessions), f"Finding pulses in {session.name}")
        source = {"file": session.name} if len(sessions) > 1 else {}
        own, refused = pulse_rows(session, settings)
        pulses += [source | row for row in own]
        rejected += [source | row for row in refused]
    table = columns_of(pulses)
    if np.isnan(table["soc"]).any():
        warnings.append("SOC is unknown without a whole discharge. Give a cell file or the capacity.")
    if np.isnan(table["available_power_w"]).any():
        warnings.append("Available power needs the voltage limits. Give them, or a cell file.")
    medians = [
        _median(table, "resistance_ohm", "Median ΔV/ΔI"),
        _median(table, "compensated_ohm", "Drift removed"),
    ]
    low_mohm, high_mohm = 1e3 * table["resistance_ohm"].min(), 1e3 * table["resistance_ohm"].max()
    run_plots = _run_plots(sessions[0], table, rejected, settings) if len(sessions) == 1 else []
    return Result(
        f"Measured {len(pulses)} pulse{'s' * (len(pulses) > 1)} and rejected {len(rejected) or 'none'}. "
        f"ΔV/ΔI runs from {low_mohm:.4g} to {high_mohm:.4g} mΩ, with a median of "
        f"{1e3 * medians[0].value:.4g} mΩ.",
        {"pulses": pulses, "rejected": rejected},
        medians,
        [*_trend_plots(table, settings.delays_s), *run_plots],
        {"Pulses": table} | ({"Rejected": columns_of(rejected)} if rejected else {}),
        cell=settings.cell and settings.cell.with_model("pulses", _saved(table)),
        warnings=warnings,
    )


def pulse_rows(session: Session, settings: PulseSettings) -> tuple[list[Row], list[Row]]:
    """The measured pulses, of which there is at least one, and the rejected ones."""
    measured_run = session.run()
    cell = known_cell(settings.cell, [session])
    min_v = settings.min_voltage_v or (cell.min_voltage_v if cell else math.nan)
    max_v = settings.max_voltage_v or (cell.max_voltage_v if cell else math.nan)
    measured, rejected = measure_pulses(
        measured_run, settings.delays_s, settings.shortest_s, settings.longest_s, settings.least_step_a
    )
    from_s = -math.inf if settings.from_s is None else settings.from_s
    to_s = math.inf if settings.to_s is None else settings.to_s
    measured = [pulse for pulse in measured if from_s <= pulse.start_s <= to_s]
    rejected = [pulse for pulse in rejected if from_s <= pulse.start_s <= to_s]
    if not measured:
        raise no_pulses(session.name, rejected)
    rows = np.array([pulse.row for pulse in measured])
    nominal_ah = cell.nominal_capacity_ah if cell else None
    socs, removed_ah = state_of_charge(
        measured_run, rows, settings.capacity_ah, settings.initial_soc, nominal_ah
    )
    cycles = _cycles_at(session, rows)
    return [
        _row(pulse, settings.delays_s, {"soc": soc, "removed_ah": ah, "cycle": cycle})
        | {"available_power_w": pulse.available_power_w(min_v, max_v)}
        for pulse, soc, ah, cycle in zip(measured, socs.tolist(), removed_ah.tolist(), cycles, strict=True)
    ], [
        {"start_s": p.start_s, "duration_s": p.duration_s, "current_a": p.current_a, "reason": p.reason}
        for p in rejected
    ]


def _cycles_at(session: Session, rows: np.ndarray) -> list[int]:
    if "first_row" not in session.cycles:
        return [1] * len(rows)
    which = np.searchsorted(session.cycles["first_row"], rows + 1, "right") - 1
    return session.cycles["cycle"][np.maximum(which, 0)].astype(int).tolist()


def _row(pulse: Measurement, delays_s: Sequence[float], place: Row) -> Row:
    return {
        "start_s": pulse.start_s,
        "duration_s": pulse.duration_s,
        "current_a": pulse.current_a,
        "resistance_ohm": pulse.resistance_ohm,
        "resistance_error_ohm": pulse.resistance_error_ohm,
        "compensated_ohm": pulse.compensated_ohm,
        "paired": pulse.paired,
        **{
            f"resistance_{delay_s:g}s_ohm": ohm
            for delay_s, ohm in zip(delays_s, pulse.delayed_ohm, strict=True)
        },
        **place,
        "temperature_c": pulse.temperature_c,
        "baseline_a": pulse.baseline_a,
        "voltage_v": pulse.voltage_v,
        "power_w": pulse.power_w,
    }


def _median(table: Columns, column: str, label: str) -> Parameter:
    values_ohm = table[column]
    spread_ohm = values_ohm.std(ddof=1) if len(values_ohm) > 1 else table["resistance_error_ohm"][0]
    error_ohm = float(spread_ohm * math.sqrt(math.pi / 2 / len(values_ohm)))
    return Parameter(f"median_{column}", float(np.median(values_ohm)), error_ohm, "Ω", label=label)


def _saved(table: Columns) -> PulseTable:
    rows = slice(None, None, math.ceil(len(table["soc"]) / _MOST_SAVED))
    names = ("soc", "temperature_c", "cycle", "current_a", "duration_s", "resistance_ohm", "compensated_ohm")
    return PulseTable(
        {
            name: tuple(None if math.isnan(x) else float(f"{x:.5g}") for x in table[name][rows])
            for name in names
        }
    )


def _trend_plots(table: Columns, delays_s: Sequence[float]) -> list[Plot]:
    charge_axis = ("removed_ah", "Charge removed (Ah)") if np.isnan(table["soc"]).any() else ("soc", "SOC")
    axes = {
        "SOC": charge_axis,
        "Temperature": ("temperature_c", "Temperature (°C)"),
        "Cycle": ("cycle", "Cycle"),
    }
    resistances = {"resistance_ohm": "ΔV/ΔI", "compensated_ohm": "Drift removed"}
    resistances |= {f"resistance_{delay_s:g}s_ohm": f"After {delay_s:g} s" for delay_s in delays_s}
    powers = {"power_w": "Applied", "available_power_w": "Available"}

    def curves(x: np.ndarray, labels: dict[str, str], scale: float) -> list[Curve]:
        return [
            Curve(label, x, scale * table[column], "crosses" if index % 2 else "points")
            for index, (column, label) in enumerate(labels.items())
            if np.isfinite(table[column]).any()
        ]

    plots = []
    for page, (column, x_label) in axes.items():
        x = table[column].astype(float)
        if page == "SOC" or len(np.unique(x[np.isfinite(x)])) > 1:
            plots.append(Plot(x_label, "Resistance (mΩ)", curves(x, resistances, 1e3), page=page))
            plots.append(Plot(x_label, "Power (W)", curves(x, powers, 1), page=page, height=1))
    return plots


def _run_plots(
    session: Session, table: Columns, rejected: Sequence[Row], settings: PulseSettings
) -> list[Plot]:
    measured = session.run()
    time_s = measured.time_s
    curves = [
        Curve("", time_s, measured.voltage_v),
        Curve("Measured", table["start_s"], table["voltage_v"], "points"),
    ]
    if rejected:
        rejected_s = np.array([row["start_s"] for row in rejected])
        curves.append(
            Curve("Rejected", rejected_s, measured.voltage_v[np.searchsorted(time_s, rejected_s)], "crosses")
        )
    markers = [
        Marker("From", float(time_s[0]) if settings.from_s is None else settings.from_s, setting="from_s"),
        Marker("To", float(time_s[-1]) if settings.to_s is None else settings.to_s, setting="to_s"),
    ]
    return [
        Plot(TIME, "Voltage (V)", curves, markers=markers, page="Run"),
        Plot(TIME, "Current (A)", [Curve("", time_s, measured.current_a)], page="Run", height=1),
    ]


STUDY = Study(
    PulseSettings,
    run,
    "many",
    "Needs brief steps in current, as the library protocols hppc and pulse-impedance give.",
)
