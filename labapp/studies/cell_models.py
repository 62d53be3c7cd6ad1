"""The models that a cell file gives, fitted or generic."""

from dataclasses import replace
from typing import Literal

from analysis.circuit.generic import generic_model
from analysis.circuit.model import COLDEST_C, HOTTEST_C, CircuitModel, Uncertainty
from analysis.circuit.plant import CircuitPlant
from analysis.plant import Plant
from labapp.files.cell_file import Cell

# A simulated cell is its model, but for fade and the noise of its sensors.
_SIMULATED = Uncertainty(0.01, 0.04, (0.0, 0.1), (0.02, 0.004), 300.0, (COLDEST_C, HOTTEST_C), dynamic=True)


def circuit_for(cell: Cell) -> CircuitModel:
    """The cell's fitted circuit, or else a generic one (`fitted` is False) with any OCV table it has."""
    if fitted := cell.model("circuit", CircuitModel):
        return fitted
    generic = generic_model(cell.nominal_capacity_ah, cell.min_voltage_v, cell.max_voltage_v)
    if "ocv" not in cell.models:
        return generic
    from analysis.ocv.curves import OcvCurve

    curve = cell.model("ocv", OcvCurve)
    if curve is None or curve.shape != "table":
        return generic
    return replace(generic, capacity_ah=curve.capacity_ah, ocv_soc=curve.soc, ocv_v=curve.voltage_v)


def as_simulated(cell: Cell) -> Cell:
    """The cell as estimators should know it on the virtual bench, where a generic circuit is no guess."""
    if "circuit" in cell.models or "physics" in cell.models:
        return cell
    return cell.with_model("circuit", replace(circuit_for(cell), uncertainty=_SIMULATED))


def plant_for(
    cell: Cell,
    model: Literal["circuit", "physics"] = "circuit",
    soc: float = 1.0,
    temperature_c: float = 25.0,
) -> Plant:
    """A simulated cell, at rest."""
    if model == "physics":
        from labapp.studies.physics.model import physics_plant

        return physics_plant(cell, soc, temperature_c)
    return CircuitPlant(circuit_for(cell), soc, temperature_c)
