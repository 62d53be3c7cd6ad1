"""Capacity and cycles left during a run."""

from analysis.errors import InsufficientData
from analysis.life.forecasting import default_outlook
from analysis.life.health import measured_end
from analysis.life.outlook import USUAL_END_SHARE
from labapp.files.cell_file import Cell
from labapp.sessions.session import Columns, row_count
from labapp.studies.live.observer import Observation, Update
from labapp.studies.prognosis.life_history import cycle_columns, history_of

_LEAST_CYCLES_FOR_CAPACITY = 3  # fewer cannot show that one of them was partial


class LifeObserver:
    """Works only when a cycle has ended. A life ends at 80 % of the test's first capacity."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._cycles_seen = 0
        self._observation = Observation()

    def update(self, update: Update) -> Observation:
        if (count := row_count(update.cycles)) != self._cycles_seen:
            self._cycles_seen, self._observation = count, self._observed(update.cycles)
        return self._observation

    def _observed(self, cycles: Columns) -> Observation:
        try:
            history = history_of(cycle_columns(cycles), self._cell)
        except InsufficientData:
            return Observation()
        series = history.series
        end_ah = USUAL_END_SHARE * series.first_ah
        outlook = default_outlook(series, end_ah)
        now = history.table["cycle"][-1]
        ends = (outlook.end.median, *outlook.end.interval)
        if (reached := measured_end(series, end_ah)) is not None:
            ends = (reached,) * 3
        enough = len(series) >= _LEAST_CYCLES_FOR_CAPACITY
        return Observation(
            {
                "cycles_left": [None if end is None else max(float(end - now), 0.0) for end in ends],
                "capacity_ah": float(outlook.estimate.capacity.middle[-1]) if enough else None,
            }
        )
