"""Meerstetter TEC-1091 family, over MeCom. The only instrument here with a link watchdog."""

import binascii
import contextlib
import math
import struct
from enum import IntEnum
from typing import Literal

from pydantic import Field

from instruments.errors import LinkError, Refused
from instruments.roles import Chamber, ChamberReading, Cutoffs, Identity
from instruments.settings import Settings


class Parameter(IntEnum):
    DEVICE_TYPE = 100
    SERIAL_NUMBER = 102
    STATUS = 104
    ERROR_NUMBER = 105
    NO_SAVING = 108
    OBJECT_TEMPERATURE = 1000
    SINK_TEMPERATURE = 1001
    CONTROL_INPUT = 2000
    OUTPUT = 2010
    WATCHDOG = 2060
    TARGET = 3000
    LOWER_THRESHOLD = 4010
    UPPER_THRESHOLD = 4011
    RESTART_DELAY = 6310


READY, RUNNING, ERROR = 1, 2, 3
TEMPERATURE_CONTROL = 2
WATCHDOG_ERROR = 183
ERRORS = {
    11: "emergency stop",
    137: "object too cold",
    138: "object too hot",
    142: "sink too cold",
    143: "sink too hot",
    WATCHDOG_ERROR: "its watchdog expired",
}
REFUSALS = {
    1: "no such command",
    5: "no such parameter",
    6: "read-only",
    7: "out of range",
    8: "no such channel",
}
RESTART_POLLS, RESTART_POLL_S = 20, 0.25


class _NoSuchParameter(Refused):
    pass


class MeerstetterSettings(Settings):
    address: int = Field(0, ge=0, le=254, title="Address", description="Any controller answers to 0")
    probe: Literal["object", "sink"] = Field(
        "object", title="Probe on the cell", description="The one read as the channel's thermometer"
    )


def crc(text: bytes) -> bytes:
    return b"%04X" % binascii.crc_hqx(text, 0)


def frame(address: int, sequence: int, payload: bytes) -> bytes:
    body = b"#%02X%04X%b" % (address, sequence, payload)
    return body + crc(body) + b"\r"


