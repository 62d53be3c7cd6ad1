"""The present state of health, by capacity and by resistance, and whether it shows any fade."""

from dataclasses import dataclass

import numpy as np

from analysis.constants import Z_95
from analysis.errors import InsufficientData
from analysis.forecast import Fan
from analysis.life.outlook import LEAST_CYCLES, Estimate
from analysis.life.screening import screen
from analysis.life.series import FadeSeries
from analysis.life.trend import Trend, learn_trend
from analysis.run import Array

LEAST_FADE = 0.002  # of the capacity: a room's temperature moves it by more
FADE_SIGMAS = 3.0
SPENT_RESISTANCE_RATIO = 2.0  # the usual end of life by resistance
_BROKEN_CYCLES = 5  # outliers in a row


@dataclass(frozen=True)
class Health:
    estimate: Estimate
    trend: Trend | None  # None while there are too few cycles

    @property
    def has_faded(self) -> bool:
        """Whether the trend has fallen from its peak by more than its noise could make it."""
        if self.trend is None:
            return False
        loss, error = self.trend.smoothed(self.trend.age)
        peak = loss.argmin()
        return bool(loss[-1] - loss[peak] > max(FADE_SIGMAS * np.hypot(error[-1], error[peak]), LEAST_FADE))


def estimate_health(series: FadeSeries) -> Health:
    if not np.any(series.capacity_ah > 0):
        raise InsufficientData("there is no whole discharge to take a capacity from")
    screening = screen(series.cycle, series.capacity_ah)
    kept = series.rows(screening.on_trend)
    trend = learn_trend(kept) if len(kept) >= LEAST_CYCLES else None
    if trend is None:
        middle_ah = np.interp(series.cycle, kept.cycle, kept.capacity_ah)
        error_ah = np.full(len(series), np.nan)
    else:
        age = np.linspace(trend.age_of(kept.cycle)[0], 1, 200)
        loss, error = (np.interp(trend.age_of(series.cycle), age, each) for each in trend.smoothed(age))
        middle_ah, error_ah = trend.first_ah * (1 - loss), Z_95 * trend.first_ah * error
    capacity = Fan(series.cycle, middle_ah - error_ah, middle_ah, middle_ah + error_ah)
    return Health(Estimate(capacity, screening.outlier, screening.regeneration), trend)


def measured_end(series: FadeSeries, end_ah: float) -> float | None:
    """The first cycle at which the median of five capacities around it is under end_ah, outliers aside."""
    kept = series.rows(~screen(series.cycle, series.capacity_ah).outlier)
    if len(kept) < 5:
        return None
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(kept.capacity_ah, 2, mode="edge"), 5)
    under = np.median(windows, axis=1) < end_ah
    return float(kept.cycle[under.argmax()]) if under.any() else None


def why_no_forecast(health: Health) -> str:
    """Empty if there can be one."""
    if health.trend is None:
        return f"There is too little history: a forecast needs {LEAST_CYCLES} comparable cycles."
    if health.estimate.outlier[-_BROKEN_CYCLES:].all():
        return "The latest cycles are all far off the trend: check the cell and its wiring."
    return "" if health.has_faded else "No fade stands out from the scatter yet, so no end can be forecast."


def resistance_health(cycle: Array, resistance_ohm: Array) -> Fan | None:
    """1 at the first resistance, and 0 once that has doubled. None where none was measured."""
    known = resistance_ohm > 0
    if not known.any():
        return None
    # Conductance falls with age as capacity does, so the same screening and smoothing serve.
    conductance = FadeSeries.of(cycle[known], 1 / resistance_ohm[known])
    fan = estimate_health(conductance).estimate.capacity
    ratios = (fan.middle[0] / np.maximum(values, 1e-12) for values in (fan.low, fan.middle, fan.high))
    return Fan(fan.x, *((SPENT_RESISTANCE_RATIO - ratio) / (SPENT_RESISTANCE_RATIO - 1) for ratio in ratios))
