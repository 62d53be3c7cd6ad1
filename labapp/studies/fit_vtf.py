"""`fit vtf`: usable capacity or energy against temperature."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from analysis.errors import InsufficientData
from analysis.progress import Progress
from analysis.run import Array
from analysis.temperature.capacities import like_currents, whole_discharges
from analysis.temperature.fit import fit_vtf
from analysis.temperature.laws import VtfModel
from labapp.sessions.session import Session
from labapp.studies.fitting.known_cell import cutoff_of
from labapp.studies.fitting.results import BY_HAND, set_by_hand
from labapp.studies.fitting.temperature_results import Points, TemperatureSettings, law_result
from labapp.studies.result import Result
from labapp.studies.study import ADVANCED, Study

_POOR_FIT = 0.05
_OTHER_CURRENTS = "Discharges at other currents are left out ({}); any_current takes them in."


class VtfSettings(TemperatureSettings):
    quantity: Literal["capacity", "energy"] = Field(
        "capacity", title="Quantity", description="Usable capacity in Ah, or usable energy in Wh."
    )
    any_current: bool = Field(
        False,
        title="Any current",
        description="Also compare discharges at unlike currents.",
        json_schema_extra=ADVANCED,
    )
    cutoff_v: float | None = Field(
        None, gt=0, title="Cut-off (V)", description="The cell is empty here.", json_schema_extra=ADVANCED
    )


def run(sessions: Sequence[Session], settings: VtfSettings, progress: Progress) -> Result:
    points = _points(sessions, settings)
    is_capacity = settings.quantity == "capacity"
    unit = "Ah" if is_capacity else "Wh"
    used = points.used
    try:
        fitted, fit = fit_vtf(
            points.temperature_c[used], points.value[used], settings.reference_c, unit, settings.lock
        )
    except InsufficientData as refusal:
        raise InsufficientData(" ".join([str(refusal), *points.warnings])) from None

    def model_of(values: Array) -> VtfModel:
        reference, alpha_k, beta_k = values.tolist()
        return replace(fitted, reference_value=reference, alpha_k=alpha_k, beta_k=beta_k)

    def result(values: Mapping[str, float]) -> Result:
        shown = set_by_hand(fit, values)
        model = model_of(shown.vector)
        base = law_result(
            points, shown, lambda v, c: model_of(v).value(c), settings, settings.quantity.capitalize(), unit
        )
        warnings = list(base.warnings)
        if fit.rms > _POOR_FIT * points.value[used].mean():
            warnings.append(
                "The points scatter widely. Are they all of one cell, at one current and of one age?"
            )
        pole = (
            f" It has no meaning at or below its pole of {model.pole_c:.1f} °C." if model.pole_c > -60 else ""
        )
        return replace(
            base,
            summary=BY_HAND * (shown is not fit) + base.summary + pole,
            cell=settings.cell and settings.cell.with_model("vtf" if is_capacity else "vtf_energy", model),
            warnings=warnings,
            adjust=result,
        )

    return result({})


def _points(sessions: Sequence[Session], settings: VtfSettings) -> Points:
    column = "capacity_ah" if settings.quantity == "capacity" else "energy_wh"
    cutoff_v = cutoff_of(settings.cutoff_v, settings.cell, sessions)
    temperatures_c, amounts, currents_a = [], [], []
    for session, stated_c in zip(sessions, settings.stated_temperatures_c(len(sessions)), strict=True):
        table = whole_discharges([session.run()], cutoff_v) if session.samples else session.cycles
        if not len(table.get(column, ())):
            raise InsufficientData(
                f"{session.name} holds neither a discharge from full to empty nor a column {column}. "
                "Measure with the library protocol capacity-temperature."
            )
        unknown = np.full(len(table[column]), np.nan)
        logged_c = table.get("temperature_c", unknown)
        if stated_c is None and np.isnan(logged_c).all():
            raise InsufficientData(
                f"{session.name} has no temperature. State each file's with temperatures_c, "
                "or measure with the library protocol capacity-temperature."
            )
        temperatures_c.append(logged_c if stated_c is None else np.full(len(logged_c), stated_c))
        amounts.append(table[column])
        currents_a.append(table.get("current_a", unknown))
    alike = like_currents(np.concatenate(currents_a)) | settings.any_current
    points = Points.of(np.concatenate(temperatures_c)[alike], np.concatenate(amounts)[alike], settings)
    return (
        points
        if alike.all()
        else replace(points, warnings=[*points.warnings, _OTHER_CURRENTS.format((~alike).sum())])
    )


STUDY = Study(
    VtfSettings,
    run,
    "many",
    "Needs whole discharges at three or more temperatures (library protocol capacity-temperature), "
    "or a table with temperature_c and capacity_ah or energy_wh.",
)
