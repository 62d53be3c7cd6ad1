"""Keithley 2450 and 2460 source-measure units, as load and charger in one.

They source voltage in both directions and let the current limit set the rate, so the cell can never pass
the level. Their default off state is a 0 V source that drains the cell; *RST restores it and is never sent.
"""

import math
from typing import ClassVar

from instruments.drivers.scpi import ScpiInstrument, number, switch_state, word
from instruments.errors import Refused
from instruments.roles import Charger, Cutoffs, Identity, Load, Mode, Rating, Reading
from instruments.settings import SensingSettings

MODELS = {"2450": Rating(20.0, 1.0, 20.0), "2460": Rating(7.0, 7.0, 49.0)}  # on the voltage range in use
LEAST_LIMIT_FRACTION = 1e-6  # of the rated current


class Keithley(ScpiInstrument, Load, Charger):
    driver = "keithley-2450"
    title = "Keithley 2450 source-measure unit"
    emulator = "instruments.emulators.keithley:Keithley2450Emulator"
    settings_model = SensingSettings
    sees_cell_when_off = False
    modes: ClassVar = frozenset({Mode.CURRENT, Mode.VOLTAGE})

    settings: SensingSettings
    _limit_a: float | None = None
    _level_v: float | None = None
    _watching = False

    def watch(self) -> None:
        """The open relay hides the cell, so this closes it with a current limit of microamperes."""
        self.discharge(Mode.CURRENT, 0.0)
        self._watching = True

    def _recognise(self, identity: Identity) -> None:
        self.rating = self._look_up(identity, MODELS)

    def _prepare(self) -> None:
        if self._ask("*LANG?", word) != "SCPI":
            raise Refused(f"{self.name}: set its command set to SCPI on the panel and power-cycle it")
        self._open_relay_when_off()

    def _open_relay_when_off(self) -> None:
        self._send(":OUTP:SMOD HIMP")
        self._confirm_word(":OUTP:SMOD?", "HIMP")

    def _arm(self, cutoffs: Cutoffs) -> None:
        self._take_errors()
        self._send(':SENS:FUNC "CURR"')
        self._send(":SOUR:FUNC VOLT")
        self._confirm_word(":SENS:FUNC?", "CURR")
        self._confirm_word(":SOUR:FUNC?", "VOLT")
        self._open_relay_when_off()  # it is kept for each source function
        self._set_switch(":SENS:CURR:RSEN", self.settings.remote_sense)
        self._set_number(":SOUR:VOLT:RANG", self.rating.voltage_v)
        self._set_switch(":SOUR:VOLT:READ:BACK", True)
        # A fixed range would refuse limits far below it.
        self._set_switch(":SENS:CURR:RANG:AUTO", True)
        self._require_no_errors()

    def _describe_protections(self, cutoffs: Cutoffs) -> tuple[str, ...]:
        return (
            f"never discharges below {cutoffs.min_voltage_v:g} V",
            "never exceeds its set voltage and current, but floats there without end",
        )

    def _charge(self, current_a: float, voltage_v: float) -> None:
        # A level below the cell's voltage discharges it, so that bound holds here too.
        self._require_within("voltage", voltage_v, self.cutoffs.min_voltage_v, self.rating.voltage_v, "V")
        self._source(current_a, voltage_v)

    def _discharge(self, mode: Mode, level: float) -> None:
        if mode is Mode.CURRENT:
            self._source(level, self.cutoffs.min_voltage_v)
            return
        # A level above the cell's voltage charges it, so the charging bounds hold here too.
        self._require_within("voltage", level, self.cutoffs.min_voltage_v, self.cutoffs.max_voltage_v, "V")
        self._source(min(self._sink_limit_a(self.cutoffs), self._source_limit_a(self.cutoffs)), level)

    def _source(self, limit_a: float, level_v: float) -> None:
        limit_a = max(limit_a, self.rating.current_a * LEAST_LIMIT_FRACTION)
        self._watching = False
        old_limit_a, old_level_v = (self._limit_a, self._level_v) if self._on else (None, None)
        self._limit_a = self._level_v = None
        # On a change of direction the smaller limit is the one in force while the level moves.
        limit_first = old_limit_a is None or limit_a < old_limit_a
        if limit_first:
            self._set_number(":SOUR:VOLT:ILIM", limit_a, step=1e-6)
        if level_v != old_level_v:
            self._set_number(":SOUR:VOLT", level_v)
        if not limit_first and limit_a != old_limit_a:
            self._set_number(":SOUR:VOLT:ILIM", limit_a, step=1e-6)
        self._limit_a, self._level_v = limit_a, level_v
        if not self._on:
            self._confirm_word(":OUTP:SMOD?", "HIMP")
            self._set_switch(":OUTP", True)
            self._on = True

    def _off_request(self) -> bytes:
        return self._line(":OUTP:SMOD HIMP;:OUTP OFF")

    def _switch_off(self) -> None:
        self._watching = False
        self.link.send(self._off_request())
        self._confirm(":OUTP", False, self._ask(":OUTP?", switch_state))
        self._confirm_word(":OUTP:SMOD?", "HIMP")

    def _read(self) -> Reading:
        if not self._ask(":OUTP?", switch_state):
            self._on = False
            return Reading(math.nan, 0.0, False)
        current_a = self._ask(':READ? "defbuffer1"', number)
        return Reading(self._ask(':FETC? "defbuffer1",SOUR', number), current_a, not self._watching)


class Keithley2460(Keithley):
    driver = "keithley-2460"
    title = "Keithley 2460 source-measure unit"
    emulator = "instruments.emulators.keithley:Keithley2460Emulator"
