"""When a running step is over."""

from math import inf

from protocols.profiles import TIME_TOLERANCE_S
from protocols.program import Action, Threshold
from protocols.signals import CHARGE, Sample, SetPoint
from protocols.state import StepState

# An instrument may take this long to bring its current up, so a low current means nothing until then.
RAMP_S = 1.0
SLOPE_WINDOW_S = 30.0
# A charger never passes its own ceiling, and its leads drop some of it. It is there when it reads
# within the first margin, or when its current has fallen short within the second.
AT_CEILING_V = 0.001
NEAR_CEILING_V = 0.15
SHORT_CURRENT = 0.9


def is_at_ceiling(sample: Sample, set_point: SetPoint, step: StepState) -> bool:
    below_v = set_point.voltage_limit_v - sample.voltage_v
    if below_v > NEAR_CEILING_V or set_point.direction != CHARGE or set_point.mode != "current":
        return False
    is_short = sample.current_a < SHORT_CURRENT * set_point.value - 0.005
    return below_v <= AT_CEILING_V or (is_short and step.time_s - step.driven_since_s >= RAMP_S)


class Ends:
    """A step's ends as plain bounds, which are quick to test on each sample."""

    def __init__(self, action: Action, step: StepState, capacity_ah: float) -> None:
        self._step, self._action = step, action
        self.duration_s = action.duration_s
        starts = {
            "voltage": step.start_voltage_v,
            "temperature": step.start_temperature_c,
            "soc": step.start_soc,
        }
        ends = [_sided(end, starts.get(end.quantity)) for end in action.ends]

        def bounds(quantity: str) -> tuple[float, float]:
            low = max((e.value for e in ends if e.quantity == quantity and e.side < 0), default=-inf)
            return low, min((e.value for e in ends if e.quantity == quantity and e.side > 0), default=inf)

        self.low_v, self.high_v = bounds("voltage")
        self.low_a, self.high_a = bounds("current")
        self.low_c, self.high_c = bounds("temperature")
        self._most_wh = bounds("energy")[1]
        most_ah = min(bounds("charge")[1], bounds("capacity share")[1] * capacity_ah)
        low_soc, high_soc = bounds("soc")
        self._low_ah = max(-most_ah, (low_soc - step.start_soc) * capacity_ah)
        self._high_ah = min(most_ah, (high_soc - step.start_soc) * capacity_ah)
        self._counts = self._low_ah > -inf or self._high_ah < inf or self._most_wh < inf
        self._slopes = [end for end in ends if end.quantity == "slope"]
        self._is_plain = not (self._counts or self._slopes or action.settling)

    def met_by_reading(self, sample: Sample, set_point: SetPoint) -> str:
        """The end that this one reading meets, which a second must confirm."""
        voltage_v, step = sample.voltage_v, self._step
        if voltage_v <= self.low_v or voltage_v >= self.high_v:
            return "voltage"
        if self.high_v <= set_point.voltage_limit_v and is_at_ceiling(sample, set_point, step):
            return "voltage"
        current_a = abs(sample.current_a)
        if current_a >= self.high_a:
            return "current"
        # The low levels of a wave are no taper.
        can_taper = step.is_clamped or self._action.wave is None
        if self._action.wave is None:  # a source-measure unit drains a cell that is already above its level
            current_a = set_point.direction * sample.current_a
        if current_a <= self.low_a and can_taper and step.time_s - step.driven_since_s >= RAMP_S:
            return "current"
        if sample.temperature_c <= self.low_c or sample.temperature_c >= self.high_c:
            return "temperature"
        return ""

    def met_over_time(self, sample: Sample, dt_s: float) -> str:
        """The end that the step's history meets, which one reading cannot fake."""
        step = self._step
        if step.time_s >= self.duration_s - TIME_TOLERANCE_S:
            return "time"
        if self._is_plain:
            return ""
        if not self._low_ah + 1e-9 < step.net_ah < self._high_ah - 1e-9:
            return "charge"
        if abs(step.net_wh) >= self._most_wh - 1e-9:
            return "energy"
        if self._slopes and self._slope_is_met(sample.voltage_v, dt_s):
            return "dV/dt"
        return "settling" if self._has_settled(sample) else ""

    def next_in_s(self, sample: Sample, soonest_s: float) -> float:
        """How long until an end that can be foreseen."""
        step = self._step
        left_s = self.duration_s - step.time_s
        if self._is_plain:
            return left_s
        if self._slopes:
            left_s = min(left_s, step.window_start_s + SLOPE_WINDOW_S - step.time_s)
        if self._action.settling and step.settled_since_s is not None:
            left_s = min(left_s, step.settled_since_s + self._action.settling.dwell_s - step.time_s)
        if self._counts and abs(sample.current_a) > 1e-6 and sample.voltage_v > 0:
            bound_ah = self._high_ah if sample.current_a > 0 else self._low_ah
            left_ah = min(abs(bound_ah - step.net_ah), (self._most_wh - abs(step.net_wh)) / sample.voltage_v)
            left_s = min(left_s, max(3600 * left_ah / abs(sample.current_a), soonest_s))
        return left_s

    def _slope_is_met(self, voltage_v: float, dt_s: float) -> bool:
        step = self._step
        step.window_area_vs += (voltage_v if voltage_v == voltage_v else step.start_voltage_v or 0.0) * dt_s
        span_s = step.time_s - step.window_start_s
        if span_s < SLOPE_WINDOW_S - TIME_TOLERANCE_S:
            return False
        step.window_means_v = [*step.window_means_v[-2:], step.window_area_vs / span_s]
        step.window_start_s, step.window_area_vs = step.time_s, 0.0
        if len(step.window_means_v) < 3:
            return False
        first_v, middle_v, last_v = step.window_means_v
        low, high = sorted(((middle_v - first_v) / span_s, (last_v - middle_v) / span_s))
        return any(_slopes_meet(end, low, high) for end in self._slopes)

    def _has_settled(self, sample: Sample) -> bool:
        settling, target_c, step = self._action.settling, self._action.temperature_c, self._step
        if settling is None or target_c is None:
            return False
        measured_c = (
            sample.temperature_c if sample.temperature_c == sample.temperature_c else sample.ambient_c
        )
        if not abs(measured_c - target_c) <= settling.within_c:
            step.settled_since_s = None
            return False
        if step.settled_since_s is None:
            step.settled_since_s = step.time_s
        return step.time_s - step.settled_since_s >= settling.dwell_s - TIME_TOLERANCE_S


def _sided(end: Threshold, start: float | None) -> Threshold:
    return end if end.side else end._replace(side=-1 if start is not None and start > end.value else 1)


def _slopes_meet(end: Threshold, low: float, high: float) -> bool:
    """Two successive slopes must agree: a spike bends them opposite ways."""
    if end.value < 0:
        return high <= end.value
    if end.side < 0:
        return max(-low, high) <= end.value
    return low >= end.value or high <= -end.value
