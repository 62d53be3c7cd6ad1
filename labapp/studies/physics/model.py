"""A cell file's electrochemical model, as the physics studies, the virtual bench and the preview take it."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from analysis.errors import InsufficientData
from analysis.physics.ageing.wear import Ageing, aged_model
from analysis.physics.model import PhysicsModel
from labapp.files.cell_file import Cell
from labapp.studies.study import CellSetting

if TYPE_CHECKING:
    from analysis.physics.plant import PhysicsPlant

PhysicsCell = Annotated[
    CellSetting,
    Field(title="Cell file", description="A cell file with an electrochemical model, a BPX file, or lg-m50."),
]


def fresh_physics_for(cell: Cell) -> PhysicsModel:
    """The model as it was fitted, at the beginning of the cell's life."""
    model = cell.model("physics", PhysicsModel)
    if model is None:
        raise InsufficientData(
            f"{cell.name} has no electrochemical model. Give a BPX file or the library's lg-m50 as the cell, "
            "or add a model to this one with fit physics."
        )
    try:
        model.check()
    except ValueError as error:
        raise ValueError(f"{cell.name}: {error}") from None
    return model


def ageing_for(cell: Cell) -> Ageing:
    return cell.model("ageing", Ageing) or Ageing()


def physics_for(cell: Cell) -> PhysicsModel:
    """The model as the cell is now: with its wear, if the cell file records any."""
    model, wear = fresh_physics_for(cell), ageing_for(cell).wear
    return model if wear is None else aged_model(model, wear)


def physics_plant(cell: Cell, soc: float = 1.0, temperature_c: float = 25.0) -> "PhysicsPlant":
    from analysis.physics.plant import PhysicsPlant

    return PhysicsPlant(physics_for(cell), soc, temperature_c)
