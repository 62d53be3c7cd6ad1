"""Runs the sequencer on a model of the cell, with ideal instruments and long strides."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from analysis.plant import Plant
from protocols.equipment import Equipment
from protocols.program import Program
from protocols.sequencer import Sequencer
from protocols.signals import CHARGE, DISCHARGE, Place, Sample, SetPoint

LONGEST_STRIDE_S = 120.0
SHORTEST_STRIDE_S = 0.5
FIRST_STRIDE_S = 2.0
SETTLING_STRIDE_S = 40.0
# A stride aims to change the readings by no more than this.
STRIDE_V, STRIDE_CURRENT_SHARE, STRIDE_K = 0.015, 0.08, 1.0
HELD_WITHIN_V = 0.002  # a long stride misses a held voltage where the cell is far from linear
AVERAGING_S, AVERAGING_MARGIN_V = 60.0, 0.05
CHAMBER_TIME_CONSTANT_S = 120.0
# A charger that a person starts is taken to finish at this share of its current.
MANUAL_CHARGER_END = 0.1

# The least and most voltage, then current, that an averaged wave's peaks reach.
Extremes = tuple[float, float, float, float]
NO_EXTREMES: Extremes = (math.nan, math.nan, math.nan, math.nan)


class Point(NamedTuple):
    time_s: float
    voltage_v: float
    current_a: float
    temperature_c: float
    chamber_c: float
    place: Place
    extremes: Extremes


class Simulation:
    def __init__(
        self,
        program: Program,
        plant: Plant,
        room_c: float,
        saved: dict[str, Any] | None,
        detailed_samples: int,
    ) -> None:
        """After `detailed_samples`, a wave runs at its mean current wherever its peaks can end nothing."""
        ideal = replace(program.equipment, load_modes=Equipment.load_modes)
        self.sequencer = Sequencer(replace(program, equipment=ideal), saved, period_s=math.inf)
        self.sequencer.resume()
        self.plant = plant
        self._chamber_c = room_c if self.sequencer.state.chamber_c is None else self.sequencer.state.chamber_c
        self._detailed_samples = detailed_samples
        self._stride_s = FIRST_STRIDE_S
        self._averaging_from_s = 0.0

    def points(self) -> Iterator[Point]:
        """Each sample, until the protocol finishes. Prompts are answered at once."""
        sequencer, state, plant = self.sequencer, self.sequencer.state, self.plant
        sample = Sample(0.0, plant.voltage_v(0.0), 0.0, plant.temperature_c, self._chamber_c)
        extremes = NO_EXTREMES
        for number in itertools.count():
            set_point, _, _, place, events = sequencer.advance(sample)
            yield Point(*sample[:5], place, extremes)
            if state.finished:
                return
            if state.prompt and not sequencer.action.settling:
                sequencer.answer()
            if events:
                self._stride_s = FIRST_STRIDE_S
            may_average = number > self._detailed_samples and sample.time_s >= self._averaging_from_s
            if may_average and sequencer.action.wave and (averaged := self._average(sample, set_point)):
                sample, extremes = averaged
            else:
                sample, extremes = self._stride(sample, set_point), NO_EXTREMES

    def _stride(self, last: Sample, set_point: SetPoint) -> Sample:
        plant = self.plant
        dt_s = min(self.sequencer.deadline_s - last.time_s, self._stride_s)
        current_a = current_for(set_point, *plant.thevenin(dt_s))
        self._pass(dt_s, current_a, set_point)
        is_done = set_point.mode == "external" and current_a <= MANUAL_CHARGER_END * set_point.value
        voltage_v = plant.voltage_v(current_a)
        sample = Sample(
            last.time_s + dt_s, voltage_v, current_a, plant.temperature_c, self._chamber_c, is_done
        )
        if not self.sequencer.state.after_change:
            self._adapt_stride(last, sample, set_point)
        return sample

    def _pass(self, dt_s: float, current_a: float, set_point: SetPoint) -> None:
        before_c, target_c = self._chamber_c, set_point.temperature_c
        if target_c is not None:
            self._chamber_c = target_c + (before_c - target_c) * math.exp(-dt_s / CHAMBER_TIME_CONSTANT_S)
        self.plant.advance(dt_s, current_a, (before_c + self._chamber_c) / 2)

    def _average(self, last: Sample, set_point: SetPoint) -> tuple[Sample, Extremes] | None:
        sequencer, plant = self.sequencer, self.plant
        action, limits, step_s = sequencer.action, sequencer.program.limits, sequencer.step_time_s
        wave, dt_s = action.wave, min(AVERAGING_S, action.duration_s - step_s - 1)
        assert wave
        per_level_a = 1.0 if action.mode == "current" else 1 / max(last.voltage_v, limits.min_voltage_v)
        lowest_a, highest_a = per_level_a * wave.lowest, per_level_a * wave.highest
        source_v, ohm = plant.thevenin(AVERAGING_S)
        if (
            dt_s < AVERAGING_S / 4
            or any(end.quantity != "voltage" for end in action.ends)
            or source_v + ohm * lowest_a
            < (action.end_voltage_v(DISCHARGE) or limits.min_voltage_v) + AVERAGING_MARGIN_V
            or source_v + ohm * max(highest_a, 0) > (action.end_voltage_v(CHARGE) or limits.max_voltage_v)
        ):
            self._averaging_from_s = last.time_s + AVERAGING_S
            return None
        mean_a, spread_a = (per_level_a * level for level in wave.mean_and_spread(step_s, step_s + dt_s))
        if action.mode == "power":  # the voltage sags as the power peaks, which takes more current
            sag_a = plant.thevenin(FIRST_STRIDE_S)[1] * spread_a**2 * per_level_a
            mean_a = mean_a / (per_level_a * (source_v + ohm * mean_a)) - sag_a
        # These three currents carry the wave's charge and make its heat.
        for share, offset in ((0.25, math.sqrt(2)), (0.25, -math.sqrt(2)), (0.5, 0.0)):
            self._pass(share * dt_s, mean_a + offset * spread_a, set_point)
        sequencer.state.after_change = True  # so that the mean counts for the whole stride
        sample = Sample(
            last.time_s + dt_s, plant.voltage_v(mean_a), mean_a, plant.temperature_c, self._chamber_c
        )
        return sample, (plant.voltage_v(lowest_a), plant.voltage_v(highest_a), lowest_a, highest_a)

    def _adapt_stride(self, last: Sample, sample: Sample, set_point: SetPoint) -> None:
        dt_s, moved_v = sample.time_s - last.time_s, sample.voltage_v - last.voltage_v
        is_held = set_point.mode == "voltage" and abs(sample.current_a) < set_point.current_limit_a
        change = max(
            abs(moved_v) / STRIDE_V,
            abs(sample.voltage_v - set_point.value) / HELD_WITHIN_V if is_held else 0.0,
            abs(sample.current_a - last.current_a) / (STRIDE_CURRENT_SHARE * abs(last.current_a) + 1e-6),
            abs(sample.temperature_c - last.temperature_c) / STRIDE_K,
        )
        stride_s = min(dt_s / (change + 1e-9), 3 * self._stride_s, LONGEST_STRIDE_S)
        # Land just on an end, so that the step's length does not depend on the stride.
        ends = self.sequencer.ends
        low_v, high_v = ends.low_v, ends.high_v
        if set_point.mode != "voltage" and set_point.direction == CHARGE:
            high_v = min(high_v, set_point.voltage_limit_v)
        elif set_point.mode != "voltage" and set_point.direction == DISCHARGE:
            low_v = max(low_v, set_point.voltage_limit_v)
        for before, now, low, high in (
            (last.voltage_v, sample.voltage_v, low_v, high_v),
            (abs(last.current_a), abs(sample.current_a), ends.low_a, ends.high_a),
            (last.temperature_c, sample.temperature_c, ends.low_c, ends.high_c),
        ):
            left = (high if now > before else low) - now
            if abs(now - before) > 1e-5 and (left_s := left / (now - before) * dt_s) > 0:
                stride_s = min(stride_s, 0.8 * left_s)
        if self.sequencer.action.settling and self.sequencer.state.step.settled_since_s is None:
            stride_s = min(stride_s, SETTLING_STRIDE_S)
        self._stride_s = max(stride_s, SHORTEST_STRIDE_S)


def current_for(set_point: SetPoint, source_v: float, ohm: float) -> float:
    """What ideal instruments pass through a cell whose voltage is source_v + ohm * current."""
    mode, value, direction = set_point[:3]
    if mode == "rest":
        return 0.0
    if mode == "power":
        size_a = (source_v - math.sqrt(max(source_v**2 - 4 * ohm * value, 0.0))) / (2 * ohm)
    elif mode == "resistance":
        size_a = source_v / (value + ohm)
    else:
        size_a = direction * (value - source_v) / ohm if mode == "voltage" else value
    if direction == CHARGE:
        size_a = min(size_a, (set_point.voltage_limit_v - source_v) / ohm)
    return direction * min(max(size_a, 0.0), set_point.current_limit_a)
