"""The named conditions in a cell file, which diagnosis tells apart."""

from typing import Annotated

from pydantic import Field

from analysis.spectra.saved import Condition, Conditions
from labapp.files.cell_file import Cell

ConditionName = Annotated[
    str | None,
    Field(
        title="Save as condition",
        description="Add this fit to the cell's bank for diagnosis under a name, such as overcharged.",
        min_length=1,
        max_length=60,
    ),
]


def conditions_of(cell: Cell) -> dict[str, Condition]:
    saved = cell.model("conditions", Conditions)
    return dict(saved.models) if saved else {}


def with_condition(cell: Cell, name: str, condition: Condition) -> Cell:
    return cell.with_model("conditions", Conditions(conditions_of(cell) | {name: condition}))
