"""Rigol DP800 and Siglent SPD supplies."""

import math
from collections.abc import Sequence
from functools import partial

from instruments.clock import Clock
from instruments.emulators.outputs import Source
from instruments.emulators.scpi import ScpiEmulator, one_of, shown, switch, within
from instruments.settings import Settings

TRIPS = {"OVP": "over-voltage", "OCP": "over-current"}


class ScpiSupplyEmulator(ScpiEmulator):
    """With remote sense in its settings it plays the make's one-output model, which has that."""

    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.has_sense: bool = getattr(settings, "remote_sense", False)
        self.sources: dict[str, Source] = {}
        self.handle("OUTP", self._switch_output)
        self.handle("MEAS:VOLT?", lambda channel: shown(self.sources[channel].measure()[0], 4))
        self.handle("MEAS:CURR?", lambda channel: shown(self.sources[channel].measure()[1], 4))

    def build(self, identity: str, level_prefix: str, ratings: Sequence[tuple[float, float]]) -> None:
        self.handle("*IDN?", lambda: identity.format(f"EMU{self.serial_number}"))
        for number, (voltage_v, current_a) in enumerate(ratings, 1):
            source = self.sources[f"CH{number}"] = Source()
            self.outputs.append(source)
            self._level(f"{level_prefix}{number}:VOLT", source, "level_v", voltage_v)
            self._level(f"{level_prefix}{number}:CURR", source, "limit_a", current_a)

    def _level(self, header: str, source: Source, name: str, highest: float) -> None:
        parse = within(0, highest)
        self.handle(header, lambda text: setattr(source, name, round(parse(text), 3)))
        self.handle(f"{header}?", lambda: shown(getattr(source, name), 3))

    def _switch_output(self, channel: str, text: str) -> None:
        self.sources[channel].on = switch(text)


class RigolDp800Emulator(ScpiSupplyEmulator):
    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        model, ratings = (
            ("DP811", [(20.0, 10.0)]) if self.has_sense else ("DP832", [(30, 3), (30, 3), (5, 3)])
        )
        self.build(f"RIGOL TECHNOLOGIES,{model},{{}},00.01.14", "SOUR", ratings)
        self.handle("OUTP?", lambda channel: "ON" if self.sources[channel].on else "OFF")
        self.handle("OUTP:MODE?", lambda channel: "CV" if self.sources[channel].holds_voltage else "CC")
        self.handle("MEAS:ALL?", self._measure_all)
        for header in ("OUTP:OVP", "OUTP:OCP", *(["OUTP:SENS"] if self.has_sense else [])):
            self.handle(header, partial(self._store_switch, header))
            self.handle(f"{header}?", partial(self._show_switch, header))
        for protection in TRIPS:
            self.handle(f"OUTP:{protection}:VAL", partial(self._store_level, protection))
            self.handle(f"OUTP:{protection}:VAL?", partial(self._show_level, protection))
            self.handle(f"OUTP:{protection}:QUES?", partial(self._has_tripped, protection))
            self.handle(f"OUTP:{protection}:CLEAR", partial(self._clear, protection))

    def _switch_output(self, channel: str, text: str) -> None:
        self.sources[channel].on = switch(text) and not self.sources[channel].tripped

    def _measure_all(self, channel: str) -> str:
        voltage_v, current_a = self.sources[channel].measure()
        return f"{shown(voltage_v, 4)},{shown(current_a, 4)},{shown(voltage_v * current_a, 3)}"

    def _store_switch(self, header: str, channel: str, text: str) -> None:
        self.values[f"{header} {channel}"] = switch(text)
        self._protect(channel)

    def _show_switch(self, header: str, channel: str) -> str:
        return "ON" if self.values.get(f"{header} {channel}") else "OFF"

    def _store_level(self, protection: str, channel: str, text: str) -> None:
        self.values[f"{protection} {channel}"] = within(0.001, 33)(text)
        self._protect(channel)

    def _show_level(self, protection: str, channel: str) -> str:
        return shown(self.values.get(f"{protection} {channel}", 33.0), 3)

    def _protect(self, channel: str) -> None:
        source = self.sources[channel]
        source.trip_v, source.trip_a = (
            self.values.get(f"{name} {channel}", 33.0)
            if self.values.get(f"OUTP:{name} {channel}")
            else math.inf
            for name in TRIPS
        )

    def _has_tripped(self, protection: str, channel: str) -> str:
        return "YES" if self.sources[channel].tripped == TRIPS[protection] else "NO"

    def _clear(self, protection: str, channel: str) -> None:
        if self.sources[channel].tripped == TRIPS[protection]:
            self.sources[channel].tripped = None


class SiglentSpdEmulator(ScpiSupplyEmulator):
    no_error = "0 No Error"
    min_gap_s = 0.09

    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        model, ratings = ("SPD1168X", [(16.0, 8.0)]) if self.has_sense else ("SPD3303X", [(32.0, 3.2)] * 2)
        self.build(f"Siglent Technologies,{model},{{}},1.01.01.02.05,V3.0", "CH", ratings)
        self.handle("SYST:STAT?", self._status)
        if self.has_sense:
            self.store("MODE:SET", "2W", one_of("2W", "4W"))
            self.store("OVP", 17.6, within(0, 17.6))

    def configure(self) -> None:
        self.sources["CH1"].trip_v = self.values.get("OVP", math.inf)

    def _status(self) -> str:
        first = self.sources["CH1"]
        bit_5 = self.values["MODE:SET"] == "4W" if self.has_sense else self.sources["CH2"].on
        return hex((first.on and not first.holds_voltage) | first.on << 4 | bit_5 << 5)
