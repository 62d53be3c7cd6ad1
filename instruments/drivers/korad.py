"""Korad KA3005P supplies and their clones: serial, with no terminators, no checksum and no error queue."""

import re

from instruments.drivers.supply import Supply
from instruments.roles import Cutoffs, Identity, Rating

NUMBER_BYTES = 5
OUTPUT_ON_BIT = 1 << 6

_IDENTITY = re.compile(rb"([A-Z]+?) ?(KA3005P) ?V([\d.]+)(?: SN:(\w+))?[\0\s]*")


def _with_identity(reply: bytes) -> tuple[bytes, Identity]:
    if not (match := _IDENTITY.fullmatch(reply)):
        raise ValueError("not a KA3005P")
    maker, model, firmware, serial = (part.decode() for part in match.groups(b""))
    return reply, Identity(maker, model, serial, firmware)


def _cut_number(buffer: bytes) -> bytes | None:
    """A stray sixth byte is dropped here, or else before the next command."""
    return buffer[:NUMBER_BYTES] if len(buffer) >= NUMBER_BYTES else None


def _number(reply: bytes) -> float:
    if not re.fullmatch(rb"\d\d?\.\d{2,3}", reply):
        raise ValueError("not a number")
    return float(reply)


def _status(reply: bytes) -> int:
    [status] = reply.removeprefix(b"STATUS?")
    return status


class Korad(Supply):
    driver = "korad-ka3005p"
    title = "Korad KA3005P supply"
    emulator = "instruments.emulators.korad:KoradEmulator"
    gap_s = 0.08
    voltage_step_v = 0.01
    rating = Rating(30.0, 5.0, 150.0)

    def _identify(self) -> Identity:
        reply, identity = self.link.query(b"*IDN?", None, _with_identity)
        self.link.mark_with(b"*IDN?", reply)
        return identity

    def _arm(self, cutoffs: Cutoffs) -> None:
        """No known command sets or reads its protection levels, so they stay as on the panel."""

    def _set_current(self, current_a: float) -> None:
        self._set("ISET1", f"{current_a:.3f}")

    def _set_voltage(self, voltage_v: float) -> None:
        self._set("VSET1", f"{voltage_v:05.2f}")

    def _set(self, header: str, text: str) -> None:
        def set_and_read() -> float:
            self.link.send(f"{header}:{text}".encode())
            return self._ask(f"{header}?")

        self._insist(header, float(text), set_and_read, tolerance=0.0)

    def _ask(self, query: str) -> float:
        return self.link.query(query.encode(), _cut_number, _number)

    def _output_request(self, on: bool) -> bytes:
        return b"OUT1" if on else b"OUT0"

    def _output_is_on(self) -> bool:
        return bool(self.link.query(b"STATUS?", None, _status, may_mirror=True) & OUTPUT_ON_BIT)

    def _measure(self) -> tuple[float, float]:
        return self._ask("VOUT1?"), self._ask("IOUT1?")
