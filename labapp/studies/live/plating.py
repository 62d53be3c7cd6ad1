"""The margin to lithium plating while a charge runs."""

from typing import TYPE_CHECKING

import numpy as np

from analysis.run import Run
from labapp.files.cell_file import Cell
from labapp.studies.live.observer import Observation, Update
from labapp.studies.physics.model import physics_for

if TYPE_CHECKING:
    from analysis.physics.estimator import StateFilter

_CHARGING_C_RATE = 0.005


class PlatingObserver:
    """Silent for a cell with no electrochemical model."""

    def __init__(self, cell: Cell) -> None:
        self._model = physics_for(cell) if "physics" in cell.models else None
        self._filter: StateFilter | None = None
        self._last_row: Run | None = None
        self._margin_v: list[float | None] = [None, None, None]

    def update(self, update: Update) -> Observation:
        if self._model is None:
            return Observation()
        from analysis.physics.drive import drive_from
        from analysis.physics.estimator import StateFilter

        rows, last = update.new_rows, self._last_row
        if len(rows):
            # The last row seen goes in front, for the time and the charge that have passed since it.
            drive = drive_from(rows if last is None else _joined(last, rows), self._model)
            drive = drive.rows(slice(-len(rows), None))
            self._filter = self._filter or StateFilter(self._model, drive, None)
            found = self._filter.update(drive)
            self._last_row = rows.rows(np.array([len(rows) - 1]))
            charging = drive.current_a[-1] > _CHARGING_C_RATE * self._model.capacity_ah
            margins_v = (found.rows["plating_margin_v"], found.margin_low_v, found.margin_high_v)
            self._margin_v = [float(margin_v[-1]) if charging else None for margin_v in margins_v]
        return Observation({"plating_margin_v": self._margin_v})


def _joined(first: Run, second: Run) -> Run:
    names = [name for name in vars(first) if name != "name"]
    return Run(
        **{name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in names}, name=""
    )
