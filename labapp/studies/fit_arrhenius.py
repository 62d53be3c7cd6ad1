"""`fit arrhenius`: resistance against temperature."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from analysis.constants import ZERO_C_IN_K
from analysis.errors import InsufficientData
from analysis.progress import Progress
from analysis.run import Array
from analysis.temperature.fit import fit_arrhenius
from analysis.temperature.laws import ArrheniusModel
from labapp.sessions.session import Session
from labapp.studies.fitting.results import BY_HAND, set_by_hand
from labapp.studies.fitting.temperature_results import Points, TemperatureSettings, law_result
from labapp.studies.plot import Curve, Plot
from labapp.studies.pulses import PulseSettings, pulse_rows
from labapp.studies.result import Result
from labapp.studies.study import ADVANCED, Study


class ArrheniusSettings(TemperatureSettings):
    delay_s: float | None = Field(
        None,
        gt=0,
        title="Delay (s)",
        description="Read each pulse this long after its start. By default, at its end with the drift "
        "removed.",
    )
    from_soc: float = Field(
        0.25, title="Pulses from (SOC)", description="Leave out emptier pulses.", json_schema_extra=ADVANCED
    )
    to_soc: float = Field(
        0.85, title="Pulses to (SOC)", description="Leave out fuller pulses.", json_schema_extra=ADVANCED
    )


def run(sessions: Sequence[Session], settings: ArrheniusSettings, progress: Progress) -> Result:
    points = _points(sessions, settings)
    used_c, measured_ohm = points.temperature_c[points.used], points.value[points.used]
    fitted, fit = fit_arrhenius(used_c, measured_ohm, settings.reference_c, settings.lock)

    def model_of(values: Array) -> ArrheniusModel:
        reference_ohm, energy_j_per_mol = values.tolist()
        return replace(
            fitted, reference_resistance_ohm=reference_ohm, activation_energy_j_per_mol=energy_j_per_mol
        )

    def result(values: Mapping[str, float]) -> Result:
        shown = set_by_hand(fit, values)
        model = model_of(shown.vector)
        base = law_result(points, shown, lambda v, c: model_of(v).value(c), settings, "Resistance", "Ω")
        ends_c = np.array([used_c.min(), used_c.max()])
        straightened = [
            Curve("Measured", 1000 / (used_c + ZERO_C_IN_K), measured_ohm, "points"),
            Curve("Fit", 1000 / (ends_c + ZERO_C_IN_K), model.value(ends_c)),
        ]
        energy = f" The activation energy is {model.activation_energy_j_per_mol / 1e3:.1f} kJ/mol."
        return replace(
            base,
            summary=BY_HAND * (shown is not fit) + base.summary + energy,
            plots=[
                *base.plots,
                Plot("1000 / T (1/K)", "Resistance (Ω)", straightened, page="Arrhenius plot", log_y=True),
            ],
            cell=settings.cell and settings.cell.with_model("arrhenius", model),
            adjust=result,
        )

    return result({})


def _points(sessions: Sequence[Session], settings: ArrheniusSettings) -> Points:
    """Rows of temperature, resistance and pulse length."""
    parts = []
    for session, stated_c in zip(sessions, settings.stated_temperatures_c(len(sessions)), strict=True):
        part = _from_pulses(session, settings) if session.samples else _from_table(session)
        if stated_c is not None:
            part[:, 0] = stated_c
        elif np.isnan(part[:, 0]).all():
            raise InsufficientData(
                f"{session.name} has no temperature. State each file's with temperatures_c, "
                "or measure with the library protocol pulse-impedance."
            )
        parts.append(part)
    temperature_c, resistance_ohm, length_s = np.concatenate(parts).T
    unlike = np.zeros(len(length_s), dtype=bool)
    if settings.delay_s is None and np.isfinite(length_s).any():
        # Resistance grows with a pulse's length, so only like pulses can be compared.
        unlike = np.abs(length_s / np.nanquantile(length_s, 0.5, method="lower") - 1) > 0.25
    points = Points.of(temperature_c[~unlike], resistance_ohm[~unlike], settings)
    note = f"{unlike.sum()} pulses of other lengths are left out; give a delay to compare them all."
    return replace(points, warnings=[*points.warnings, note]) if unlike.any() else points


def _from_table(session: Session) -> Array:
    if "resistance_ohm" not in session.cycles:
        raise InsufficientData(
            f"{session.name} holds neither pulses nor a column resistance_ohm. "
            "Measure with the library protocol pulse-impedance."
        )
    resistance_ohm = session.cycles["resistance_ohm"]
    unknown = np.full(len(resistance_ohm), np.nan)
    return np.c_[session.cycles.get("temperature_c", unknown), resistance_ohm, unknown]


def _from_pulses(session: Session, settings: ArrheniusSettings) -> Array:
    delays_s = (settings.delay_s,) if settings.delay_s else ()
    pulses = pulse_rows(session, PulseSettings(cell=settings.cell, delays_s=delays_s))[0]
    column = f"resistance_{settings.delay_s:g}s_ohm" if settings.delay_s else "compensated_ohm"
    kept = [p for p in pulses if not (p["soc"] < settings.from_soc or p["soc"] > settings.to_soc)]
    if not kept:
        raise InsufficientData(
            f"{session.name} has no pulse between SOC {settings.from_soc:g} and {settings.to_soc:g}. Widen "
            "from_soc and to_soc, or measure with the library protocol pulse-impedance."
        )
    kept = [p for p in kept if p["paired"]] or kept  # a pair measures on load, unlike a step from rest
    rows = np.array([(p["temperature_c"], p[column], p["duration_s"]) for p in kept])
    shared = kept[0]["paired"] and not settings.delay_s  # the two pulses of a pair give one value
    return rows[np.diff(rows[:, 1], prepend=0) != 0] if shared else rows


STUDY = Study(
    ArrheniusSettings,
    run,
    "many",
    "Needs current pulses at two or more temperatures (library protocol pulse-impedance), "
    "or a table with temperature_c and resistance_ohm.",
)
