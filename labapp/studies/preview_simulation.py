"""Runs the sequencer on a model of the cell, with ideal instruments and long strides."""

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
# A stride aims to change the readings by no more than this.
STRIDE_V, STRIDE_CURRENT_SHARE, STRIDE_K = 0.015, 0.08, 1.0
# After this many samples a profile runs at its mean current, until its peaks come this near an end.
DETAILED_SAMPLES = 20_000
AVERAGING_S, AVERAGING_MARGIN_V = 45.0, 0.12
CHAMBER_TIME_CONSTANT_S = 120.0
# A charger that a person starts is taken to finish at this share of its current.
MANUAL_CHARGER_END = 0.1


class Point(NamedTuple):
    time_s: float
    voltage_v: float
    current_a: float
    temperature_c: float
    chamber_c: float
    place: Place


class Simulation:
    def __init__(
        self, program: Program, plant: Plant, room_c: float, saved: dict[str, Any] | None = None
    ) -> None:
        ideal = replace(program.equipment, load_modes=Equipment.load_modes)
        self.sequencer = Sequencer(replace(program, equipment=ideal), saved, period_s=math.inf)
        self.sequencer.resume()
        self.plant = plant
        self._room_c = room_c
        self._stride_s = SHORTEST_STRIDE_S

    def points(self) -> Iterator[Point]:
        """Each sample, until the protocol finishes. Prompts are answered at once."""
        sequencer, plant = self.sequencer, self.plant
        chamber_c = self._room_c if sequencer.state.chamber_c is None else sequencer.state.chamber_c
        sample = Sample(0.0, plant.voltage_v(0.0), 0.0, plant.temperature_c, chamber_c)
        count = 0
        while True:
            set_point, _, _, place, events = sequencer.advance(sample)
            yield Point(*sample[:5], place)
            if sequencer.state.finished:
                return
            if sequencer.state.prompt and not sequencer.action.settling:
                sequencer.answer()
            count += 1
            dt_s, current_a = self._next_stride(sample, set_point, bool(events), count > DETAILED_SAMPLES)
            if set_point.temperature_c is not None:
                lag = math.exp(-dt_s / CHAMBER_TIME_CONSTANT_S)
                chamber_c = set_point.temperature_c + (chamber_c - set_point.temperature_c) * lag
            plant.advance(dt_s, current_a, (chamber_c + sample.ambient_c) / 2)
            is_done = set_point.mode == "external" and current_a <= MANUAL_CHARGER_END * set_point.value
            last = sample
            sample = Sample(
                last.time_s + dt_s,
                plant.voltage_v(current_a),
                current_a,
                plant.temperature_c,
                chamber_c,
                is_done,
            )
            if not sequencer.state.after_change:
                self._adapt_stride(last, sample, set_point)

    def _next_stride(
        self, sample: Sample, set_point: SetPoint, is_new_step: bool, may_average: bool
    ) -> tuple[float, float]:
        """Its length and its current."""
        sequencer = self.sequencer
        if is_new_step:
            self._stride_s = 4 * SHORTEST_STRIDE_S
        if may_average and sequencer.action.wave and (averaged := self._averaged_stride()):
            sequencer.state.after_change = True  # the mean current holds for the whole stride
            return averaged
        dt_s = sequencer.deadline_s - sample.time_s
        if dt_s > self._stride_s:
            dt_s = self._stride_s
        return dt_s, current_for(set_point, *self.plant.thevenin(dt_s))

    def _averaged_stride(self) -> tuple[float, float] | None:
        sequencer, plant = self.sequencer, self.plant
        action, ends, step_s = sequencer.action, sequencer.ends, sequencer.step_time_s
        wave, limits = action.wave, sequencer.program.limits
        dt_s = min(AVERAGING_S, ends.duration_s - step_s - 1)
        if wave is None or dt_s < 5 or any(end.quantity != "voltage" for end in action.ends):
            return None
        per_level_a = 1.0 if action.mode == "current" else 1 / plant.voltage_v(sequencer.state.current_a)
        source_v, ohm = plant.thevenin(dt_s)
        lowest_v = source_v + ohm * wave.lowest * per_level_a
        highest_v = source_v + ohm * wave.highest * per_level_a
        if lowest_v < (action.end_voltage_v(DISCHARGE) or limits.min_voltage_v) + AVERAGING_MARGIN_V:
            return None
        if wave.highest > 0 and highest_v > (action.end_voltage_v(CHARGE) or limits.max_voltage_v):
            return None
        return dt_s, per_level_a * (wave.area(step_s + dt_s) - wave.area(step_s)) / dt_s

    def _adapt_stride(self, last: Sample, sample: Sample, set_point: SetPoint) -> None:
        dt_s, moved_v = sample.time_s - last.time_s, sample.voltage_v - last.voltage_v
        change = max(
            abs(moved_v) / STRIDE_V,
            abs(sample.current_a - last.current_a) / (STRIDE_CURRENT_SHARE * abs(last.current_a) + 1e-6),
            abs(sample.temperature_c - last.temperature_c) / STRIDE_K,
        )
        stride_s = min(dt_s / (change + 1e-9), 3 * self._stride_s, LONGEST_STRIDE_S)
        # Land just on a voltage end, so that the step's length does not depend on the stride.
        ends = self.sequencer.ends
        end_v = ends.high_v if moved_v > 0 else ends.low_v
        if moved_v * set_point.direction > 1e-4 and set_point.mode != "voltage":
            end_v = set_point.direction * min(
                set_point.direction * end_v, set_point.direction * set_point.voltage_limit_v
            )
            if (left_s := (end_v - sample.voltage_v) / moved_v * dt_s) > 0:
                stride_s = min(stride_s, 0.8 * left_s)
        elif (
            last.current_a * sample.current_a > 0
            and (fall_a := abs(last.current_a) - abs(sample.current_a)) > 0
        ):
            stride_s = min(stride_s, (abs(sample.current_a) - ends.low_a) / fall_a * dt_s + 2)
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
