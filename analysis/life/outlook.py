"""What either method says of a series: the health it estimates, and the end it forecasts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.errors import InsufficientData
from analysis.forecast import Fan, Forecast
from analysis.life.series import FadeSeries, Mask
from analysis.progress import Progress, no_progress
from analysis.run import Array

USUAL_END_SHARE = 0.8  # of the first capacity
LEAST_CYCLES = 8
FURTHEST_AGES = 20  # a forecast looks this many times as far ahead as the cell is old
_BACK_TEST_SHARES = np.linspace(0.2, 0.95, 10)  # of the life


@dataclass(frozen=True)
class Estimate:
    """For each cycle of a series."""

    capacity: Fan  # without regenerations, in Ah
    outlier: Mask
    regeneration: Mask


@dataclass(frozen=True)
class Outlook:
    estimate: Estimate
    end: Forecast
    capacity: Fan | None = None  # ahead, in Ah
    no_forecast: str = ""  # why `end` is empty
    doubts: tuple[str, ...] = ()

    @classmethod
    def declined(cls, estimate: Estimate, reason: str) -> "Outlook":
        return cls(estimate, Forecast(float(estimate.capacity.x[-1]), np.empty(0)), no_forecast=reason)


Forecaster = Callable[[FadeSeries, float], Outlook]  # from the past and the capacity that ends a life


def first_crossings(cycle: Array, capacity_ah: Array, end_ah: float) -> Array:
    """The first whole cycle at which each path (a column) is under end_ah. cycle[0] is the present."""
    under = capacity_ah[1:] < end_ah
    row, path = under.argmax(axis=0), np.arange(under.shape[1])
    above_ah, below_ah = capacity_ah[row, path], capacity_ah[row + 1, path]
    share = np.clip((above_ah - end_ah) / np.maximum(above_ah - below_ah, 1e-12), 0, 1)
    crossing = np.ceil(cycle[row] + share * (cycle[row + 1] - cycle[row]))
    return np.where(under.any(axis=0), np.maximum(crossing, cycle[0] + 1), np.inf)


def back_test(
    forecaster: Forecaster,
    series: FadeSeries,
    end_ah: float,
    end_cycle: float,
    progress: Progress = no_progress,
) -> list[Forecast]:
    """Forecasts from several cycles before the end, each from its own past alone."""
    forecasts = []
    moments = np.unique(np.floor(series.cycle[0] + _BACK_TEST_SHARES * (end_cycle - series.cycle[0])))
    for done, moment in enumerate(moments):
        progress(done / len(moments), "Back-testing")
        try:
            outlook = forecaster(series.until(moment), end_ah)
        except InsufficientData:
            continue
        if not outlook.no_forecast:
            forecasts.append(outlook.end)
    return forecasts
