"""A Korad KA3005P supply."""

import re

from instruments.clock import Clock
from instruments.emulators.emulator import Emulator
from instruments.emulators.outputs import Source
from instruments.settings import Settings

_COMMAND = re.compile(
    rb"\*IDN\?|STATUS\?|[VI](?:SET|OUT)1\?|VSET1:\d\d?\.\d\d|ISET1:\d\.\d{3}|(?:OUT|OVP|OCP)[01]"
)


class KoradEmulator(Emulator):
    min_gap_s = 0.05

    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.source = Source()
        self.outputs = [self.source]

    def split(self, stream: bytes) -> tuple[list[bytes], bytes]:
        matches = list(_COMMAND.finditer(stream))
        return [match[0] for match in matches], stream[matches[-1].end() :] if matches else stream

    def answer(self, request: bytes) -> bytes:
        source = self.source
        match request.partition(b":"):
            case (b"*IDN?", _, _):
                return b"KORAD KA3005P V5.8 SN:EMU%d" % self.serial_number
            case (b"STATUS?", _, _):
                return bytes([source.holds_voltage | source.on << 6])
            case (b"VSET1?", _, _):
                return b"%05.2f" % source.level_v
            case (b"ISET1?", _, _):
                return b"%05.3fK" % source.limit_a  # with the stray byte that some units add
            case (b"VOUT1?", _, _):
                return b"%05.2f" % min(max(source.measure()[0], 0.0), 99.99)
            case (b"IOUT1?", _, _):
                return b"%05.3f" % min(max(source.measure()[1], 0.0), 9.999)
            case (b"VSET1", _, value):
                source.level_v = min(float(value), 31.0)
            case (b"ISET1", _, value):
                source.limit_a = min(float(value), 5.1)
            case (b"OUT0" | b"OUT1", _, _):
                source.on = request == b"OUT1"
        self.settle()
        return b""
