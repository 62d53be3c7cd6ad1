"""A cell that ages as it is used: the porous model's state, and what can be read from it."""

import numpy as np

from analysis.physics.ageing import porous, reactions
from analysis.physics.ageing.wear import BRUGGEMAN, AgeingConstants, Wear, aged_model
from analysis.physics.drive import Drive, steady_drive
from analysis.physics.model import PhysicsModel
from analysis.physics.records import Record, Records, pack
from analysis.run import Array

PULSE_S = 10.0
PULSE_SOC = 0.5
# Where lost lithium is, and the site's field that holds it.
STORES = {
    "sei_ah": "sei_c",
    "secondary_sei_ah": "secondary_sei_c",
    "deposit_ah": "deposit_c",
    "strippable_ah": "plated_c",
    "isolated_ah": "isolated_c",
}


def resistance_pulse(model: PhysicsModel) -> Drive:
    """What health by power is measured with: 1C of the new cell for ten seconds at 25 °C, from rest."""
    time_s = np.linspace(0, PULSE_S, 6)
    return steady_drive(time_s, np.where(time_s > 0, -model.capacity_ah, 0.0))


class AgeingCell:
    def __init__(
        self, model: PhysicsModel, constants: AgeingConstants, soc: float = 0.0, wear: Wear | None = None
    ) -> None:
        """`model` is the cell when new. Wear that it starts with is spread evenly through the anode."""
        self.model = model
        sites, rests = np.zeros(reactions.SITES, reactions.SITE), np.zeros(1, porous.REST)
        self.porous = porous.Porous(pack(model), reactions.pack_chemistry(model, constants), rests, sites)
        sites["active"] = rests["electrolyte_share"] = 1.0
        rests["salt"]["ratio"], rests["least_potential_v"] = 1.0, np.inf
        if wear is not None:
            self._start_with(wear)
        worn = model if wear is None else aged_model(model, wear)
        sites["mean"], rests["positive"]["mean"] = worn.stoichiometries(soc)

    @property
    def sites(self) -> Records:
        return self.porous.sites

    def follow(self, drive: Drive) -> Array:
        """The voltage at each row; infinite where the cell could not carry the current."""
        return _follow(self.porous, drive)

    def take_gradients(self, state: Record) -> None:
        """Starts from the gradients of a single particle model's state, instead of from rest."""
        self.sites["modes"] = state["negative"]["modes"]
        self.porous.rests["positive"]["modes"] = state["positive"]["modes"]
        self.porous.rests["salt"]["ratio"] = state["salt"]["ratio"]

    def lost_ah(self) -> dict[str, float]:
        return {name: float(self.sites[field].sum()) / 3600 for name, field in STORES.items()}

    def lithium_ah(self) -> float:
        """All of it, wherever it is. Nothing may change this."""
        liquid, rest = self.porous.cells[0]["electrolyte"], self.porous.rests[0]
        dissolved_c = liquid["salt_c_m3"] * liquid["pore_m3"] @ rest["salt"]["ratio"] + rest["stranded_c"]
        negative_ah = self.model.negative_ah * np.mean(self.sites["active"] * self.sites["mean"])
        positive_ah = self.model.positive_ah * rest["positive"]["mean"]
        return float(negative_ah + positive_ah + dissolved_c / 3600 + sum(self.lost_ah().values()))

    def wear(self) -> Wear:
        sites, chemistry = self.sites, self.porous.chemistries[0]
        surfaces_m2 = self.porous.cells[0]["negative"]["surface_m2"] * sites["active"] / len(sites)
        mean_sei_m = np.average(sites["sei_m"], weights=surfaces_m2)
        return Wear(
            sum(self.lost_ah().values()),
            float(sites["active"].mean()),
            float(chemistry["sei_resistivity_ohm_m"] * mean_sei_m / surfaces_m2.sum()),
            float(chemistry["deposit_ohm_c"] * sites["deposit_c"].sum()),
            float(self.porous.rests[0]["electrolyte_share"]),
        )

    def pulse_resistance_ohm(self, worn: PhysicsModel) -> float:
        """Of a rested copy of the cell, which `worn` describes as it is now."""
        copy = porous.Porous(*(records.copy() for records in self.porous))
        copy.sites["mean"], copy.rests["positive"]["mean"] = worn.stoichiometries(PULSE_SOC)
        copy.sites["modes"] = copy.rests["positive"]["modes"] = copy.rests["current_a"] = 0.0
        copy.sites["inflow_a"] = copy.sites["sei_a"] = copy.sites["plating_a"] = copy.sites["plated_c"] = 0.0
        copy.rests["salt"]["ratio"] = 1.0
        voltage_v = _follow(copy, resistance_pulse(self.model))
        return float(voltage_v[0] - voltage_v[-1]) / self.model.capacity_ah

    def _start_with(self, wear: Wear) -> None:
        cell, chemistry, sites = self.porous.cells[0], self.porous.chemistries[0], self.sites
        sites["active"] = wear.active_share
        surface_m2 = cell["negative"]["surface_m2"] * wear.active_share
        sites["sei_m"] = max(wear.sei_ohm, 0) * surface_m2 / (chemistry["sei_resistivity_ohm_m"] or np.inf)
        cell["film_ohm"] += min(wear.sei_ohm, 0) + min(wear.deposit_ohm, 0)
        deposit_c = max(wear.deposit_ohm, 0) / (chemistry["deposit_ohm_c"] or np.inf)
        sites["deposit_c"] = deposit_c / len(sites)
        sites["sei_c"] = (3600 * wear.lithium_lost_ah - deposit_c) / len(sites)
        self.porous.rests["electrolyte_share"] = wear.electrolyte_share
        cell["electrolyte"]["pore_m3"] *= wear.electrolyte_share
        cell["electrolyte"]["path_per_m"] /= wear.electrolyte_share**BRUGGEMAN


def _follow(state: porous.Porous, drive: Drive) -> Array:
    voltage_v = np.empty(len(drive))
    porous.follow(state, drive.dt_s, drive.flow_a, drive.temperature_k, voltage_v)
    return voltage_v
