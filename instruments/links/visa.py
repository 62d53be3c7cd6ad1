"""A USB, GPIB or LAN instrument through pyvisa."""

import contextlib
import socket
import threading
from functools import cache
from typing import Any

import pyvisa
from pyvisa.constants import StatusCode

from instruments.errors import LinkLost
from instruments.links.claim import Claim
from instruments.links.closing import close_without_hanging

MAX_LINE_BYTES = 1024

_manager_lock = threading.Lock()


@cache
def _manager() -> pyvisa.ResourceManager:
    """Never closed, since that would close every instrument. Never asked to list, which scans networks."""
    return pyvisa.ResourceManager()


class VisaTransport:
    """pyvisa's back ends raise many types, plain Exception among them; here each means a lost link."""

    def __init__(self, resource: str, claim: Claim, timeout_s: float) -> None:
        self.queues_replies = resource.upper().endswith("::SOCKET")
        self._name = resource
        self._claim = claim
        self._timeout_ms = round(timeout_s * 1000)
        self._session: Any = None
        # The back end is slow to load, and the first opening may be to switch off in an emergency.
        with contextlib.suppress(Exception), _manager_lock:
            _manager()

    def open(self) -> None:
        self._claim.take()
        try:
            with _manager_lock:
                manager = _manager()
            self._session = manager.open_resource(self._name, open_timeout=max(self._timeout_ms, 1000))
            self._session.read_termination = "\n"
        except Exception as error:
            raise LinkLost(f"cannot open {self._name}: {' '.join(str(error).split())}") from None
        self._send_without_delay()

    def _send_without_delay(self) -> None:
        """Or a query waits on the acknowledgement of the command before it. pyvisa-py's own setter fails."""
        with contextlib.suppress(AttributeError, KeyError, OSError):
            connection = self._session.visalib.sessions[self._session.session].interface
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        close_without_hanging(self._session.close)

    def release(self) -> None:
        self._claim.release()

    def send(self, data: bytes) -> None:
        try:
            self._session.timeout = self._timeout_ms
            self._session.write_raw(data)
        except Exception as error:
            raise LinkLost(f"{self._name} cannot be reached ({error})") from None

    def receive(self, timeout_s: float) -> bytes:
        try:
            self._session.timeout = max(round(timeout_s * 1000), 1)
            return self._session.read_bytes(MAX_LINE_BYTES, break_on_termchar=True)
        except Exception as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                return b""
            raise LinkLost(f"{self._name} cannot be reached ({error})") from None

    def take_waiting(self) -> bytes:
        return b""  # reading when no query is open can hang an instrument until it is power-cycled
