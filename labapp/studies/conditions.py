"""The named conditions in a cell file, which diagnosis tells apart."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from analysis.spectra.saved import Condition, Conditions
from labapp.files.cell_file import Cell

ConditionName = Annotated[
    str | None,
    Field(
        title="Save as condition",
        description="Add this fit to the cell's bank for diagnosis under a name, such as healthy or overcharged.",
        min_length=1,
        max_length=60,
    ),
]


def conditions_of(cell: Cell) -> dict[str, Condition]:
    saved = cell.model("conditions", Conditions)
    return dict(saved.models) if saved else {}


def condition_from(r0_ohm: float, r_ohm: Sequence[float], time_constants_s: Sequence[float]) -> Condition:
    c_f = tuple(float(tau_s / ohm) for ohm, tau_s in zip(r_ohm, time_constants_s, strict=True))
    return Condition(float(r0_ohm), tuple(map(float, r_ohm)), c_f)


def with_condition(cell: Cell, name: str, condition: Condition) -> Cell:
    return cell.with_model("conditions", Conditions(conditions_of(cell) | {name: condition}))
