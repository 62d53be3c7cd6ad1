"""One channel's instruments, worked as one: the load and the charger are never on together."""

import math
from contextlib import suppress
from dataclasses import replace

from instruments.bench import Bench
from instruments.errors import InstrumentError, Refused
from instruments.roles import Charger, Cutoffs, ManualCharger, Mode, PowerInstrument, Program, Reading
from labapp.studies.preview.check import equipment_of, with_ratings
from protocols.equipment import Equipment
from protocols.safety import Breach, Demand, Measurement, TripLevels
from protocols.signals import CHARGE, DISCHARGE, SetPoint

REST = SetPoint()
SECOND_PROBES = ("sink", "second")
NO_READING = Reading(math.nan, 0.0, False)
# A load that is off has reached its cut-off only if the cell's resistance can explain that.
HIGHEST_RESISTANCE_OHM_AH, CUT_OFF_REACH_V = 1.0, 0.3
STEEPEST_FALL_V = 0.8  # between two samples at one current


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


class Wiring:
    """Any call that talks to an instrument may raise an InstrumentError."""

    def __init__(self, bench: Bench, channel: str) -> None:
        self.bench, self.channel = bench, channel
        self.instruments = instruments = bench.channel(channel)
        self.load, self.charger = instruments.load, instruments.charger
        self.chamber, self.thermometer = instruments.chamber, instruments.thermometer
        self.manual_charger = self.charger if isinstance(self.charger, ManualCharger) else None
        power = dict.fromkeys((self.load, self.charger))  # one instrument may be both
        self.power = [instrument for instrument in power if isinstance(instrument, PowerInstrument)]
        self.set_point = REST
        self.demand = Demand()
        self.last = Measurement(math.nan, math.nan)
        self.load_reading = self.charger_reading = NO_READING
        self.chamber_is_on = self._chamber_was_wrongly_off = False
        self.chamber_c = math.nan
        self.fault: Breach | None = None  # that the last readings reported
        self.load_has_cut_off = False
        self.maybe_on: dict[str, str] = {}  # why each instrument has not confirmed that it is off
        self._on: PowerInstrument | None = None
        self._watcher = (
            None if any(i.sees_cell_when_off for i in self.power) else next(iter(self.power), None)
        )
        self._has_blind_supply = (
            isinstance(self.charger, Charger)
            and not self.charger.sees_cell_when_off
            and self._watcher is None
        )
        # The probe that a chamber regulates on cannot show both the cell and the air around it.
        probe = getattr(self.chamber and self.chamber.settings, "probe", None)
        self._has_one_probe = self.thermometer is self.chamber and probe not in SECOND_PROBES
        self._cutoffs = Cutoffs(0.0, 0.0)
        self._capacity_ah = 1.0

    @property
    def is_blind(self) -> bool:
        """The only instrument on the cell is a charger that says nothing until a person starts it."""
        silent = self.manual_charger is not None and self.manual_charger.program is Program.SILENT
        return silent and not self.power

    @property
    def is_simulated(self) -> bool:
        """A bench file made by hand may lead to emulators without saying so."""
        identities = (instrument.identity for instrument in self.instruments.all)
        return self.bench.config.simulated or any(each and each.is_emulated for each in identities)

    @property
    def is_seeing_only_itself(self) -> bool:
        """A supply that watches an empty channel reads the voltage it was set to."""
        return self._watcher is not None and self.last.voltage_v < self._cutoffs.min_voltage_v + 0.02

    def connect(self) -> None:
        """Tries each, so that those that are back can watch the cell, and raises the first failure."""
        failures = []
        for instrument in self.instruments.all:
            try:
                if not instrument.is_in_reach:
                    instrument.connect()
            except InstrumentError as error:
                failures.append(error)
        if failures:
            raise failures[0]

    def equipment(self) -> Equipment:
        """With the ratings that the instruments gave on connecting."""
        return with_ratings(equipment_of(self.bench.config, self.channel), self.load, self.charger)

    def arm(self, trip: TripLevels, capacity_ah: float) -> None:
        """Leaves the cell at rest, and being measured."""
        self._capacity_ah = capacity_ah
        self._cutoffs = Cutoffs(
            max(trip.min_voltage_v, 0.0),
            trip.max_voltage_v,
            _finite(trip.max_charge_current_a),
            _finite(trip.max_discharge_current_a),
        )
        for instrument in self.power:
            instrument.arm(self._cutoffs)
        self._on, self.maybe_on = None, {}
        self.apply(REST)

    def arm_chamber(self, hottest_c: float) -> None:
        if self.chamber:
            self.chamber.arm(replace(self._cutoffs, max_temperature_c=_finite(hottest_c)))

    def demand_of(self, set_point: SetPoint) -> Demand:
        chamber_c = self.demand.chamber_c
        if set_point.mode == "external":
            return Demand(math.nan, math.nan, chamber_c)
        if set_point.mode == "voltage":
            return Demand(set_point.direction * set_point.current_limit_a, set_point.value, chamber_c)
        bound_v = set_point.voltage_limit_v if set_point.direction == CHARGE else self._cutoffs.min_voltage_v
        return Demand(set_point.direction * set_point.value, bound_v, chamber_c)

    def apply(self, set_point: SetPoint) -> None:
        """Commands the load and the charger. The one that is not needed is confirmed off first."""
        wanted = {CHARGE: self.charger, DISCHARGE: self.load}.get(set_point.direction)
        wanted = wanted if isinstance(wanted, PowerInstrument) else None
        if self._on is not None and self._on is not (wanted or self._watcher):
            self._on.switch_off()
        if wanted and self.manual_charger and self.manual_charger.program is Program.RUNNING:
            raise Refused(f"{self.manual_charger.name} is still running, so the load stays off")
        if wanted and self._watcher and self._watcher is not wanted:
            self._watcher.switch_off()
        self._on, self.set_point, self.demand = wanted, set_point, self.demand_of(set_point)
        if wanted is None:
            if self._watcher:
                self._watcher.watch()
        elif set_point.direction == CHARGE:
            assert isinstance(self.charger, Charger)
            self.charger.charge(self.demand.current_a, self.demand.bound_v)
        else:
            assert self.load
            self.load.discharge(Mode(set_point.mode), set_point.value)

    def switch_off(self) -> dict[str, str]:
        """The load and the charger, side by side. Returns why any that was on has not confirmed."""
        readings = ((self.load, self.load_reading), (self.charger, self.charger_reading))
        were_on = [self._on, *(instrument for instrument, reading in readings if reading.output_on)]
        suspects = {*self.maybe_on, *(instrument.name for instrument in were_on if instrument)}
        self._on, self.set_point, self.demand = None, REST, self.demand_of(REST)
        failures = self.bench.switch_off(instrument.name for instrument in self.power)
        self.maybe_on = {name: why for name, why in failures.items() if name in suspects}
        self.load_reading = self.load_reading._replace(output_on=False)
        self.charger_reading = self.charger_reading._replace(output_on=False)
        return self.maybe_on

    def expect_chamber(self, set_point_c: float | None) -> None:
        """Whichever channel has set it."""
        chamber_c = -math.inf if set_point_c is None else set_point_c
        if chamber_c != self.demand.chamber_c:
            self.demand = self.demand._replace(chamber_c=chamber_c)

    def measure(self, everything: bool = True) -> Measurement:
        """Short of everything, it leaves out the chamber and a supply that is off and cannot see the cell."""
        self.fault = None
        load = self.load_reading = self.load.read() if self.load else NO_READING
        if self.charger is self.load:
            charger = load
        elif self.charger and (everything or self._on is self.charger or not self._has_blind_supply):
            charger = self.charger.read()
        else:
            charger = NO_READING
        self.charger_reading = charger
        direction = self.set_point.direction
        by_charger = (
            self.load is None or direction == CHARGE or (charger.output_on and direction != DISCHARGE)
        )
        main, other = (charger, load) if by_charger else (load, charger)
        if not main.output_on and math.isnan(main.voltage_v) and not math.isnan(other.voltage_v):
            main, other = other, main
        second_v = math.nan if other is main else other.voltage_v
        temperature_c = self.thermometer.read_temperature_c() if self.thermometer else math.nan
        if everything:
            self._read_chamber()
        ambient_c = math.nan if self._has_one_probe else self.chamber_c
        reading = Measurement(main.voltage_v, main.current_a, temperature_c, ambient_c, second_v)
        self._look_for_faults(load, charger, reading)
        self.last = reading
        return reading

    def measure_in_reach(self) -> Measurement:
        """Asks only the instruments that still answer, which also feeds the chamber's watchdog."""
        readings, temperature_c = [], math.nan
        for instrument in dict.fromkeys((self.load, self.charger)):
            if instrument and instrument.is_in_reach:
                with suppress(InstrumentError):
                    readings.append(instrument.read())
        if self.thermometer and self.thermometer.is_in_reach:
            with suppress(InstrumentError):
                temperature_c = self.thermometer.read_temperature_c()
        if self.chamber and self.chamber.is_in_reach:
            with suppress(InstrumentError):
                self.chamber_c, self.chamber_is_on, _ = self.chamber.read()
        seeing = [reading for reading in readings if not math.isnan(reading.voltage_v)]
        main = max(seeing, key=lambda reading: reading.output_on, default=NO_READING)
        current_a = main.current_a if main.output_on else math.nan
        self.last = Measurement(main.voltage_v, current_a, temperature_c)
        return self.last

    def _read_chamber(self) -> None:
        if self.chamber is None:
            return
        self.chamber_c, self.chamber_is_on, fault = self.chamber.read()
        if fault:
            self.fault = Breach("instrument", f"{self.chamber.name} reports: {fault}")
        # A controller takes a moment to start, so one reading is not enough.
        is_wrongly_off = not self.chamber_is_on and self.demand.chamber_c > -math.inf
        if is_wrongly_off and self._chamber_was_wrongly_off and not fault:
            self.fault = Breach("output", f"{self.chamber.name} has switched itself off")
        self._chamber_was_wrongly_off = is_wrongly_off

    def _look_for_faults(self, load: Reading, charger: Reading, reading: Measurement) -> None:
        self.load_has_cut_off = False
        for instrument, own in ((self.load, load), (self.charger, charger)):
            if instrument is None:
                continue
            is_expected = instrument is self._on or (instrument is self.manual_charger and self._on is None)
            if own.fault:
                self.fault = Breach("instrument", f"{instrument.name} reports: {own.fault}")
            elif own.output_on and not is_expected:
                self.fault = Breach("output", f"{instrument.name} is on, though it was switched off")
            elif instrument is self._on and not own.output_on:
                self.load_has_cut_off = self._could_be_cut_off(reading.voltage_v)
                if not self.load_has_cut_off:
                    self.fault = Breach("output", f"{instrument.name} has switched itself off")

    def _could_be_cut_off(self, rest_v: float) -> bool:
        resistance_ohm, wanted_a = HIGHEST_RESISTANCE_OHM_AH / self._capacity_ah, self.demand.current_a
        from_rest_v = rest_v + wanted_a * resistance_ohm - CUT_OFF_REACH_V
        change_a = min(wanted_a - self.last.current_a, 0.0)
        from_last_v = self.last.voltage_v + change_a * resistance_ohm - STEEPEST_FALL_V
        lowest_v = max(from_rest_v, from_last_v)
        return self.set_point.direction == DISCHARGE and lowest_v <= self._cutoffs.min_voltage_v
