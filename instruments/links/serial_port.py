"""A serial port through pyserial."""

import errno
import os
import time

import serial

from instruments.errors import LinkLost, PortInUse
from instruments.links.claim import Claim
from instruments.links.closing import close_without_hanging
from instruments.settings import SERIAL_OVER_TCP

MAX_BURST_BYTES = 65_536
POLL_S = 0.02  # fixed, because changing pyserial's time-out reconfigures the port


class SerialTransport:
    queues_replies = True

    def __init__(self, port: str, claim: Claim, baud: int, stop_bits: int, timeout_s: float) -> None:
        self._claim = claim
        # pyserial asserts DTR and RTS on opening, which powers the 8500's isolated adapter.
        self._serial = serial.Serial()
        self._name = port
        self._options = {"baudrate": baud, "stopbits": stop_bits, "write_timeout": timeout_s}

    def open(self) -> None:
        self._claim.take()
        # Only this one of pyserial's URL schemes: others write files or search for ports.
        opener = serial.serial_for_url if self._name.startswith(SERIAL_OVER_TCP) else serial.Serial
        try:
            self._serial = opener(self._name, timeout=POLL_S, exclusive=True, **self._options)
        except Exception as error:  # termios raises a type of its own
            raise self._explain(error) from None

    def close(self) -> None:
        close_without_hanging(self._serial.close)

    def release(self) -> None:
        self._claim.release()

    def send(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._lost(error) from None

    def receive(self, timeout_s: float) -> bytes:
        deadline_s = time.monotonic() + timeout_s
        try:
            while not (first := self._serial.read(1)):
                if time.monotonic() >= deadline_s:
                    return b""
        except OSError as error:
            raise self._lost(error) from None
        return first + self.take_waiting()

    def take_waiting(self) -> bytes:
        data = b""
        try:
            while len(data) < MAX_BURST_BYTES and (waiting := self._serial.in_waiting):
                data += self._serial.read(waiting)
        except OSError as error:
            raise self._lost(error) from None
        return data

    def _lost(self, error: OSError) -> LinkLost:
        return LinkLost(f"{self._name} was unplugged or taken by another program ({error})")

    def _explain(self, error: Exception) -> LinkLost:
        code = getattr(error, "errno", None)
        if code in (errno.EAGAIN, errno.EBUSY) or (os.name == "nt" and "PermissionError" in str(error)):
            return PortInUse(f"{self._name} is in use by another program")
        if code == errno.ENOENT:
            return LinkLost(f"{self._name} does not exist: is the instrument plugged in?")
        if code == errno.EACCES:
            return LinkLost(f"this user may not open {self._name}: join the port's group, often dialout")
        return LinkLost(f"cannot open {self._name} as a serial port: {error}")
