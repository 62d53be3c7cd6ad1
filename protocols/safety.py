"""The checks on every sample. They stand apart from a protocol, which cannot change or switch off any."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from protocols.limits import STEP_CHARGE_PER_NOMINAL, CellLimits

# A trip lies this far beyond the operating limit.
OVER_VOLTAGE_MARGIN_V = 0.03
UNDER_VOLTAGE_MARGIN_V = 0.05
CURRENT_MARGIN_SHARE, CURRENT_MARGIN_A = 0.05, 0.02
TEMPERATURE_MARGIN_K = 1.0

PLAUSIBLE_C = (-60.0, 150.0)
PLAUSIBLE_MAGNITUDE = 1e4  # of volts or amperes; SCPI reports overflow as 9.9e37
NO_CELL_V = 0.3
FOLLOW_SHARE, FOLLOW_A = 0.1, 0.03
REGULATING_V = 0.03  # this close to its voltage bound, an instrument rightly passes less current
AGREE_V, LEADS_OHM = 0.1, 0.1
PERSIST_S, PERSIST_SAMPLES = 2.0, 3  # an instrument gets this long to settle
METER_LAG_S = 1.0  # a meter may show the current of this long ago
RISE_WINDOW_S = 30.0
RISE_FROM_C = 20.0  # a cold plate springs back to about this when its chamber goes off
EXCUSED_SAMPLES = 6  # below the lower trip level without a recovery; a step takes two to end

USUAL_VOLTAGE_V = (2.0, 4.45)
USUAL_TEMPERATURE_C = (0.0, 60.0)  # the least for charging, and the most


class Measurement(NamedTuple):
    """A channel's readings at one moment. Positive current charges the cell; NaN is no reading."""

    voltage_v: float
    current_a: float
    temperature_c: float = math.nan
    chamber_c: float = math.nan
    second_voltage_v: float = math.nan  # from the other instrument on the cell


class Demand(NamedTuple):
    """What the instruments were told: this current, or less once the voltage reaches `bound_v`."""

    current_a: float = 0.0  # NaN where a person sets it on the instrument's own panel
    bound_v: float = math.nan
    chamber_c: float = -math.inf  # the chamber's set point, if it is on


@dataclass(frozen=True)
class Breach:
    limit: str
    message: str
    value: float | None = None
    bound: float | None = None


def unusual_limits(limits: CellLimits) -> list[str]:
    """The limits that lie beyond what lithium-ion cells usually bear. A person must confirm them."""
    (low_v, high_v), (cold_c, hot_c) = USUAL_VOLTAGE_V, USUAL_TEMPERATURE_C
    bounds = (
        ("min_voltage_v", -1, low_v, "V"),
        ("max_voltage_v", 1, high_v, "V"),
        ("min_charge_temperature_c", -1, cold_c, "°C"),
        ("max_temperature_c", 1, hot_c, "°C"),
    )
    return [
        f"{name} is {value:g} {unit}, {'above' if side > 0 else 'below'} the usual {usual:g} {unit}"
        for name, side, usual, unit in bounds
        if (value := getattr(limits, name)) is not None and side * (value - usual) > 0
    ]


def _current_trip_a(limit_a: float | None) -> float:
    return math.inf if limit_a is None else limit_a * (1 + CURRENT_MARGIN_SHARE) + CURRENT_MARGIN_A


def _tolerance_a(wanted_a: float) -> float:
    return FOLLOW_A + FOLLOW_SHARE * abs(wanted_a)


@dataclass(frozen=True)
class TripLevels:
    """The operating limits with their margins; infinite where the cell file gives none."""

    min_voltage_v: float
    max_voltage_v: float
    max_charge_current_a: float
    max_discharge_current_a: float
    min_charge_temperature_c: float
    max_temperature_c: float

    @classmethod
    def beyond(cls, limits: CellLimits) -> "TripLevels":
        cold_c, hot_c = limits.min_charge_temperature_c, limits.max_temperature_c
        return cls(
            limits.min_voltage_v - UNDER_VOLTAGE_MARGIN_V,
            limits.max_voltage_v + OVER_VOLTAGE_MARGIN_V,
            _current_trip_a(limits.max_charge_current_a),
            _current_trip_a(limits.max_discharge_current_a),
            -math.inf if cold_c is None else cold_c - TEMPERATURE_MARGIN_K,
            math.inf if hot_c is None else hot_c + TEMPERATURE_MARGIN_K,
        )


class _Persistence:
    """Tells a lasting mismatch from an instrument that is settling."""

    def __init__(self) -> None:
        self._since_s = 0.0
        self._samples = 0

    def lasts(self, is_wrong: bool, time_s: float) -> bool:
        if not is_wrong:
            self._samples = 0
            return False
        if not self._samples:
            self._since_s = time_s
        self._samples += 1
        return self._samples >= PERSIST_SAMPLES and time_s - self._since_s >= PERSIST_S


