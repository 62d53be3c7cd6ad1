"""What a run says about the open-circuit voltage: a pulsed discharge, a slow one, or the ends of rests."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analysis.errors import InsufficientData
from analysis.ocv.swings import (
    find_swings,
    mean_temperature_c,
    reaches_empty,
    readable,
    removed_ah,
    removed_j,
)
from analysis.run import Array, Run

Source = Literal["pulsed", "slow", "rests"]

SLOW_HOURS = 5.0
LEAST_REST_S = 240.0
LEAST_RESTS = 6
_LEAST_ROWS = 20
_MOST_ROWS = 4000


@dataclass(frozen=True)
class OcvPoints:
    """One discharge from full, in the order measured."""

    source: Source
    name: str
    start_s: float
    end_s: float
    removed_ah: Array
    removed_j: Array
    voltage_v: Array  # at the terminals
    current_a: Array
    capacity_ah: float
    energy_j: float
    energy_error_j_per_v: float  # what each volt of reading noise adds up to in energy_j
    lowest_v: float
    resistance_ohm: float  # from the steps in current; NaN if there are none
    resistance_error_ohm: float
    temperature_c: float | None
    reaches_empty: bool
    least_noise_v: float = 0.0
    # Half the gap between charge and discharge, less any known resistive drop. ocv_v then lies midway.
    hysteresis_v: Array | None = None

    def rows(self, which: np.ndarray) -> "OcvPoints":
        """Some of the points, still counted from the same full charge."""
        return replace(
            self,
            removed_ah=self.removed_ah[which],
            removed_j=self.removed_j[which],
            voltage_v=self.voltage_v[which],
            current_a=self.current_a[which],
            hysteresis_v=None if self.hysteresis_v is None else self.hysteresis_v[which],
        )

    @property
    def soc(self) -> Array:
        """By charge."""
        return 1 - self.removed_ah / self.capacity_ah

    @property
    def ocv_v(self) -> Array:
        return self.voltage_v - self.current_a * np.nan_to_num(self.resistance_ohm)


def ocv_points(
    run: Run, source: Source | None = None, resistance_ohm: float | None = None, cutoff_v: float | None = None
) -> list[OcvPoints]:
    """One entry for each discharge that can serve. A given resistance stands in for missing pulses."""
    name = run.name or "the run"
    run = readable(run)
    swings = find_swings(run)
    found, refusal = [], None
    for index, swing in enumerate(swings):
        if swing.moved_ah > 0:
            continue
        until = swings[index + 1].first if index + 1 < len(swings) else len(run) - 1
        try:
            points = _points(swing.of(run), run.rows(slice(swing.first, until + 1)), source, resistance_ohm)
        except InsufficientData as error:
            refusal = InsufficientData(f"{name}: {error}")
            continue
        points = replace(points, reaches_empty=reaches_empty(swing.of(run), cutoff_v))
        if points.source == "slow":
            charges = [swings[k].of(run) for k in (index + 1, index - 1) if 0 <= k < len(swings)]
            points = _with_hysteresis(points, charges, resistance_ohm or 0.0)
        found.append(points)
    if not found:
        raise refusal or InsufficientData(
            f"{name} holds no discharge. Measure one with the library protocol two-pulse, slow-ocv or "
            "pulsed-ocv."
        )
    return found


def step_resistance_ohm(run: Run, inner_only: bool) -> tuple[float, float]:
    """Median ΔV/ΔI over the large steps in current, with its standard error; NaN where there are none."""
    steps_a, steps_v = np.diff(run.current_a), np.diff(run.voltage_v)
    large = np.abs(steps_a) > 0.15 * np.abs(run.current_a).max()
    if inner_only:
        share = removed_ah(run)[1:] / removed_ah(run).max()
        large &= (share > 0.05) & (share < 0.95)
    ratios_ohm = steps_v[large] / steps_a[large]
    if len(ratios_ohm) < 1 + inner_only or np.median(ratios_ohm) <= 0:
        return math.nan, math.nan
    error_ohm = ratios_ohm.std(ddof=1) / math.sqrt(len(ratios_ohm)) if len(ratios_ohm) > 1 else math.nan
    return float(np.median(ratios_ohm)), float(error_ohm)


def _points(discharge: Run, with_rest: Run, source: Source | None, given_ohm: float | None) -> OcvPoints:
    if len(discharge) < _LEAST_ROWS or np.ptp(discharge.voltage_v) < 0.05:
        raise InsufficientData(
            "there is no discharge long enough to show a curve. Measure one with the library protocol "
            "two-pulse."
        )
    rest_ends, unsettled_v = _rest_ends(with_rest)
    pulses = step_resistance_ohm(discharge, inner_only=True)
    is_slow = _loaded_hours(discharge) >= SLOW_HOURS
    enough_rests = len(np.unique(np.round(removed_ah(with_rest)[rest_ends] / removed_ah(discharge)[-1] * 25)))
    if source is None:
        source = (
            "rests"
            if enough_rests >= LEAST_RESTS
            else "slow"
            if is_slow and math.isnan(pulses[0])
            else "pulsed"
        )
    _require(source, enough_rests, is_slow, has_resistance=given_ohm is not None or math.isfinite(pulses[0]))
    if given_ohm is not None:
        resistance = given_ohm, math.nan
    else:
        resistance = pulses if math.isfinite(pulses[0]) else step_resistance_ohm(discharge, inner_only=False)
    rows = rest_ends if source == "rests" else _thinned(discharge)
    return OcvPoints(
        source,
        discharge.name,
        float(discharge.time_s[0]),
        float(discharge.time_s[-1]),
        removed_ah(with_rest)[rows],
        removed_j(with_rest)[rows],
        with_rest.voltage_v[rows],
        with_rest.current_a[rows],
        float(removed_ah(discharge).max()),
        float(removed_j(discharge).max()),
        3600 * float(np.linalg.norm(np.diff(discharge.net_ah))),
        float(discharge.voltage_v.min()),
        *resistance,
        mean_temperature_c(discharge),
        reaches_empty=False,
        least_noise_v=unsettled_v if source == "rests" else 0.0,
    )


def _require(source: Source, rests: int, is_slow: bool, has_resistance: bool) -> None:
    if source == "rests" and rests < LEAST_RESTS:
        raise InsufficientData(
            f"rests of {LEAST_REST_S / 60:.0f} minutes at {LEAST_RESTS} states of charge are needed, and "
            f"it has {rests}. Measure them with the library protocol pulsed-ocv."
        )
    if source == "slow" and not is_slow:
        raise InsufficientData(
            f"a slow discharge lasts at least {SLOW_HOURS:.0f} hours. Measure one with the library "
            "protocol slow-ocv."
        )
    if source == "pulsed" and not has_resistance:
        raise InsufficientData(
            "the discharge has no pulses, so its resistive drop cannot be told from its open-circuit "
            "voltage. Measure it with the library protocol two-pulse or slow-ocv, or give the resistance."
        )


def _is_resting(run: Run) -> np.ndarray:
    return np.abs(run.current_a) <= 0.01 * np.abs(run.current_a).max()


def _loaded_hours(run: Run) -> float:
    return float(np.diff(run.time_s)[~_is_resting(run)[1:]].sum() / 3600)


def _rest_ends(run: Run) -> tuple[np.ndarray, float]:
    """Last rows of the long rests, and how far their voltages typically moved in their second halves."""
    resting = _is_resting(run)
    unlogged = np.abs(np.diff(run.net_ah)) > 0.005 * np.ptp(run.net_ah)  # a gap that hides a discharge
    continues = resting[1:] & resting[:-1] & ~unlogged
    firsts = np.flatnonzero(resting & ~np.r_[False, continues])
    lasts = np.flatnonzero(resting & ~np.r_[continues, False])
    long = run.time_s[lasts] - run.time_s[firsts] >= LEAST_REST_S
    halfway_v = np.interp((run.time_s[firsts] + run.time_s[lasts])[long] / 2, run.time_s, run.voltage_v)
    unsettled_v = float(np.median(np.abs(run.voltage_v[lasts[long]] - halfway_v))) if long.any() else 0.0
    return lasts[long | (lasts == 0)], max(unsettled_v, 5e-4)  # a discharge starts from the end of a rest


def _thinned(discharge: Run) -> np.ndarray:
    """Rows spread over the discharge, in which a long rest counts for little."""
    if len(discharge) <= _MOST_ROWS:
        return np.arange(len(discharge))
    effort = np.cumsum(np.where(_is_resting(discharge), 0.1, 1.0))
    return np.unique(np.searchsorted(effort, np.linspace(effort[0], effort[-1], _MOST_ROWS)))


def _with_hysteresis(points: OcvPoints, charges: list[Run], known_ohm: float) -> OcvPoints:
    """Move the curve midway to a slow, whole charge that comes after or before it, if there is one."""
    for charge in charges:
        added_ah = -removed_ah(charge)
        if _loaded_hours(charge) < SLOW_HOURS or abs(added_ah[-1] / points.capacity_ah - 1) > 0.1:
            continue
        charge_v = charge.voltage_v - charge.current_a * np.nan_to_num(points.resistance_ohm)
        charge_soc = np.maximum.accumulate(added_ah / added_ah[-1])
        half_gap_v = (np.interp(points.soc, charge_soc, charge_v) - points.ocv_v) / 2
        # A step from rest shows hysteresis and resistance together, so only a known resistance is taken off.
        mean_a = (np.median(charge.current_a) - np.median(points.current_a)) / 2
        hysteresis_v = half_gap_v + mean_a * (np.nan_to_num(points.resistance_ohm) - known_ohm)
        return replace(points, voltage_v=points.voltage_v + half_gap_v, hysteresis_v=hysteresis_v)
    return points
