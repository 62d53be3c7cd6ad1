"""SOC and time to empty during a run."""

import math

import numpy as np

from analysis.charge.circuit_tracker import CircuitTracker
from analysis.charge.discharge import LoadSource, forecast_discharge
from analysis.charge.load_learning import learn_load
from analysis.charge.loads import Load
from analysis.charge.steps import join
from analysis.charge.tracker import Start
from analysis.charge.usage import MEMORY_S, NoForecast
from analysis.forecast import Forecast
from analysis.run import Run
from labapp.files.cell_file import Cell
from labapp.studies.cell_models import circuit_for
from labapp.studies.live.observer import Observation, Update

_PARTICLES = 500
_RENEW_S, _RENEW_SHARE = 10.0, 0.01  # a forecast stands this long, or for this share of its horizon


class ChargeObserver:
    def __init__(self, cell: Cell) -> None:
        self._tracker = CircuitTracker(circuit_for(cell), "particle", Start(), _PARTICLES)
        self._cutoff_v = cell.min_voltage_v
        self._past: Run | None = None
        self._forecast = Forecast(0.0, np.empty(0))
        self._due_s = -math.inf
        self._planned_a: float | None = None
        self._measured_ah: float | None = None
        self._health_per_ah = 0.0

    def update_capacity(self, capacity_ah: float) -> None:
        """The capacity that the cycles show. Only its change counts, as its level depends on their rate."""
        if not capacity_ah > 0 or capacity_ah == self._measured_ah:
            return
        if self._measured_ah is None:
            self._health_per_ah = self._tracker.health / capacity_ah
        else:
            self._tracker.set_health(capacity_ah * self._health_per_ah)
        self._measured_ah = capacity_ah

    def update(self, update: Update) -> Observation:
        rows = update.new_rows
        if not len(rows):
            return Observation()
        estimate, now_s = self._tracker.follow(rows), float(rows.time_s[-1])
        self._past = past = join(self._past, rows).between(now_s - MEMORY_S, None)
        planned_a = None if update.future_load is None else float(np.min(update.future_load[1]))
        if now_s >= self._due_s or planned_a != self._planned_a:
            self._forecast, self._planned_a = self._renewed(past, update), planned_a
            horizon_s = (self._forecast.median or now_s) - now_s
            self._due_s = now_s + (max(_RENEW_S, _RENEW_SHARE * horizon_s) if planned_a else _RENEW_S)
        ends_s = (self._forecast.median, *self._forecast.interval)
        return Observation(
            {
                "soc": [float(values[-1]) for values in (estimate.soc, estimate.soc_low, estimate.soc_high)],
                "time_to_empty_s": [None if end_s is None else max(end_s - now_s, 0.0) for end_s in ends_s],
            }
        )

    def _renewed(self, past: Run, update: Update) -> Forecast:
        source: LoadSource = learn_load
        if update.future_load is not None:
            source = Load.from_schedule("the protocol's", *update.future_load)
        try:
            return forecast_discharge(self._tracker, past, source, self._cutoff_v, bands=False).end
        except NoForecast:
            return Forecast(float(past.time_s[-1]), np.empty(0))
