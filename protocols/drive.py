"""The set point of a running step: its level in time, its voltage clamp, and modes the bench lacks."""

from protocols.ending import is_at_ceiling
from protocols.profiles import TIME_TOLERANCE_S
from protocols.program import Action, Program
from protocols.signals import CHARGE, DISCHARGE, Mode, Sample, SetPoint
from protocols.state import State
from protocols.step_rules import hold_current_a, peak_current_a

# A smaller correction of the current is not worth a command.
REGULATION_BAND = 0.002
# A voltage held by current corrects this share of its error a sample, so it bears a poor resistance estimate.
HOLD_GAIN = 0.6
# Most of an error this small is ignored, or the meter's noise would shake the current past its end.
NOISE_V, QUIET_SHARE = 0.002, 0.8
CAUTIOUS_OHM_AH = 0.5  # a high resistance for a cell of 1 Ah, until one has been seen
LEAST_OHM_AH = 0.02
# A clamp lets go once the cell gives this much more than was asked.
CLAMP_RELEASE = 1.02


class Drive:
    def __init__(self, action: Action, program: Program, state: State) -> None:
        self._action, self._program, self._state, self._step = action, program, state, state.step
        limits = program.limits
        self._limits_v = {
            CHARGE: action.ceiling_v or limits.max_voltage_v,
            DISCHARGE: action.floor_v or limits.min_voltage_v,
        }
        self._most_a = {way: peak_current_a(action, way, limits) for way in (CHARGE, DISCHARGE)}
        if action.mode == "voltage":
            self._limits_v = dict.fromkeys(self._limits_v, action.level)
            self._most_a = {way: hold_current_a(action, way, program) for way in (CHARGE, DISCHARGE)}
        self._modes = {
            CHARGE: frozenset({"current", "voltage", "external"}),
            DISCHARGE: program.equipment.load_modes | {"current"},
        }
        self._has_clamp = action.mode != "external" and (action.floor_v or action.ceiling_v) is not None
        self.is_steady = action.mode in ("rest", "current", "external") and not (
            action.wave or self._has_clamp
        )

    def start(self) -> None:
        action, step = self._action, self._step
        step.direction = action.direction
        if action.mode == "voltage" and not action.direction:
            step.direction = CHARGE if action.level >= (step.start_voltage_v or 0.0) else DISCHARGE
        step.level = step.direction * action.level
        if action.wave:
            step.level, step.level_ends_s = action.wave.at(0.0)
        self.regulate()

    def follow_wave(self) -> bool:
        """Moves to the level for the present time, and says whether that is another."""
        step, wave = self._step, self._action.wave
        if wave is None or step.level_ends_s is None or step.time_s < step.level_ends_s - TIME_TOLERANCE_S:
            return False
        level, lasts_s = wave.at(step.time_s)
        step.level_ends_s = step.time_s + lasts_s
        if level == step.level:
            return False
        still_at_ceiling = step.is_clamped and 0 < step.level <= level
        step.level = level
        step.is_clamped = still_at_ceiling or (level < 0 and self._would_pass_floor())
        return True

    def follow_clamp(self, sample: Sample, set_point: SetPoint) -> bool:
        """Clamps or releases on this reading, and says whether it did."""
        step, action = self._step, self._action
        if not (self._has_clamp and step.level):
            return False
        if step.is_clamped:  # a charger limits its own current, but a load that holds a voltage may not
            changes = step.level < 0 and -sample.current_a > CLAMP_RELEASE * self._asked_a()
        elif step.level > 0:
            changes = action.ceiling_v is not None and is_at_ceiling(sample, set_point, step)
        else:
            changes = action.floor_v is not None and sample.voltage_v <= action.floor_v
        step.is_clamped ^= changes
        return changes

    def regulate(self) -> bool:
        """Finds the current that stands in for the mode, and says whether it has moved."""
        step = self._step
        if not step.level or (mode := self._mode) in self._modes[self._direction]:
            return False
        wanted_a = self._holding_a() if mode == "voltage" else self._asked_a()
        if abs(wanted_a - step.regulated_a) <= REGULATION_BAND * wanted_a:
            return False
        step.regulated_a = wanted_a
        return True

    def set_point(self) -> SetPoint:
        step, chamber_c = self._step, self._state.chamber_c
        if not step.level:
            return SetPoint(temperature_c=chamber_c)
        mode, direction, size = self._mode, self._direction, abs(step.level)
        limit_v, most_a = self._limits_v[direction], self._most_a[direction]
        if mode not in self._modes[direction]:
            current_a = min(step.regulated_a, most_a)
            return SetPoint("current", current_a, direction, limit_v, current_a, chamber_c)
        if self._action.mode in ("current", "external"):
            most_a = size
        return SetPoint(mode, limit_v if mode == "voltage" else size, direction, limit_v, most_a, chamber_c)

    @property
    def _direction(self) -> int:
        return CHARGE if self._step.level > 0 else DISCHARGE

    @property
    def _mode(self) -> Mode:
        return "voltage" if self._step.is_clamped else self._action.mode

    def _would_pass_floor(self) -> bool:
        """A load has no floor of its own, so a clamp must act before a peak rather than after it."""
        state, floor_v = self._state, self._action.floor_v
        if floor_v is None or state.voltage_v is None:
            return False
        rise_a = self._asked_a() + state.current_a
        return state.voltage_v - rise_a * (state.resistance_ohm or 0.0) < floor_v

    def _asked_a(self) -> float:
        """The current that the step's level takes, if no voltage is held."""
        state, mode, direction = self._state, self._action.mode, self._direction
        size, most_a = abs(self._step.level), self._most_a[direction]
        if mode in ("current", "voltage"):
            return size if mode == "current" else most_a
        lowest_v = self._program.limits.min_voltage_v
        voltage_v = max(state.voltage_v or 0.0, lowest_v)
        current_a = size / voltage_v if mode == "power" else voltage_v / size
        voltage_v = max(
            voltage_v + (direction * current_a - state.current_a) * (state.resistance_ohm or 0.0), lowest_v
        )
        return min(size / voltage_v if mode == "power" else voltage_v / size, most_a)

    def _holding_a(self) -> float:
        state, nominal_ah = self._state, self._program.limits.nominal_capacity_ah
        resistance_ohm = max(state.resistance_ohm or CAUTIOUS_OHM_AH / nominal_ah, LEAST_OHM_AH / nominal_ah)
        excess_v = (state.voltage_v or 0.0) - self._limits_v[DISCHARGE]
        excess_v -= QUIET_SHARE * min(max(excess_v, -NOISE_V), NOISE_V)
        return min(max(-state.current_a + HOLD_GAIN * excess_v / resistance_ohm, 0.0), self._asked_a())
