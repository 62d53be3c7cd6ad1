"""Keithley 2450 and 2460 source-measure units, sourcing voltage."""

from typing import ClassVar

from instruments.clock import Clock
from instruments.emulators.outputs import SourceMeasure
from instruments.emulators.scpi import ScpiEmulator, one_of, shown, switch, within
from instruments.settings import Settings

FACTORY_RANGE_A = 1e-4
OFF_STATES = one_of("NORM", "HIMP", "ZERO", "GUAR")
OFF_DRAIN_FRACTION = 0.1  # of the current range


class Keithley2450Emulator(ScpiEmulator):
    identity = "KEITHLEY INSTRUMENTS,MODEL 2450,{},1.7.7b"
    no_error = '0,"No error;0;0 0"'
    max_current_a: ClassVar[float] = 1.05

    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.terminals = SourceMeasure()
        self.outputs = [self.terminals]
        self._source_reading_v = 0.0
        self.store("*LANG", "SCPI", one_of("SCPI", "TSP"))
        self.store("OUTP", False, switch)
        self.store("OUTP:SMOD", "NORM", OFF_STATES)
        self.store("SOUR:FUNC", "VOLT", one_of("VOLT"))
        self.store("SOUR:VOLT", 0.0, within(-21, 21))
        self.store("SOUR:VOLT:RANG", 0.02, within(0, 200))
        self.store("SOUR:VOLT:RANG:AUTO", True, switch)
        self.store("SOUR:VOLT:ILIM", 1.05e-4, within(1e-9, self.max_current_a))
        self.store("SOUR:VOLT:READ:BACK", True, switch)
        self.store("SENS:FUNC", "CURR", one_of("CURR", "VOLT"))
        self.store("SENS:CURR:RSEN", False, switch)
        self.store("SENS:CURR:NPLC", 1.0, within(0.01, 10))
        self.store("SENS:CURR:RANG", FACTORY_RANGE_A, within(0, self.max_current_a))
        self.store("SENS:CURR:RANG:AUTO", True, switch)
        self.handle("OUTP:VOLT:SMOD", lambda mode: self.values.update({"OUTP:SMOD": OFF_STATES(mode)}))
        self.handle("OUTP:VOLT:SMOD?", lambda: self.values["OUTP:SMOD"])
        self.handle("SENS:FUNC?", lambda: f'"{self.values["SENS:FUNC"]}:DC"')
        self.handle("SOUR:VOLT:ILIM:TRIP?", lambda: str(int(not self.terminals.holds_voltage)))
        self.handle("READ?", self._read)
        self.handle("FETC?", lambda _buffer, _element: shown(self._source_reading_v))
        factory_values = dict(self.values)
        self.handle("*RST", lambda: self.values.update(factory_values))
        self.configure()

    def configure(self) -> None:
        terminals, values = self.terminals, self.values
        terminals.on = values["OUTP"]
        terminals.level_v, terminals.limit_a = values["SOUR:VOLT"], values["SOUR:VOLT:ILIM"]
        range_a = terminals.limit_a if values["SENS:CURR:RANG:AUTO"] else values["SENS:CURR:RANG"]
        terminals.off_drain_a = 0.0 if values["OUTP:SMOD"] == "HIMP" else OFF_DRAIN_FRACTION * range_a

    def _read(self, _buffer: str = "") -> str:
        voltage_v, current_a = self.terminals.measure()
        self._source_reading_v = voltage_v if self.values["SOUR:VOLT:READ:BACK"] else self.terminals.level_v
        return shown(current_a if self.values["SENS:FUNC"] == "CURR" else voltage_v, 9)


class Keithley2460Emulator(Keithley2450Emulator):
    identity = "KEITHLEY INSTRUMENTS,MODEL 2460,{},1.7.7b"
    max_current_a = 7.35
