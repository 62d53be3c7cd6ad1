"""The models that a cell file gives, fitted or generic."""

from typing import Literal

from analysis.circuit.generic import generic_model
from analysis.circuit.model import CircuitModel
from analysis.circuit.plant import CircuitPlant
from analysis.plant import Plant
from labapp.files.cell_file import Cell


def circuit_for(cell: Cell) -> CircuitModel:
    """The cell's fitted circuit, or else a generic one (`fitted` is False) scaled to its ratings."""
    fitted = cell.model("circuit", CircuitModel)
    return fitted or generic_model(cell.nominal_capacity_ah, cell.min_voltage_v, cell.max_voltage_v)


def plant_for(
    cell: Cell,
    model: Literal["circuit", "physics"] = "circuit",
    soc: float = 1.0,
    temperature_c: float = 25.0,
) -> Plant:
    """A simulated cell, at rest."""
    if model == "physics":
        from labapp.studies.physics_model import physics_plant

        return physics_plant(cell, soc, temperature_c)
    return CircuitPlant(circuit_for(cell), soc, temperature_c)
