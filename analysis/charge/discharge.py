"""The end of discharge: a tracker's paths, run under a future load until each is empty."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.charge.loads import Load
from analysis.charge.tracker import ChargeEstimate, Tracker
from analysis.charge.usage import REST_C_RATE, NoForecast, Usage
from analysis.circuit.replay import filled
from analysis.forecast import Fan, Forecast
from analysis.progress import Progress, no_progress
from analysis.run import Run

LoadSource = Load | Callable[[Usage], Load]  # known, or learnt from the past

CUTOFF_SLACK_V = 0.01  # a cycler stops on a reading that it does not always log
_ROWS_A_PIECE = 50_000
_POINTS_TO_EMPTY = 60  # of the band
_REACH = 5  # times the likely time to empty, beyond which an end is left open
_MOST_STEPS, _STEADY_STEPS = 40_000, 2_000


@dataclass(frozen=True)
class DischargeForecast:
    end: Forecast
    load: str
    soc: Fan | None
    lowest_v: Fan | None  # the voltage under the load's peaks


def follow_run(tracker: Tracker, run: Run, progress: Progress = no_progress) -> ChargeEstimate:
    pieces = []
    for first in range(0, len(run), _ROWS_A_PIECE):
        progress(first / len(run), "Estimating the state of charge")
        pieces.append(tracker.follow(run.rows(slice(first, first + _ROWS_A_PIECE))))
    return ChargeEstimate.joined(pieces)


def forecast_discharge(
    tracker: Tracker,
    past: Run,
    source: LoadSource,
    cutoff_v: float,
    bands: bool = True,
    progress: Progress = no_progress,
) -> DischargeForecast:
    """From the last row of `past`, which the tracker has followed. Raises NoForecast where none is honest."""
    load = source if isinstance(source, Load) else source(Usage.since_charge(past, tracker.capacity_ah))
    if refusal := tracker.doubts().refusal:
        raise NoForecast(refusal)
    drawn_a = -load.mean_current_a(filled(past.voltage_v[-1000:], cutoff_v)[-1])
    if not drawn_a > REST_C_RATE * tracker.capacity_ah / 10:
        raise NoForecast(f"The load is {load.description}, which does not discharge the cell on average.")
    paths, now_s = tracker.paths(len(load.holds_power), cutoff_v), float(past.time_s[-1])
    likely_s = (max(float(paths.soc.mean()), 0) + 0.05) * 3600 * tracker.capacity_ah / drawn_a
    step_s = math.ceil(likely_s / (_STEADY_STEPS if load.is_steady else _MOST_STEPS))
    steps = math.ceil(likely_s / step_s / _POINTS_TO_EMPTY)
    thinning = max(len(paths.soc) // 1000, 1)
    socs, lowest_v = [paths.soc[::thinning]], []
    for point in range(_REACH * _POINTS_TO_EMPTY):
        progress(min(point / _POINTS_TO_EMPTY, 1), "Forecasting")
        paths.advance(load.draw(point * steps, steps, step_s), load.holds_power, float(step_s))
        if bands:
            socs.append(paths.soc[::thinning])
            lowest_v.append(paths.lowest_v[::thinning])
        if np.isfinite(paths.ends_s).all():
            break
    pace = 1 + load.pace_std * np.random.default_rng(0).standard_normal(len(paths.ends_s))
    end = Forecast(now_s, now_s + pace * paths.ends_s)
    if not bands:
        return DischargeForecast(end, load.description, None, None)
    time_s = now_s + steps * step_s * np.arange(len(socs), dtype=float)
    shown = int(np.searchsorted(time_s, end.quantile(0.99) or np.inf)) + 1
    soc_fan = Fan.of_paths(time_s[:shown], np.clip(socs[:shown], 0, 1))
    voltage_fan = Fan.of_paths(time_s[1:shown] - steps * step_s / 2, np.array(lowest_v[: shown - 1]))
    return DischargeForecast(end, load.description, soc_fan, voltage_fan)