class Meerstetter(Chamber):
    driver = "meerstetter"
    title = "Meerstetter TEC controller"
    emulator = "instruments.emulators.meerstetter:MeerstetterEmulator"
    settings_model = MeerstetterSettings
    default_baud = 57600

    settings: MeerstetterSettings
    sequence = 0  # of the last request

    def clear_fault(self) -> None:
        with self.link.lock:
            self._ensure_connected()
            if self._get_int(Parameter.STATUS) == ERROR:
                self._restart()

    def _identify(self) -> Identity:
        firmware = self._exchange(b"?IF").decode("ascii", "replace").strip()
        model, serial = self._get_int(Parameter.DEVICE_TYPE), self._get_int(Parameter.SERIAL_NUMBER)
        return Identity("Meerstetter", f"TEC-{model}", str(serial), firmware)

    def _arm(self, cutoffs: Cutoffs) -> None:
        self._require_within("the watchdog", cutoffs.watchdog_s, 0.1, 600, "s")
        if (
            self._get_int(Parameter.STATUS) == ERROR
            and self._get_int(Parameter.ERROR_NUMBER) == WATCHDOG_ERROR
        ):
            self._restart()  # a silent PC is no fault of the chamber's
        with contextlib.suppress(_NoSuchParameter):  # only old firmware wears its flash on every change
            self._set_int(Parameter.NO_SAVING, 1)
        low_c, high_c = self._bounds_c(cutoffs)
        self._set_int(Parameter.CONTROL_INPUT, TEMPERATURE_CONTROL)
        self._set_float(Parameter.RESTART_DELAY, 0.0)
        self._set_float(Parameter.LOWER_THRESHOLD, low_c)
        self._set_float(Parameter.UPPER_THRESHOLD, high_c)

    def _restart(self) -> None:
        self._switch_off()
        self._exchange(b"RS")
        self._on, self._armed_at_upset = False, None
        for _ in range(RESTART_POLLS):
            self.link.clock.sleep(RESTART_POLL_S)
            with contextlib.suppress(LinkError):
                if self._get_int(Parameter.STATUS) in (READY, RUNNING, ERROR):
                    break
        self._switch_off()  # it starts up as last saved, which may be on

    def _describe_protections(self, cutoffs: Cutoffs) -> tuple[str, ...]:
        low_c, high_c = self._bounds_c(cutoffs)
        return (
            f"switches off after {cutoffs.watchdog_s:g} s without the PC",
            f"switches off outside {low_c:g} to {high_c:g} °C",
        )

    def _set_temperature(self, temperature_c: float) -> None:
        self._set_float(Parameter.WATCHDOG, self.cutoffs.watchdog_s)
        self._set_float(Parameter.TARGET, temperature_c)
        self._set_int(Parameter.OUTPUT, 1)
        if fault := self._read().fault:
            self._switch_off()
            raise Refused(f"{self.name}: the output did not go on ({fault})")

    def _off_request(self) -> bytes:
        return self._next_request(b"VS%04X01%08X" % (Parameter.OUTPUT, 0))

    def _switch_off(self) -> None:
        self._set_int(Parameter.OUTPUT, 0)
        self._set_float(Parameter.WATCHDOG, 0.0)  # or an idle controller would latch an error

    def _read(self) -> ChamberReading:
        temperature_c = self._get_temperature_c(Parameter.OBJECT_TEMPERATURE)
        status = self._get_int(Parameter.STATUS)
        if status != ERROR:
            return ChamberReading(temperature_c, status == RUNNING)
        error = self._get_int(Parameter.ERROR_NUMBER)
        return ChamberReading(temperature_c, False, f"{ERRORS.get(error, 'fault')} (error {error})")

    def _read_probe_c(self) -> float:
        on_object = self.settings.probe == "object"
        return self._get_temperature_c(
            Parameter.OBJECT_TEMPERATURE if on_object else Parameter.SINK_TEMPERATURE
        )

    def _get_temperature_c(self, parameter: Parameter) -> float:
        [temperature_c] = struct.unpack(">f", self._get(parameter))
        return temperature_c if -100 < temperature_c < 300 else math.nan

    def _get_int(self, parameter: Parameter) -> int:
        return int.from_bytes(self._get(parameter), "big", signed=True)

    def _get(self, parameter: Parameter) -> bytes:
        return binascii.unhexlify(self._exchange(b"?VR%04X01" % parameter, value_digits=8))

    def _set_int(self, parameter: Parameter, value: int) -> None:
        self._set(parameter, ">i", value)

    def _set_float(self, parameter: Parameter, value: float) -> None:
        self._set(parameter, ">f", value)

    def _set(self, parameter: Parameter, layout: str, value: float) -> None:
        self._exchange(b"VS%04X01%b" % (parameter, binascii.hexlify(struct.pack(layout, value)).upper()))
        [found] = struct.unpack(layout, self._get(parameter))
        self._confirm(parameter.name.lower().replace("_", " "), value, found, 1e-3)

    def _next_request(self, payload: bytes) -> bytes:
        self.sequence = (self.sequence + 1) & 0xFFFF
        return frame(self.settings.address, self.sequence, payload)

    def _exchange(self, payload: bytes, value_digits: int | None = None) -> bytes:
        request = self._next_request(payload)
        head = b"!" + request[1:7]

        def cut(buffer: bytes) -> bytes | None:  # late replies carry another sequence number
            start = buffer.find(head)
            end = buffer.find(b"\r", start)
            return buffer[start:end] if 0 <= start < end else None

        def parse(reply: bytes) -> bytes:
            answer = reply[7:-4]
            # An acknowledgement has no payload, and repeats the request's CRC.
            if reply[-4:] != (crc(reply[:-4]) if answer else request[-5:-1]):
                raise ValueError("wrong CRC")
            if answer[:1] == b"+":
                if int(answer[1:], 16) not in REFUSALS:
                    raise ValueError("it is busy, or the request was damaged")
            elif value_digits not in (None, len(answer)):
                raise ValueError("wrong length")
            return answer

        answer = self.link.query(request, cut, parse)
        if answer[:1] == b"+":
            code = int(answer[1:], 16)
            kind = _NoSuchParameter if code == 5 else Refused
            raise kind(f"{self.name} refused {payload.decode()}: {REFUSALS[code]}")
        return answer
