"""The parameters that a fit or a sensitivity analysis varies, each with its range."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from analysis.fitting import Unknown
from analysis.physics.drive import steady_drive
from analysis.physics.expression import evaluate
from analysis.physics.model import PhysicsModel
from analysis.physics.replay import replay

Group = Literal["window", "dynamic", "thermal"]

WIDEST_FACTOR = 10.0  # unbounded, a diffusivity runs away wherever the data stop seeing it


@dataclass(frozen=True)
class Quantity:
    """`unknown.start` is the file's value, and `doubt` how far off that may well be: in its logarithm for a
    logarithmic unknown. The model's field is the value over `per_field`.
    """

    unknown: Unknown
    group: Group
    doubt: float
    part: str  # of the model, or empty for the model itself
    field: str
    per_field: float = 1.0

    @property
    def name(self) -> str:
        return self.unknown.name

    def searched(self, value: float) -> float:
        """The value in doubts from the file's."""
        start = self.unknown.start
        return (math.log(value / start) if self.unknown.log else value - start) / self.doubt

    def natural(self, searched: float) -> float:
        start, shift = self.unknown.start, searched * self.doubt
        return start * math.exp(shift) if self.unknown.log else start + shift

    @property
    def searched_range(self) -> tuple[float, float]:
        return self.searched(self.unknown.low), self.searched(self.unknown.high)


def quantities_of(model: PhysicsModel) -> list[Quantity]:
    return [*_windows(model), *_dynamics(model), *_activation_energies(model)]


def with_values(
    model: PhysicsModel, quantities: Sequence[Quantity], values: Mapping[str, float]
) -> PhysicsModel:
    changes: dict[str, dict[str, Any]] = {"": {}}
    for quantity in quantities:
        if quantity.name in values:
            changes.setdefault(quantity.part, {})[quantity.field] = float(
                values[quantity.name] / quantity.per_field
            )
    own = changes.pop("")
    parts = {part: replace(getattr(model, part), **fields) for part, fields in changes.items()}
    return replace(model, **own, **parts)


def pulse_resistance_ohm(model: PhysicsModel) -> float:
    """Over one second at 1C, half charged."""
    pulse = steady_drive(np.arange(2.0), np.array([0.0, -model.capacity_ah]))
    return float(np.diff(replay(model, pulse, 0.5).voltage_v)[0] / -model.capacity_ah)


def _windows(model: PhysicsModel) -> list[Quantity]:
    """Each electrode's state when full, and its capacity. With the cut-off voltage they fix its window."""
    found = []
    ends = (("negative", "Anode", "max_stoichiometry"), ("positive", "Cathode", "min_stoichiometry"))
    for part, label, field in ends:
        electrode = getattr(model, part)
        full, capacity_ah = getattr(electrode, field), electrode.capacity_ah(model.area_m2)
        low, high = min(max(full - 0.15, 0.001), full), max(min(full + 0.15, 0.999), full)
        unknown = Unknown(
            f"{part}_full_stoichiometry", full, low, high, "", f"{label} full", useless_error=0.03
        )
        found.append(Quantity(unknown, "window", 0.04, part, field))
        unknown = _factor(f"{part}_capacity_ah", capacity_ah, 1.4, "Ah", f"{label} Q")
        per_field = capacity_ah / electrode.max_concentration_mol_m3
        unknown = replace(unknown, useless_error=0.05 * capacity_ah)
        found.append(Quantity(unknown, "window", 0.06, part, "max_concentration_mol_m3", per_field))
    return found


def _dynamics(model: PhysicsModel) -> list[Quantity]:
    found = []
    places = {"negative": 0.5, "positive": 0.5, "electrolyte": model.electrolyte.concentration_mol_m3}
    for part, label in (("negative", "Anode"), ("positive", "Cathode"), ("electrolyte", "Salt")):
        material = getattr(model, part)
        if part != "electrolyte":
            places[part] = (material.min_stoichiometry + material.max_stoichiometry) / 2
        typical_m2_s = float(evaluate(material.diffusivity_m2_s, np.array(places[part])))
        start_m2_s = typical_m2_s * material.diffusivity_factor
        unknown = _factor(f"{part}_diffusivity_m2_s", start_m2_s, WIDEST_FACTOR, "m²/s", f"{label} D")
        doubt = 0.35 if part == "electrolyte" else 0.7  # electrolytes are measured directly
        found.append(Quantity(unknown, "dynamic", doubt, part, "diffusivity_factor", typical_m2_s))
    for part, label in (("negative", "Anode"), ("positive", "Cathode")):
        rate = getattr(model, part).reaction_rate_mol_m2_s
        unknown = _factor(f"{part}_reaction_rate_mol_m2_s", rate, WIDEST_FACTOR, "mol/m²s", f"{label} k")
        found.append(Quantity(unknown, "dynamic", 0.5, part, "reaction_rate_mol_m2_s"))
    whole_ohm, film_ohm = max(pulse_resistance_ohm(model), 1e-9), model.film_resistance_ohm
    unknown = Unknown("film_resistance_ohm", film_ohm, 0.0, film_ohm + 2 * whole_ohm, "Ω", "Film R")
    unknown = replace(unknown, useless_error=0.2 * whole_ohm)
    return [*found, Quantity(unknown, "dynamic", 0.3 * whole_ohm, "", "film_resistance_ohm")]


def _activation_energies(model: PhysicsModel) -> list[Quantity]:
    found = []
    for part, process, label in (
        ("negative", "diffusivity", "Anode D"),
        ("positive", "diffusivity", "Cathode D"),
        ("electrolyte", "diffusivity", "Salt D"),
        ("negative", "reaction", "Anode k"),
        ("positive", "reaction", "Cathode k"),
    ):
        field = f"{process}_energy_j_mol"
        start = getattr(getattr(model, part), field)
        unknown = Unknown(
            f"{part}_{field}",
            start,
            min(start, 0),
            max(1.5 * start, 9e4),
            "J/mol",
            f"Ea of {label}",
            useless_error=15e3,
        )
        found.append(Quantity(unknown, "thermal", 15e3, part, field))
    return found


def _factor(name: str, start: float, widest: float, unit: str, label: str) -> Unknown:
    return Unknown(name, start, start / widest, start * widest, unit, label, log=True)
