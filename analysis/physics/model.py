"""The parameters of the electrochemical model, as the cell file keeps them. They are those of BPX."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field

from analysis.constants import FARADAY_C_MOL
from analysis.physics.expression import Function, checked, evaluate
from analysis.run import Array

TABLE_POINTS = 4001
STOICHIOMETRIES = np.linspace(0, 1, TABLE_POINTS)
MAX_ELECTROLYTE_RATIO = 5.0  # tables of the electrolyte reach this multiple of its rest concentration

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, le=1)]
PositiveShare = Annotated[float, Field(gt=0, le=1)]
Energy = Annotated[float, Field(ge=-3e5, le=3e5)]
Property = Annotated[Function, BeforeValidator(checked)]


@lru_cache(maxsize=64)
def tabulated(function: Function, top: float = 1.0) -> Array:
    """The function from 0 to top. Where it is undefined, as log(0) is, its nearest value stands in."""
    values = evaluate(function, top * STOICHIOMETRIES)
    known = np.isfinite(values)
    return np.interp(STOICHIOMETRIES, STOICHIOMETRIES[known], values[known])


def potential_table_v(function: Function) -> Array:
    # Fitted exponentials reach absurd values outside the range that they were fitted on.
    return np.clip(tabulated(function), -1.0, 6.5)


def _require(function: Function, x: Array, what: str, positive: bool = False) -> None:
    values = evaluate(function, x)
    wrong = ~np.isfinite(values) | (positive & (values <= 0))
    if wrong.any():
        rule = "above zero" if positive else "a finite number"
        raise ValueError(f"the {what} must be {rule}, but is {values[wrong][0]:.3g} at x = {x[wrong][0]:.4g}")


@dataclass(frozen=True, kw_only=True)
class Layer:
    """A porous sheet soaked in electrolyte."""

    thickness_m: Positive
    porosity: PositiveShare
    transport_efficiency: PositiveShare


@dataclass(frozen=True, kw_only=True)
class Electrode(Layer):
    """Its functions are of the stoichiometry, and hold at the model's reference temperature."""

    conductivity_s_m: Positive
    particle_radius_m: Positive
    surface_per_m: Positive
    max_concentration_mol_m3: Positive
    min_stoichiometry: Share
    max_stoichiometry: Share
    ocp_v: Property
    entropic_v_k: Property = 0.0
    diffusivity_m2_s: Property
    diffusivity_factor: Positive = 1.0
    diffusivity_energy_j_mol: Energy = 0.0
    reaction_rate_mol_m2_s: Positive
    reaction_energy_j_mol: Energy = 0.0

    @property
    def active_fraction(self) -> float:
        return self.surface_per_m * self.particle_radius_m / 3

    def capacity_ah(self, area_m2: float) -> float:
        """The charge between stoichiometries 0 and 1."""
        volume_m3 = self.active_fraction * self.thickness_m * area_m2
        return FARADAY_C_MOL * self.max_concentration_mol_m3 * volume_m3 / 3600

    def potential_v(self, stoichiometry: Array | float) -> Array:
        return np.asarray(np.interp(stoichiometry, STOICHIOMETRIES, potential_table_v(self.ocp_v)))

    def check(self, name: str) -> None:
        if self.min_stoichiometry >= self.max_stoichiometry:
            raise ValueError(f"the {name} electrode's minimum stoichiometry must be under its maximum")
        window = np.linspace(self.min_stoichiometry, self.max_stoichiometry, 101)[1:-1]
        _require(self.ocp_v, window, f"{name} electrode's OCP")
        _require(self.entropic_v_k, window, f"{name} electrode's entropic change coefficient")
        _require(self.diffusivity_m2_s, window, f"{name} electrode's diffusivity", positive=True)
        if not np.ptp(self.potential_v(window)):
            raise ValueError(
                f"the {name} electrode's OCP must change with its stoichiometry, between 0 and 6 V"
            )


@dataclass(frozen=True, kw_only=True)
class Electrolyte:
    """Its functions are of the concentration in mol/m3."""

    concentration_mol_m3: Positive = 1000.0
    transference_number: Share
    conductivity_s_m: Property
    conductivity_energy_j_mol: Energy = 0.0
    diffusivity_m2_s: Property
    diffusivity_factor: Positive = 1.0
    diffusivity_energy_j_mol: Energy = 0.0

    def check(self) -> None:
        near_rest = self.concentration_mol_m3 * np.linspace(0.5, 1.5, 21)
        _require(self.conductivity_s_m, near_rest, "electrolyte's conductivity", positive=True)
        _require(self.diffusivity_m2_s, near_rest, "electrolyte's diffusivity", positive=True)


