"""`fit ocv`: the open-circuit voltage against state of charge."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from analysis.errors import InsufficientData
from analysis.ocv.points import OcvPoints, ocv_points
from analysis.ocv.three_zone import one_per_temperature
from analysis.progress import Progress
from labapp.files.cell_file import Cell
from labapp.sessions.session import Session
from labapp.studies.fitting.known_cell import cutoff_of, known_cell
from labapp.studies.fitting.ocv_results import OcvJob, curve_result, three_zone_result
from labapp.studies.plot import TIME, Curve, Marker, Plot
from labapp.studies.result import Result
from labapp.studies.study import ADVANCED, FitSettings, Study


class OcvSettings(FitSettings):
    model: Literal["three-zone", "table", "polynomial", "line"] = Field(
        "three-zone",
        title="Model",
        description="Pola's three zones, a monotone table, or Sidhu's ninth-order polynomial or line.",
    )
    method: Literal["default", "published"] = Field(
        "default",
        title="Method",
        description="Published fits the three zones one by one; the default then fits them jointly.",
    )
    source: Literal["auto", "pulsed", "slow", "rests"] = Field(
        "auto",
        title="Points from",
        description="A discharge with pulses, a slow discharge, or the ends of rests.",
    )
    zone_upper_soc: float = Field(
        0.7, gt=0, lt=1, title="Zone 1 | 2 (SOC)", description="The upper border of the straight zone."
    )
    zone_lower_soc: float = Field(
        0.25, gt=0, lt=1, title="Zone 2 | 3 (SOC)", description="The lower border of the straight zone."
    )
    from_soc: float = Field(
        0, title="Fit from (SOC)", description="Leave out emptier points.", json_schema_extra=ADVANCED
    )
    to_soc: float = Field(
        1, title="Fit to (SOC)", description="Leave out fuller points.", json_schema_extra=ADVANCED
    )
    at: float | None = Field(
        None,
        title="Discharge at (s)",
        description="Of several discharges in one file, fit the one nearest this time.",
        json_schema_extra=ADVANCED,
    )
    temperature_c: float | None = Field(
        None,
        gt=-100,
        lt=200,
        title="Temperature (°C)",
        description="Which of several temperatures to show, or the temperature of a run that logged none.",
        json_schema_extra=ADVANCED,
    )
    resistance_ohm: float | None = Field(
        None,
        ge=0,
        title="Resistance (Ω)",
        description="Corrects a discharge that has no pulses.",
        json_schema_extra=ADVANCED,
    )
    cutoff_v: float | None = Field(
        None, gt=0, title="Cut-off (V)", description="The cell is empty here.", json_schema_extra=ADVANCED
    )


def run(sessions: Sequence[Session], settings: OcvSettings, progress: Progress) -> Result:
    if settings.from_soc >= settings.to_soc:
        raise ValueError(f"from_soc ({settings.from_soc:g}) must be below to_soc ({settings.to_soc:g})")
    candidates, warnings = _candidates(sessions, settings, progress)
    if settings.at is not None:
        at_s = settings.at
        candidates = [min(candidates, key=lambda p: max(p.start_s - at_s, at_s - p.end_s))]
    discharges = one_per_temperature(candidates)
    wanted_c = 23.0 if settings.temperature_c is None else settings.temperature_c
    shown = min(discharges, key=lambda points: abs((points.temperature_c or 0.0) - wanted_c))
    lock = dict(settings.lock)
    if settings.model == "three-zone" and settings.resistance_ohm is not None:
        lock.setdefault("zp_ohm", settings.resistance_ohm)
    job = OcvJob(
        points=shown,
        others=[points for points in discharges if points is not shown],
        borders=(settings.zone_upper_soc, settings.zone_lower_soc),
        soc_range=(settings.from_soc, settings.to_soc),
        lock=lock,
        cell=settings.cell or _cell_from(shown),
        warnings=[*warnings, *_partial_warnings(shown, known_cell(settings.cell, sessions))],
        run_plots=_run_plots(sessions, shown),
    )
    progress(0.7, "Fitting")
    if settings.model == "three-zone":
        return three_zone_result(job, jointly=settings.method == "default")
    return curve_result(job, settings.model)


def _candidates(
    sessions: Sequence[Session], settings: OcvSettings, progress: Progress
) -> tuple[list[OcvPoints], list[str]]:
    cutoff_v = cutoff_of(settings.cutoff_v, settings.cell, sessions)
    source = None if settings.source == "auto" else settings.source
    resistance_ohm = settings.lock.get("zp_ohm", settings.resistance_ohm)
    candidates, refusals = [], []
    for index, session in enumerate(sessions):
        progress(0.6 * index / len(sessions), f"Looking for discharges in {session.name}")
        try:
            candidates += ocv_points(session.run(), source, resistance_ohm, cutoff_v)
        except InsufficientData as refusal:
            refusals.append(str(refusal))
    if not candidates:
        raise InsufficientData("\n".join(refusals))
    named = [
        replace(p, temperature_c=settings.temperature_c) if p.temperature_c is None else p for p in candidates
    ]
    return named, [f"Left out: {refusal}" for refusal in refusals]


def _partial_warnings(points: OcvPoints, cell: Cell | None) -> list[str]:
    if cell is None or points.capacity_ah >= 0.75 * cell.nominal_capacity_ah:
        return []
    return [
        f"The discharge gave {points.capacity_ah:.3g} of the cell's nominal {cell.nominal_capacity_ah:g} Ah. "
        "Its start is taken as full: if it was not, SOC and the fit are wrong."
    ]


def _cell_from(points: OcvPoints) -> Cell:
    """With no current limits, so that it cannot drive hardware."""
    return Cell(
        name=points.name or "unnamed cell",
        nominal_capacity_ah=float(f"{points.capacity_ah:.3g}"),
        min_voltage_v=max(round(points.lowest_v, 2), 0.01),
        max_voltage_v=round(float(points.ocv_v.max()), 2),
    )


def _run_plots(sessions: Sequence[Session], shown: OcvPoints) -> list[Plot]:
    measured = next(session for session in sessions if session.name == shown.name).run()
    used = measured.between(shown.start_s, shown.end_s)
    marker = Marker("Fit this discharge", (shown.start_s + shown.end_s) / 2, setting="at")
    stride = slice(None, None, int(np.ceil(len(measured) / 200_000)))
    voltages = [
        Curve("Measured", measured.time_s[stride], measured.voltage_v[stride]),
        Curve("Fitted discharge", used.time_s[stride], used.voltage_v[stride]),
    ]
    current = Curve("", measured.time_s[stride], measured.current_a[stride])
    return [
        Plot(TIME, "Voltage (V)", voltages, markers=[marker] * (len(sessions) == 1), page="Run"),
        Plot(TIME, "Current (A)", [current], page="Run", height=1),
    ]


STUDY = Study(
    OcvSettings,
    run,
    "many",
    "Needs a discharge from full to empty: with pulses (library protocol two-pulse), slow (slow-ocv) "
    "or with rests (pulsed-ocv). Discharges at several temperatures give a blended model.",
)
