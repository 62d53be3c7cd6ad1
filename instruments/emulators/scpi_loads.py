"""Rigol DL3021 and Siglent SDL1020X loads."""

import math
from typing import ClassVar

from instruments.clock import Clock
from instruments.emulators.outputs import Sink
from instruments.emulators.scpi import ScpiEmulator, one_of, shown, switch, within
from instruments.roles import Mode
from instruments.settings import Settings

FUNCTIONS = {"CURR": Mode.CURRENT, "VOLT": Mode.VOLTAGE, "POW": Mode.POWER, "RES": Mode.RESISTANCE}


class ScpiLoadEmulator(ScpiEmulator):
    function_replies: ClassVar[tuple[str, ...]]
    ranges_a: ClassVar[tuple[float, float]]
    range_header: ClassVar[str]

    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.sink = Sink()
        self.outputs = [self.sink]
        low_a, high_a = self.ranges_a
        self.store("FUNC", "CURR", one_of(*FUNCTIONS))
        self.handle("FUNC?", lambda: self.function_replies[list(FUNCTIONS).index(self.values["FUNC"])])
        self.store(self.range_header, low_a, lambda text: low_a if float(text) <= low_a else high_a)
        self.store("CURR", 0.0, lambda text: within(0, self.values[self.range_header])(text))
        self.store("VOLT", 150.0, within(0, 150))
        self.store("POW", 0.0, within(0, 200))
        self.store("RES", 10_000.0, within(0.03, 15_000))
        for header in ("INP", "INP:STAT"):
            self.handle(header, self._switch_input)
            self.handle(f"{header}?", lambda: str(int(self.sink.on)))
        self.handle("MEAS:VOLT?", lambda: shown(self.sink.measure()[0]))
        self.handle("MEAS:CURR?", lambda: shown(abs(self.sink.measure()[1])))

    def configure(self) -> None:
        self.sink.mode = FUNCTIONS[self.values["FUNC"]]
        self.sink.levels = {mode: self.values[function] for function, mode in FUNCTIONS.items()}

    def _switch_input(self, text: str) -> None:
        self.sink.on, self.sink.tripped = switch(text), None


class RigolDl3000Emulator(ScpiLoadEmulator):
    identity = "RIGOL TECHNOLOGIES,DL3021,{},00.01.05.00.01"
    function_replies = ("CC", "CV", "CP", "CR")
    ranges_a = (4.0, 40.0)
    range_header = "CURR:RANG"

    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.store("FUNC:MODE", "FIX", one_of("FIX"))
        self.store("SOUR:SENS", False, switch)
        self.store("CURR:VON", 0.0, within(0, 150))
        self.store("CURR:VLIM", 155.0, within(0, 155))
        self.store("CURR:ILIM", 41.0, within(0, 41))
        self.store("VOLT:ILIM", 41.0, within(0, 41))
        self.handle("STAT:QUES:COND?", self._condition)

    def configure(self) -> None:
        super().configure()
        function = self.values["FUNC"]
        self.sink.start_v = self.values["CURR:VON"] if function == "CURR" else 0.0
        self.sink.trip_v = self.values["CURR:VLIM"]
        self.sink.limit_a = self.values.get(f"{function}:ILIM", 41.0)

    def _condition(self) -> str:
        is_reversed = self.sink.measure()[0] < -0.1
        return str(is_reversed << 11 | (self.sink.tripped == "over-voltage") << 12)


class SiglentSdl1000xEmulator(ScpiLoadEmulator):
    identity = "Siglent Technologies,SDL1020X,{},1.01.01.15"
    function_replies = ("CURRENT", "VOLTAGE", "POWER", "RESISTANCE")
    ranges_a = (5.0, 30.0)
    range_header = "CURR:IRANG"

    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.store("SYST:SENS", False, switch)
        self.store("CURR:VRANG", 150.0, lambda text: 36.0 if float(text) <= 36 else 150.0)
        self.store("VOLT:LEV:ON", 0.0, within(0, 150))
        self.store("VOLT:LATC", True, switch)
        self.store("CURR:PROT:LEV", 31.0, within(0, 31))
        self.store("CURR:PROT:DEL", 0.0, within(0, 60))
        self.store("CURR:PROT:STAT", False, switch)

    def configure(self) -> None:
        super().configure()
        values = self.values
        self.sink.start_v = 0.0 if values["VOLT:LATC"] else values["VOLT:LEV:ON"]
        self.sink.trip_a = values["CURR:PROT:LEV"] if values["CURR:PROT:STAT"] else math.inf
