"""The state machine that runs a program: a sample in, a set point out. It has no clock and does no I/O."""

from bisect import bisect_left
from math import inf
from typing import Any

from protocols import navigation
from protocols.capacity import empties, fills, measuring_paths
from protocols.drive import Drive
from protocols.ending import Ends
from protocols.profiles import TIME_TOLERANCE_S
from protocols.program import Action, Node, Program
from protocols.signals import CHARGE, DISCHARGE, Decision, Event, Place, Sample, SetPoint
from protocols.state import State, StepState

# How soon a sample follows an edge, or a reading that met an end.
FOLLOW_UP_S = 0.1
# Both sides of each change of level are recorded, in pulses and in profiles with no level briefer than this.
SHARP_LEVEL_S = 2.0
# A cell that has not settled by then needs a person's decision.
SETTLING_PATIENCE_S = 6 * 3600.0
CHARGER_RUNNING_A = 0.02
# Over months, two meters that differ and a supply's bleeder must not look like charge piling up in the cell.
DISCHARGE_CREDIT, LEAK_C_RATE = 2.0, 0.01


class Sequencer:
    # Of the running step.
    action: Action
    place: Place
    ends: Ends
    _drive: Drive

    def __init__(self, program: Program, saved: dict[str, Any] | None = None, period_s: float = 1.0) -> None:
        self.program = program
        self.state = State() if saved is None else State.from_data(saved)
        self.at_voltage_end = False  # the last sample met the step's own voltage end or clamp
        self.deadline_s = 0.0  # when a sample is needed for a reason other than the period
        self._longest_period_s = period_s
        self._telling_change_a = program.limits.nominal_capacity_ah / 5  # large enough to show a resistance
        self._leak_ah_per_s = LEAK_C_RATE * program.limits.nominal_capacity_ah / 3600
        self._measuring = measuring_paths(program)
        self._arm()
        self.set_point = SetPoint() if self.finished else self._drive.set_point()

    @property
    def finished(self) -> bool:
        return self.state.finished

    @property
    def prompt(self) -> str | None:
        return self.state.prompt

    @property
    def passes(self) -> dict[str, int]:
        return self.state.passes

    @property
    def step_time_s(self) -> float:
        return self.state.step.time_s

    @property
    def step_ah(self) -> float:
        return self.state.step.net_ah

    @property
    def step_duration_s(self) -> float:
        return self.action.duration_s

    @property
    def soc(self) -> float:
        return self.state.soc(self.program.limits.nominal_capacity_ah)

    def save(self) -> dict[str, Any]:
        return self.state.to_data()

    def resume(self) -> None:
        """The next sample follows a gap, with the outputs off: it counts for nothing and ends nothing."""
        self.state.after_gap = True

    def skip(self) -> None:
        self.state.request = "skip"

    def jump(self, path: str) -> None:
        if path not in self.program.links:
            raise ValueError(f"there is no step {path}: steps are numbered like 2 or 2.1")
        self.state.request = path

    def answer(self) -> None:
        if self.state.prompt is None:
            raise ValueError("the test is not waiting for an answer")
        if self.action.mode == "external":
            self.state.prompt = None
        else:
            self.state.request = "answer"

    def edit(self, program: Program) -> None:
        navigation.require_same_past(self.program, program, self.state.path)
        if self.state.request not in ("", "skip", "answer"):
            raise ValueError("a jump is waiting to happen: edit the protocol after it")
        self.program, self._measuring = program, measuring_paths(program)
        self._arm()

    def advance(self, sample: Sample) -> Decision:
        state, place = self.state, self.place
        if state.finished:
            return Decision(self.set_point, sample.time_s + self._period_s, False, place, ())
        after_gap = state.after_gap
        dt_s = self._take(sample)
        self.at_voltage_end = False
        if not state.path:
            return self._begin(sample)
        reason = state.request or ("" if after_gap else self._end_met(sample, dt_s))
        if reason:
            return self._decide(sample, True, place, self._leave(reason), is_edge=True)
        is_edge = after_gap
        if after_gap and self._drive.regulate():
            self.set_point = self._drive.set_point()
        if not (self._drive.is_steady or after_gap or state.step.confirming):
            is_edge = self._steer(sample)
        events = self._attend(sample) if self._is_attended else ()
        return self._decide(sample, is_edge, place, events, is_edge)

    def _take(self, sample: Sample) -> float:
        """Adds a reading to the counters, and gives the time that it covers."""
        state, step = self.state, self.state.step
        time_s, voltage_v, current_a, temperature_c, _, _ = sample
        dt_s = time_s - state.clock_s
        state.clock_s = time_s
        if state.after_gap or dt_s < 0:
            dt_s, state.after_gap = 0.0, False
            step.driven_since_s, step.confirming, step.settled_since_s = step.time_s, "", None
        step.time_s += dt_s
        state.running_s += dt_s
        if temperature_c == temperature_c:
            state.temperature_c = temperature_c
        if voltage_v != voltage_v or current_a != current_a:  # NaN: nothing was read
            state.after_change = True
            return dt_s
        mean_a, mean_w = current_a, current_a * voltage_v
        if not state.after_change:  # else the reading before belongs to another set point
            mean_a = (mean_a + state.current_a) / 2
            mean_w = (mean_w + state.current_a * (state.voltage_v or 0.0)) / 2
        elif state.voltage_v and abs(current_a - state.current_a) > self._telling_change_a:
            resistance_ohm = (voltage_v - state.voltage_v) / (current_a - state.current_a)
            state.resistance_ohm = resistance_ohm if resistance_ohm > 0 else state.resistance_ohm
        state.voltage_v, state.current_a, state.after_change = voltage_v, current_a, False
        moved_ah, moved_wh = mean_a * dt_s / 3600, mean_w * dt_s / 3600
        step.net_ah += moved_ah
        step.net_wh += moved_wh
        if moved_ah > 0:
            state.charge_ah += moved_ah
            state.charge_wh += moved_wh
        else:
            state.discharge_ah -= moved_ah
            state.discharge_wh -= moved_wh
            moved_ah *= DISCHARGE_CREDIT
        state.piled_ah = max(state.piled_ah + moved_ah - self._leak_ah_per_s * dt_s, 0.0)
        return dt_s

    def _end_met(self, sample: Sample, dt_s: float) -> str:
        step = self.state.step
        met = self.ends.met_by_reading(sample, self.set_point)
        self.at_voltage_end = met == "voltage"
        if met and met == step.confirming:
            return met
        step.confirming = met
        if sample.charger_finished and self.action.mode == "external":
            return "the charger"
        return self.ends.met_over_time(sample, dt_s)

    def _steer(self, sample: Sample) -> bool:
        """Updates the set point, and says whether that makes an edge to record."""
        drive = self._drive
        has_switched = drive.follow_clamp(sample, self.set_point)
        has_clamped = self.at_voltage_end = has_switched and self.state.step.is_clamped
        has_stepped = drive.follow_wave()
        if drive.regulate() or has_switched or has_stepped:
            self.set_point = drive.set_point()
            self.state.after_change = has_stepped
        return has_clamped or (has_stepped and self._is_sharp)

    def _attend(self, sample: Sample) -> tuple[Event, ...]:
        """Raises or withdraws a prompt in a step that may need a person."""
        state, action = self.state, self.action
        if action.mode == "external" and sample.current_a > CHARGER_RUNNING_A:
            state.prompt = None
        if not action.settling or state.step.has_prompted:
            return ()
        if state.step.time_s < SETTLING_PATIENCE_S + action.settling.dwell_s:
            return ()
        state.step.has_prompted = True
        state.prompt = f"The cell has not settled at {action.temperature_c:g} °C. Answer to go on regardless."
        return (Event("prompt", state.prompt),)

    def _decide(
        self, sample: Sample, log: bool, place: Place, events: tuple[Event, ...], is_edge: bool
    ) -> Decision:
        state, step, rule = self.state, self.state.step, self.action.log
        time_s = sample.time_s
        log = (
            log
            or state.must_log
            or time_s - state.logged_s >= self._log_interval_s
            or abs(sample.voltage_v - state.logged_v) >= rule.change_v
            or abs(sample.current_a - state.logged_a) >= rule.change_a
        )
        if log:
            state.logged_s, state.logged_v, state.logged_a = time_s, state.voltage_v or 0.0, state.current_a
        state.must_log = is_edge
        if is_edge:
            state.after_change, state.tick_s = True, time_s + self._period_s
        elif time_s >= state.tick_s - TIME_TOLERANCE_S:
            # Late samples do not shift the ones that follow, unless a whole period was lost.
            state.tick_s += self._period_s
            if state.tick_s <= time_s:
                state.tick_s = time_s + self._period_s
        wait_s = self.ends.next_in_s(sample, FOLLOW_UP_S)
        if step.confirming:
            wait_s = FOLLOW_UP_S
        elif step.level_ends_s is not None:
            wait_s = min(wait_s, step.level_ends_s - step.time_s)
        if is_edge and not TIME_TOLERANCE_S < wait_s < FOLLOW_UP_S:
            wait_s = FOLLOW_UP_S
        self.deadline_s = time_s + wait_s
        return Decision(self.set_point, min(self.deadline_s, state.tick_s), log, place, events)

    def _begin(self, sample: Sample) -> Decision:
        state = self.state
        state.known_soc = _soc_at_rest(self.program, state.voltage_v or 0.0)
        if state.request in self.program.links:
            node = navigation.jump_to(state.request, self.program, state)
        else:
            node = navigation.first_step(self.program, state)
        events = self._enter(node)
        return self._decide(sample, True, self.place, events, is_edge=True)

    def _leave(self, reason: str) -> tuple[Event, ...]:
        state = self.state
        is_jump = reason in self.program.links
        cause = "a jump" if is_jump else {"skip": "a skip", "answer": "an answer"}.get(reason, reason)
        events = (Event("step", f"Step {state.path} ended on {cause}"), *self._note_charge_state(reason))
        if is_jump:
            return events + self._enter(navigation.jump_to(reason, self.program, state))
        return events + self._enter(navigation.next_step(self.program, state))

    def _note_charge_state(self, reason: str) -> tuple[Event, ...]:
        """Remembers a full cell, or measures the capacity of an empty one."""
        state, action = self.state, self.action
        is_held = action.mode == "voltage" or state.step.is_clamped
        has_arrived = reason in ("voltage", "current", "the charger") or (is_held and reason == "time")
        if state.step.direction:
            state.reached = "empty" if has_arrived and empties(action, self.program.limits) else ""
        if has_arrived and state.step.direction == CHARGE and fills(action, self.program.limits):
            state.reached, state.full_at_ah = "full", state.net_ah
            if reason != "voltage":
                state.known_soc, state.soc_known_at_ah = 1.0, state.net_ah
        if state.path not in self._measuring or not has_arrived:
            return ()
        full_at_ah = state.full_at_ah
        if full_at_ah is None and action.measures_capacity:
            full_at_ah = state.cycle_start_ah
        if full_at_ah is None or full_at_ah <= state.net_ah:
            return ()
        state.capacity_ah = full_at_ah - state.net_ah
        if state.first_capacity_cycle in (0, state.cycle_count):
            state.first_capacity_ah, state.first_capacity_cycle = state.capacity_ah, state.cycle_count
        return (Event("capacity", f"Capacity in cycle {state.cycle_count}: {state.capacity_ah:.4f} Ah"),)

    def _enter(self, node: Node | None) -> tuple[Event, ...]:
        state = self.state
        state.request, state.prompt = "", None
        if node is None:
            state.finished, self.set_point = True, SetPoint()
            return (Event("finished", "The protocol has finished"),)
        action = node.action
        state.path, state.prompt = node.path, action.prompt
        state.step_count += 1
        state.step = StepState(
            start_voltage_v=state.voltage_v, start_temperature_c=state.temperature_c, start_soc=self.soc
        )
        if action.temperature_c is not None:
            state.chamber_c = action.temperature_c
        self._arm()
        self._drive.start()
        self._count_cycle(action)
        self.set_point = self._drive.set_point()
        started = Event("step", f"Step {node.path} started: {node.text}")
        return (started, Event("prompt", action.prompt)) if action.prompt else (started,)

    def _count_cycle(self, action: Action) -> None:
        """A cycle starts with the first charge after a discharge."""
        state = self.state
        if action.counts_for_cycle and state.step.direction == DISCHARGE:
            if not state.has_discharged:
                state.has_discharged, state.cycle_start_ah = True, state.net_ah
        elif action.counts_for_cycle and state.step.direction == CHARGE and state.has_discharged:
            state.cycle_count += 1
            state.has_discharged, state.full_at_ah = False, None
            self.place = self.place._replace(cycle_count=state.cycle_count)

    def _arm(self) -> None:
        """Derives from the state what each sample of the running step needs."""
        state, program = self.state, self.program
        if state.path:
            node, number, _, _ = program.links[state.path]
        else:
            node, number = Node("step", "", (), ""), 0
        action = self.action = node.action
        self.place = Place(
            state.step_count, state.cycle_count, number, node.path, action.step_type, node.text
        )
        self.ends = Ends(action, state.step, state.capacity_ah or program.limits.nominal_capacity_ah)
        self._drive = Drive(action, program, state)
        self._period_s = min(self._longest_period_s, action.log.interval_s or inf)
        self._log_interval_s = (
            action.log.interval_s - self._period_s / 4
        )  # samples come a little early or late
        is_table = action.step_type in ("PROFILE", "MARKOV")
        self._is_sharp = action.wave is not None and (not is_table or action.wave.shortest_s >= SHARP_LEVEL_S)
        self._is_attended = action.mode == "external" or action.settling is not None


def _soc_at_rest(program: Program, voltage_v: float) -> float:
    voltages_v = program.rest_voltages_v or (program.limits.min_voltage_v, program.limits.max_voltage_v)
    upper = min(max(bisect_left(voltages_v, voltage_v), 1), len(voltages_v) - 1)
    share = (voltage_v - voltages_v[upper - 1]) / max(voltages_v[upper] - voltages_v[upper - 1], 1e-9)
    return min(max((upper - 1 + share) / (len(voltages_v) - 1), 0.0), 1.0)
