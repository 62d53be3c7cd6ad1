"""The constants of ageing, the wear that they cause, and what that wear does to the model."""

from dataclasses import dataclass, replace
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from analysis.physics.model import Energy, Layer, NotNegative, PhysicsModel, Positive, Share
from analysis.run import Array

BRUGGEMAN = 1.5

Finite = Annotated[float, Field(allow_inf_nan=False)]
Remaining = Annotated[float, Field(gt=0, le=1.5)]
L = TypeVar("L", bound=Layer)
R = TypeVar("R", float, Array)


@dataclass(frozen=True, kw_only=True)
class AgeingConstants:
    """The last five defaults are assumed. The rest are for the LG M50, from O'Kane et al. (2022)."""

    sei_exchange_a_m2: NotNegative = 1.5e-7
    sei_potential_v: Share = 0.4
    sei_energy_j_mol: Energy = 38_000.0
    sei_molar_volume_m3_mol: Positive = 9.585e-5
    sei_resistivity_ohm_m: NotNegative = 2e5
    initial_sei_m: Positive = 5e-9
    solvent_diffusivity_m2_s: NotNegative = 2.5e-22  # through the SEI
    solvent_mol_m3: Positive = 2636.0
    plating_rate_m_s: NotNegative = 1e-9
    plating_transfer: Share = 0.65
    secondary_sei_share: Share = 0.1  # of plated lithium, which reacts with the solvent
    strippable_share: Share = 0.5  # of the rest; what cannot be stripped forms the deposit layer
    isolation: NotNegative = 0.5  # volume of active material cut off by each volume of SEI
    deposit_resistivity_ohm_m: NotNegative = 200.0
    solvent_m3_mol: NotNegative = 5e-5  # used for each mole of lithium in SEI: 0.75 mol of ethylene carbonate

    def hastened(self, sei: float, plating: float) -> "AgeingConstants":
        """With each reaction this many times as fast."""
        return replace(
            self,
            sei_exchange_a_m2=sei * self.sei_exchange_a_m2,
            solvent_diffusivity_m2_s=sei * self.solvent_diffusivity_m2_s,
            plating_rate_m_s=plating * self.plating_rate_m_s,
        )


@dataclass(frozen=True)
class Wear:
    """Against the model as fitted. An estimate may come out slightly better than new."""

    lithium_lost_ah: Finite = 0.0
    active_share: Remaining = 1.0  # of the anode's active material that still works
    sei_ohm: Finite = 0.0
    deposit_ohm: Finite = 0.0
    electrolyte_share: Remaining = 1.0


@dataclass(frozen=True)
class Ageing:
    """The cell file's section."""

    constants: AgeingConstants = AgeingConstants()
    wear: Wear | None = None


def aged_model(model: PhysicsModel, wear: Wear) -> PhysicsModel:
    """The worn cell, with SOC 0 and 1 at the open-circuit voltages that they had when it was new."""
    negative = replace(
        _drier(model.negative, wear), surface_per_m=model.negative.surface_per_m * wear.active_share
    )
    # Any state that holds the lithium that is left will do as a start; the windows are then found again.
    negative_ah = negative.capacity_ah(model.area_m2)
    held = (model.lithium_ah - wear.lithium_lost_ah) / (negative_ah + model.positive_ah)
    if not 0.01 < held < 0.99:
        raise ValueError(f"a loss of {wear.lithium_lost_ah:.3g} Ah of lithium leaves no working cell")
    worn = replace(
        model,
        negative=replace(negative, min_stoichiometry=0.0, max_stoichiometry=held),
        separator=_drier(model.separator, wear),
        positive=replace(_drier(model.positive, wear), min_stoichiometry=held),
        film_resistance_ohm=max(model.film_resistance_ohm + wear.sei_ohm + wear.deposit_ohm, 0.0),
    )
    empty_v, full_v = model.ocv_v(np.array([0.0, 1.0]))
    return worn.between(worn.soc_at(empty_v), worn.soc_at(full_v))


def health_by_power(resistance_ohm: R, fresh_ohm: float) -> R:
    """Bi's definition: 1 when new, and 0 once the resistance has doubled."""
    return 2 - resistance_ohm / fresh_ohm


def _drier(layer: L, wear: Wear) -> L:
    share = wear.electrolyte_share
    efficiency = min(layer.transport_efficiency * share**BRUGGEMAN, 1.0)
    return replace(layer, porosity=min(layer.porosity * share, 1.0), transport_efficiency=efficiency)
