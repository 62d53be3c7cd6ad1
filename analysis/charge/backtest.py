"""What really happened in a recorded discharge, and how forecasts of it would have fared."""

from dataclasses import dataclass

import numpy as np

from analysis.charge.discharge import CUTOFF_SLACK_V, LoadSource, follow_run, forecast_discharge
from analysis.charge.tracker import Tracker
from analysis.charge.usage import LONG_CHARGE_S, REST_C_RATE, NoForecast, stretches
from analysis.forecast import Forecast
from analysis.progress import Progress, no_progress
from analysis.run import Array, Run

_SHARES = np.linspace(0.25, 0.95, 8)  # of the charge drawn, at which the back-test forecasts


@dataclass(frozen=True)
class Discharge:
    """The rows between two charges."""

    rows: Run
    end_s: float | None  # when the voltage first reached the cut-off, if it did

    @classmethod
    def around(cls, run: Run, time_s: float, cutoff_v: float, capacity_ah: float) -> "Discharge":
        starts, stops = stretches(run.current_a > REST_C_RATE * capacity_ah)
        long = run.time_s[stops - 1] - run.time_s[np.maximum(starts - 1, 0)] >= LONG_CHARGE_S
        row = int(np.searchsorted(run.time_s, time_s, "right")) - 1
        first = min(int(stops[long & (starts <= row)].max(initial=0)), row)
        rows = run.rows(slice(first, int(starts[long & (starts > row)].min(initial=len(run)))))
        read = (rows.current_a < 0) & (rows.voltage_v > cutoff_v / 2)  # less is a meter's dropout
        for slack_v in (0.0, CUTOFF_SLACK_V):
            empty = (rows.voltage_v <= cutoff_v + slack_v) & read
            if empty.any():
                which = empty.argmax() if not slack_v else np.where(empty, rows.voltage_v, np.inf).argmin()
                return cls(rows, float(rows.time_s[which]))
        return cls(rows, None)

    def time_at(self, share: Array | float) -> Array:
        """When this share of its charge had been drawn."""
        rows = self.rows.between(None, self.end_s)
        drawn_ah = np.maximum.accumulate(np.nan_to_num(rows.net_ah[0] - rows.net_ah))
        return rows.time_s[np.searchsorted(drawn_ah, share * drawn_ah[-1])]


def back_test(
    tracker: Tracker,
    run: Run,
    discharge: Discharge,
    source: LoadSource,
    cutoff_v: float,
    progress: Progress = no_progress,
) -> list[Forecast]:
    """Forecasts from several moments of the discharge, each from its own past alone. The tracker is new."""
    forecasts, followed = [], 0
    stops = np.unique(np.searchsorted(run.time_s, discharge.time_at(_SHARES), "right"))
    for done, stop in enumerate(stops):
        progress(done / len(stops), "Back-testing")
        follow_run(tracker, run.rows(slice(followed, stop)))
        followed = stop
        try:
            forecasts.append(
                forecast_discharge(tracker, run.rows(slice(stop)), source, cutoff_v, bands=False).end
            )
        except NoForecast:
            continue
    return forecasts
