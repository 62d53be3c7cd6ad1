"""A Meerstetter TEC-1091."""

import binascii
import struct

from instruments.clock import Clock
from instruments.emulators.emulator import TecEmulator
from instruments.settings import Settings

FACTORY_INTEGERS = {108: 0, 2000: 2, 2010: 0}
FACTORY_FLOATS = {2060: 0.0, 3000: 25.0, 4010: -40.0, 4011: 100.0, 5010: -40.0, 5011: 100.0, 6310: 0.0}
RANGES = {108: (0, 1), 2000: (0, 2), 2010: (0, 2), 2060: (0, 600), 6310: (0, 86_400)}
EMERGENCY_STOP, TOO_COLD, TOO_HOT, WATCHDOG = 11, 137, 138, 183


def _hex(value: float) -> bytes:
    return binascii.hexlify(struct.pack(">i" if isinstance(value, int) else ">f", value)).upper()


class MeerstetterEmulator(TecEmulator):
    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.values: dict[int, float] = FACTORY_INTEGERS | FACTORY_FLOATS
        self.error = 0
        self._addresses = (b"00", b"%02X" % getattr(settings, "address", 0))
        self._heard_s = 0.0

    def catch_up(self) -> None:
        super().catch_up()
        if 0 < self.values[2060] < self.real_clock.now_s() - self._heard_s:
            self._fail(WATCHDOG)

    def answer(self, request: bytes) -> bytes:
        body, checksum = request[:-4], request[-4:]
        if (
            body[:1] != b"#"
            or body[1:3] not in self._addresses
            or checksum != b"%04X" % binascii.crc_hqx(body, 0)
        ):
            return b""
        self._heard_s = self.real_clock.now_s()
        try:
            payload = self._obey(body[7:])
        except (ValueError, struct.error):
            payload = b"+04"
        reply = b"!" + body[1:7] + payload
        return reply + (b"%04X" % binascii.crc_hqx(reply, 0) if payload else checksum) + b"\r"

    def _obey(self, payload: bytes) -> bytes:
        if payload[:3] == b"?VR":
            value = self._value(int(payload[3:7], 16))
            return b"+05" if value is None else _hex(value) if payload[7:] == b"01" else b"+08"
        if payload[:2] == b"VS":
            return self._store(int(payload[2:6], 16), payload[8:]) if payload[6:8] == b"01" else b"+08"
        if payload == b"?IF":
            return b"8065-TEC SW G01".ljust(20)
        if payload == b"ES":
            self._fail(EMERGENCY_STOP)
        elif payload == b"RS":
            self.values, self.error = FACTORY_INTEGERS | FACTORY_FLOATS, 0
            self.regulate(None)
        else:
            return b"+01"
        return b""

    def _value(self, parameter: int) -> float | None:
        if parameter == 1000:
            return self._object_c()
        if parameter == 104:
            return 3 if self.error else 1 if self.target_c is None else 2
        if parameter == 1001:
            return float(self.rigs[0].air.room_c) if self.rigs else 23.0
        return self.values.get(
            parameter, {100: 1091, 102: self.serial_number, 105: self.error}.get(parameter)
        )

    def _object_c(self) -> float:
        temperature_c = self.probe_c()
        if self.target_c is not None and not self.values[4010] <= temperature_c <= self.values[4011]:
            self._fail(TOO_HOT if temperature_c > self.values[4011] else TOO_COLD)
        return temperature_c

    def _store(self, parameter: int, digits: bytes) -> bytes:
        if parameter not in self.values:
            return b"+05" if self._value(parameter) is None else b"+06"
        [value] = struct.unpack(">i" if parameter in FACTORY_INTEGERS else ">f", binascii.unhexlify(digits))
        low, high = RANGES.get(parameter, (-273, 1000))
        if not low <= value <= high:
            return b"+07"
        self.values[parameter] = value
        self.regulate(self.values[3000] if self.values[2010] == 1 and not self.error else None)
        return b""

    def _fail(self, error: int) -> None:
        if not self.error:
            self.error = error
            self.regulate(None)
