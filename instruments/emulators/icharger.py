"""A Junsi iCharger of the 208B family, with a finger for its panel."""

import math

from instruments.clock import Clock
from instruments.emulators.emulator import StreamingEmulator
from instruments.emulators.outputs import Source
from instruments.settings import Settings

CHARGING, FINISHED = 1, 6
CELL_FIELDS = {"208B": 8, "1010B": 10, "3010B": 10}
END_CURRENT_FRACTION = 0.1


class _Program(Source):
    def protect(self, voltage_v: float) -> None:
        if self.current_a < END_CURRENT_FRACTION * self.limit_a:
            self.on = False


class IChargerEmulator(StreamingEmulator):
    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.source = _Program()
        self.outputs = [self.source]
        self._started = False
        self._charge_ah = self._counted_s = 0.0

    def press_start(self, current_a: float, voltage_v: float) -> None:
        if not (0 < current_a <= 30 and 0 < voltage_v <= 50):
            raise ValueError("an iCharger takes up to 30 A and 50 V")
        self.catch_up()
        self.source.limit_a, self.source.level_v, self.source.on = current_a, voltage_v, True
        self._started, self._charge_ah, self._counted_s = True, 0.0, self.clock.now_s()
        self._next_line_s = -math.inf
        self.settle()

    def press_stop(self) -> None:
        self.catch_up()
        self.source.on = self._started = False
        self.settle()

    def line(self) -> bytes:
        if not (self._started and self.rigs):
            return b""
        rig, now_s = self.rigs[0], self.clock.now_s()
        self._charge_ah += self.source.current_a * (now_s - self._counted_s) / 3600
        self._counted_s = now_s
        probe_c = rig.probe_c()
        cells = [0] * CELL_FIELDS.get(getattr(self.settings, "model", ""), 6)
        fields = [
            *("$1", CHARGING if self.source.on else FINISHED, "", 12_250),
            *(round(rig.voltage_v * 1000), round(self.source.current_a * 100), *cells),
            *(300, 0 if math.isnan(probe_c) else round(probe_c * 10), round(self._charge_ah * 1000)),
        ]
        text = "".join(f"{field};" for field in fields).encode()
        checksum = 0
        for byte in text:
            checksum ^= byte
        return b"%b%d\r\n" % (text, checksum)