class SafetyMonitor:
    def __init__(self, limits: CellLimits, has_thermometer: bool) -> None:
        self.limits = limits
        self.trip = TripLevels.beyond(limits)
        self._has_thermometer = has_thermometer
        self._overshoot_v = math.inf
        self._excused_samples = 0
        self._wanted_a = math.nan
        self._replaced_a: deque[tuple[float, float]] = deque(maxlen=100)  # set points, with their last times
        self._not_following = _Persistence()
        self._disagreeing = _Persistence()
        self._temperatures: deque[tuple[float, float]] = deque()

    def check_before_start(self, reading: Measurement) -> Breach | None:
        """Whether a cell is there, the right way round and within its limits."""
        voltage_v = reading.voltage_v
        if voltage_v < -NO_CELL_V:
            return Breach(
                "polarity", f"the cell reads {voltage_v:.3f} V: it is the wrong way round", voltage_v
            )
        if voltage_v < NO_CELL_V:
            message = f"no cell is connected, or it is the wrong way round ({voltage_v:.3f} V)"
            return Breach("no cell", message, voltage_v)
        if abs(voltage_v - reading.second_voltage_v) > AGREE_V:
            return self._disagreement(reading)
        return self.check(0.0, reading, Demand())

    def check(
        self, time_s: float, reading: Measurement, demand: Demand, at_own_end: bool = False
    ) -> Breach | None:
        """`at_own_end` says that this reading ends its step on voltage, however far a pulse took it."""
        return (
            self._check_electrical(reading, demand, at_own_end)
            or self.check_thermal(time_s, reading, demand)
            or self._check_instruments(time_s, reading, demand)
        )

    def check_in_part(self, time_s: float, reading: Measurement, demand: Demand) -> Breach | None:
        """For while an instrument is out of reach, when NaN is a reading that could not be taken."""
        if not math.isnan(reading.voltage_v):
            current_a = 0.0 if math.isnan(reading.current_a) else reading.current_a
            if breach := self._check_electrical(reading._replace(current_a=current_a), demand, False):
                return breach
        return None if math.isnan(reading.temperature_c) else self.check_thermal(time_s, reading, demand)

    def check_step(self, passing_s: float, net_ah: float, piled_ah: float = 0.0) -> Breach | None:
        """How long this step has passed current, how much, and the charge piled up over all steps."""
        limits = self.limits
        if passing_s > limits.step_time_limit_s * (1 + CURRENT_MARGIN_SHARE):
            return self._beyond("max_step_time_h", "this step's time", passing_s / 3600, "h")
        if abs(net_ah) > (bound_ah := limits.step_charge_limit_ah) * (1 + CURRENT_MARGIN_SHARE):
            return self._beyond("max_step_charge_ah", "this step's charge", abs(net_ah), "Ah", bound_ah)
        bound_ah = max(bound_ah, STEP_CHARGE_PER_NOMINAL * limits.nominal_capacity_ah)
        if piled_ah > bound_ah * (1 + CURRENT_MARGIN_SHARE):
            return self._beyond(
                "max_step_charge_ah", "the charge of the last steps", piled_ah, "Ah", bound_ah
            )
        return None

    def check_demand(self, demand: Demand, temperature_c: float) -> Breach | None:
        """The last word before an output goes on."""
        if demand.current_a > 0:
            if demand.current_a > self.trip.max_charge_current_a:
                return self._beyond("max_charge_current_a", "the current asked for", demand.current_a, "A")
            if not demand.bound_v <= self.trip.max_voltage_v:
                return self._beyond("max_voltage_v", "the voltage asked for", demand.bound_v, "V")
        elif -demand.current_a > self.trip.max_discharge_current_a:
            return self._beyond("max_discharge_current_a", "the current asked for", -demand.current_a, "A")
        if not demand.current_a <= 0 and temperature_c < self.trip.min_charge_temperature_c:
            return self._too_cold(temperature_c)
        return None

    def _beyond(self, limit: str, what: str, value: float, unit: str, bound: float | None = None) -> Breach:
        bound = getattr(self.limits, limit) if bound is None else bound
        side = "below" if limit.startswith("min") else "above"
        return Breach(limit, f"{what} is {value:.4g} {unit}, {side} {limit} ({bound:g} {unit})", value, bound)

    def _too_cold(self, temperature_c: float) -> Breach:
        return self._beyond(
            "min_charge_temperature_c", "the cell's temperature on charge", temperature_c, "°C"
        )

    def _check_electrical(self, reading: Measurement, demand: Demand, at_own_end: bool) -> Breach | None:
        voltage_v, current_a, trip = reading.voltage_v, reading.current_a, self.trip
        if not (abs(voltage_v) < PLAUSIBLE_MAGNITUDE and abs(current_a) < PLAUSIBLE_MAGNITUDE):
            return Breach(
                "reading", f"a reading is missing or out of range: {voltage_v:g} V, {current_a:g} A"
            )
        if voltage_v > trip.max_voltage_v or reading.second_voltage_v > trip.max_voltage_v:
            highest_v = max(voltage_v, reading.second_voltage_v)
            return self._beyond("max_voltage_v", "the voltage", highest_v, "V")
        if current_a > trip.max_charge_current_a:
            return self._beyond("max_charge_current_a", "the charge current", current_a, "A")
        if -current_a > trip.max_discharge_current_a:
            return self._beyond("max_discharge_current_a", "the discharge current", -current_a, "A")
        if voltage_v >= trip.min_voltage_v:
            self._excused_samples = 0
        is_excused = at_own_end and self._excused_samples < EXCUSED_SAMPLES
        if voltage_v >= self.limits.min_voltage_v:
            self._overshoot_v = math.inf
        elif is_excused and voltage_v > min(NO_CELL_V, trip.min_voltage_v / 2):
            self._overshoot_v = voltage_v  # the cell may climb back from here
            self._excused_samples += 1
        elif voltage_v < trip.min_voltage_v and (
            demand.current_a < 0 or voltage_v < self._overshoot_v - UNDER_VOLTAGE_MARGIN_V
        ):
            return self._beyond("min_voltage_v", "the voltage", voltage_v, "V")
        return None

    def check_thermal(self, time_s: float, reading: Measurement, demand: Demand) -> Breach | None:
        if not self._has_thermometer:
            return None
        temperature_c = reading.temperature_c
        if not PLAUSIBLE_C[0] < temperature_c < PLAUSIBLE_C[1]:
            return Breach("temperature probe", "the temperature probe is open, shorted or out of range")
        if temperature_c > self.trip.max_temperature_c:
            return self._beyond("max_temperature_c", "the cell's temperature", temperature_c, "°C")
        is_charging = demand.current_a > 0 or reading.current_a > FOLLOW_A
        if is_charging and temperature_c < self.trip.min_charge_temperature_c:
            return self._too_cold(temperature_c)
        history = self._temperatures
        history.append((time_s, max(temperature_c, demand.chamber_c)))  # following the chamber up is no rise
        while len(history) > 2 and history[1][0] <= time_s - RISE_WINDOW_S:
            history.popleft()
        then_s, then_c = history[0]
        rise_k = temperature_c - max(then_c, demand.chamber_c, RISE_FROM_C)
        allowed_k = self.limits.max_temperature_rise_k * max(1.0, (time_s - then_s) / RISE_WINDOW_S)
        if rise_k > allowed_k:
            message = (
                f"the cell warmed by {rise_k:.1f} K in {time_s - then_s:.0f} s, above "
                f"max_temperature_rise_k ({self.limits.max_temperature_rise_k:g} K in {RISE_WINDOW_S:g} s)"
            )
            return Breach("temperature rise", message, rise_k, allowed_k)
        return None

    def _strays(self, time_s: float, reading: Measurement, demand: Demand) -> bool:
        current_a, wanted_a = reading.current_a, demand.current_a
        if wanted_a != self._wanted_a:
            self._replaced_a.append((time_s, self._wanted_a))
            self._wanted_a = wanted_a
        if not abs(current_a - wanted_a) > _tolerance_a(wanted_a):
            return False
        levels_a = [wanted_a, *(old_a for last_s, old_a in self._replaced_a if time_s - last_s < METER_LAG_S)]
        if wanted_a and math.copysign(1.0, wanted_a) * (demand.bound_v - reading.voltage_v) <= REGULATING_V:
            levels_a.append(-wanted_a)  # to hold its voltage, a source-measure unit may even reverse
        low_a, high_a = min(levels_a), max(levels_a)
        return not low_a - _tolerance_a(low_a) <= current_a <= high_a + _tolerance_a(high_a)

    def _check_instruments(self, time_s: float, reading: Measurement, demand: Demand) -> Breach | None:
        voltage_v, current_a, wanted_a = reading.voltage_v, reading.current_a, demand.current_a
        if self._not_following.lasts(self._strays(time_s, reading, demand), time_s):
            message = f"the current is {current_a:.3f} A but was set to {wanted_a:.3f} A; check the leads"
            return Breach("set point", message, current_a, wanted_a)
        differ = abs(voltage_v - reading.second_voltage_v) > AGREE_V + LEADS_OHM * abs(current_a)
        return self._disagreement(reading) if self._disagreeing.lasts(differ, time_s) else None

    def _disagreement(self, reading: Measurement) -> Breach:
        first_v, second_v = reading.voltage_v, reading.second_voltage_v
        message = f"two instruments disagree, at {first_v:.3f} V and {second_v:.3f} V; check the leads"
        return Breach("voltage agreement", message, first_v, second_v)
