"""The future load, learnt from the past: repeating if it has a period, else steady, else resampled."""

import math

import numpy as np
from numpy.typing import NDArray

from analysis.charge.loads import Load
from analysis.charge.periods import STEADY_SHARE, find_loose_period_s, find_period_s
from analysis.charge.usage import LONG_REST_S, NoForecast, Usage
from analysis.run import Array

_PACE_STD = 0.003  # a cycler does not keep a period exactly
_BLOCKS, _REALISATIONS = 6, 100


def learn_load(usage: Usage, seed: int = 0) -> Load:
    recent = usage.since_long_rest()
    # Long rests may belong to the pattern, or the pattern may have begun only part of the way through.
    for candidate in (recent, usage, recent.after(len(recent) // 2)):
        period_s = find_period_s(candidate.current_a)
        if period_s and candidate.current_a[-period_s:].mean() < -usage.rest_a:
            return _repeating(candidate, period_s)
    discharge = usage.present_discharge()
    if steady := _steady(discharge):
        return steady
    period_s = find_loose_period_s(discharge.current_a) or find_loose_period_s(discharge.power_w)
    if period_s and discharge.current_a[-period_s:].mean() < -usage.rest_a:
        return _repeating(discharge, period_s)
    return _resampled(discharge, np.random.default_rng(seed))


def _repeating(usage: Usage, period_s: int) -> Load:
    """Under a power schedule the current grows from period to period, as the voltage falls."""
    span_s = min(len(usage) - period_s, period_s * math.ceil(LONG_REST_S / period_s))
    shift_s = (len(usage) - span_s) // period_s * period_s

    def growth(values: Array) -> float:
        """Of the heavier demands, since braking is often cut short near full."""
        first, last = (np.sort(values[:stop][-span_s:]) for stop in (-shift_s, None))
        heavy = (first < 0.3 * first[0]) & (last < 0)
        return abs(float(np.median(np.log(last[heavy] / first[heavy])))) if heavy.any() else 0.0

    of_current, of_power = growth(usage.current_a), growth(usage.power_w)
    kinds = {"current": usage.current_a, "power": usage.power_w}
    if min(of_current, of_power) < max(of_current, of_power) / 2:  # else half the realisations take each
        del kinds["power" if of_current < of_power else "current"]
    last = np.arange(len(usage) - period_s, len(usage))
    before = np.where(last >= period_s, last - period_s, last)  # as much of that period as has been seen
    demand = np.column_stack([values[lap] for values in kinds.values() for lap in (last, before)])
    description = f"a {' or '.join(kinds)} pattern that repeats every {period_s} s"
    return Load(description, demand, np.repeat([kind == "power" for kind in kinds], 2), _PACE_STD)


def _steady(usage: Usage) -> Load | None:
    """A level that has held all along, or for long enough to have replaced what went before."""
    held = usage.after(max(len(usage) - max(LONG_REST_S, len(usage) // 5), 1))
    drifts = [np.ptp(np.quantile(v, (0.01, 0.99))) / abs(v.mean()) for v in (held.current_a, held.power_w)]
    if not min(drifts) < 2 * STEADY_SHARE:
        return None
    trends = [
        abs(np.log(abs(v[: len(v) // 2].mean() / v[len(v) // 2 :].mean())))
        for v in (held.current_a, held.power_w)
    ]
    holds_power = trends[1] < trends[0] / 2
    return Load.steady((held.power_w if holds_power else held.current_a).mean(), holds_power)


def _resampled(usage: Usage, generator: np.random.Generator) -> Load:
    """Each realisation draws a past that could have been, then a future from that: so the mean varies too."""
    if len(usage) < LONG_REST_S:
        raise NoForecast(
            f"There is too little history: the load varies, and only {len(usage)} s of it have been seen,"
            f" where {LONG_REST_S} s are needed."
        )
    block_s = len(usage) // _BLOCKS
    pasts = generator.integers(len(usage), size=(_BLOCKS, _REALISATIONS))
    starts = np.take_along_axis(pasts, generator.integers(_BLOCKS, size=(2 * _BLOCKS, _REALISATIONS)), 0)
    seconds = (starts[:, None, :] + np.arange(block_s)[:, None]).reshape(-1, _REALISATIONS) % len(usage)
    holds_power = _which_hold_power(usage)
    demand = np.where(holds_power, usage.power_w[seconds], usage.current_a[seconds])
    return Load("irregular, so stretches of its past are drawn at random", demand, holds_power)


def _which_hold_power(usage: Usage) -> NDArray[np.bool_]:
    """What is held keeps returning to the same levels. If neither does, half the realisations take each."""
    drawing = usage.current_a < -usage.rest_a
    of_current, of_power = (
        len(np.unique(np.round(np.log(np.abs(values[drawing]) + 1e-9) / 0.002)))
        for values in (usage.current_a, usage.power_w)
    )
    if min(of_current, of_power) < 0.7 * max(of_current, of_power):
        return np.full(_REALISATIONS, of_power < of_current)
    return np.arange(_REALISATIONS) % 2 == 0