@dataclass(frozen=True, kw_only=True)
class Body:
    """What a simulated cell needs to warm itself. None is unknown."""

    volume_m3: Positive | None = None
    surface_m2: Positive | None = None
    density_kg_m3: Positive | None = None
    specific_heat_j_kg_k: Positive | None = None
    heat_transfer_w_m2_k: NotNegative | None = None


@dataclass(frozen=True, kw_only=True)
class PhysicsModel:
    """SOC 1 is the negative electrode at its maximum stoichiometry and the positive at its minimum."""

    electrode_area_m2: Positive
    electrode_pairs: Annotated[int, Field(ge=1, le=100_000)] = 1
    reference_temperature_k: Annotated[float, Field(ge=200, le=400)] = 298.15
    film_resistance_ohm: NotNegative = 0.0
    voltage_error_v: Positive = 0.02  # RMS; the filters' bounds rest on it, and a fit measures it
    negative: Electrode
    separator: Layer
    positive: Electrode
    electrolyte: Electrolyte
    body: Body = Body()

    @property
    def area_m2(self) -> float:
        return self.electrode_area_m2 * self.electrode_pairs

    @property
    def negative_ah(self) -> float:
        return self.negative.capacity_ah(self.area_m2)

    @property
    def positive_ah(self) -> float:
        return self.positive.capacity_ah(self.area_m2)

    @property
    def capacity_ah(self) -> float:
        return self.negative_ah * (self.negative.max_stoichiometry - self.negative.min_stoichiometry)

    @property
    def lithium_ah(self) -> float:
        """All the lithium in both electrodes."""
        negative_ah = self.negative_ah * self.negative.max_stoichiometry
        return negative_ah + self.positive_ah * self.positive.min_stoichiometry

    def stoichiometries(self, soc: Array | float) -> tuple[Array, Array]:
        """Of the negative and the positive electrode at rest. Both count charge from full."""
        removed_ah = (1 - np.asarray(soc, float)) * self.capacity_ah
        return (
            self.negative.max_stoichiometry - removed_ah / self.negative_ah,
            self.positive.min_stoichiometry + removed_ah / self.positive_ah,
        )

    def ocv_v(self, soc: Array | float) -> Array:
        negative, positive = self.stoichiometries(soc)
        return self.positive.potential_v(positive) - self.negative.potential_v(negative)

    def soc_range(self) -> tuple[float, float]:
        """The SOCs, at or beyond 0 and 1, at which one of the electrodes is wholly empty or full."""
        negative, positive = self.negative.max_stoichiometry, self.positive.min_stoichiometry
        to_empty_ah = min(negative * self.negative_ah, (1 - positive) * self.positive_ah)
        to_full_ah = min((1 - negative) * self.negative_ah, positive * self.positive_ah)
        return 1 - to_empty_ah / self.capacity_ah, 1 + to_full_ah / self.capacity_ah

    def soc_at(self, ocv_v: float) -> float:
        socs = np.linspace(*self.soc_range(), 4 * TABLE_POINTS)[1:-1]
        return float(np.interp(ocv_v, np.maximum.accumulate(self.ocv_v(socs)), socs))

    def between(self, empty_soc: float, full_soc: float) -> Self:
        """The same cell, with SOC 0 and 1 moved to these points of the present scale."""
        negative, positive = (s.tolist() for s in self.stoichiometries(np.array([empty_soc, full_soc])))
        return replace(
            self,
            negative=replace(self.negative, min_stoichiometry=negative[0], max_stoichiometry=negative[1]),
            positive=replace(self.positive, min_stoichiometry=positive[1], max_stoichiometry=positive[0]),
        )

    def check(self) -> None:
        """Refuses values that are each in range but make no cell together."""
        self.negative.check("negative")
        self.positive.check("positive")
        self.electrolyte.check()
        empty_v, full_v = self.ocv_v(np.array([0.0, 1.0]))
        if full_v <= max(empty_v, 0):
            raise ValueError(
                f"the electrodes' OCPs give {full_v:.2f} V when full and {empty_v:.2f} V when empty; "
                "full must be the higher"
            )
