"""What SCPI instruments share: lines of text, *IDN?, read-back and the error queue."""

import math
import re
from collections.abc import Callable, Mapping
from typing import ClassVar, TypeVar

from instruments.errors import Refused, WrongInstrument
from instruments.instrument import Identity, Instrument

T = TypeVar("T")

OVERFLOW = 9.9e37
MAX_QUEUED_ERRORS = 32
SWITCH_STATES = {"1": True, "ON": True, "YES": True, "0": False, "OFF": False, "NO": False}


def cut_line(buffer: bytes) -> bytes | None:
    end = buffer.find(b"\n")
    return buffer[: end + 1] if end >= 0 else None


def number(text: str) -> float:
    """NaN for overflow, which is never data."""
    value = float(text)
    return value if abs(value) < OVERFLOW else math.nan


def switch_state(text: str) -> bool:
    if text.upper() not in SWITCH_STATES:
        raise ValueError(f"{text} is neither on nor off")
    return SWITCH_STATES[text.upper()]


def word(text: str) -> str:
    if not re.fullmatch(r'"?[A-Za-z:]+"?', text):
        raise ValueError(f"{text} is not a word")
    return text.strip('"').upper()


def on_off(state: bool) -> str:
    return "ON" if state else "OFF"


def _error_entry(text: str) -> tuple[int, str]:
    """Makers differ in all but the leading integer."""
    if not (match := re.match(r"[-+]?\d+(?![.\d])", text)):
        raise ValueError(f"{text} is not an error entry")
    return int(match[0]), text


def _with_identity(reply: bytes) -> tuple[bytes, Identity]:
    maker, model, serial, firmware, *_ = (part.strip() for part in reply.decode("ascii").split(","))
    return reply, Identity(maker, model.removeprefix("MODEL "), serial, firmware)


class ScpiInstrument(Instrument):
    speaks_visa = True
    serial_terminator: ClassVar[str] = "\n"
    error_query: ClassVar[str | None] = ":SYST:ERR?"

    def _identify(self) -> Identity:
        request = self._line("*IDN?")
        reply, identity = self.link.query(request, cut_line, _with_identity)
        self.link.mark_with(request, reply)
        self._recognise(identity)
        return identity

    def _recognise(self, identity: Identity) -> None:
        """Learns the ratings of this model, or refuses it."""

    def _look_up(self, identity: Identity, models: Mapping[str, T], advice: str = "") -> T:
        for model, value in models.items():
            if identity.model.upper().startswith(model):
                return value
        raise WrongInstrument(
            f"{self.name}: {identity} answers, but {self.driver} knows only {', '.join(models)}{advice}"
        )

    def _line(self, command: str) -> bytes:
        return (command + (self.serial_terminator if self.settings.serial_port else "\n")).encode("ascii")

    def _send(self, command: str) -> None:
        self.link.send(self._line(command))

    def _ask(self, query: str, parse: Callable[[str], T]) -> T:
        return self.link.query(
            self._line(query), cut_line, lambda reply: parse(reply.decode("ascii").strip())
        )

    def _set_number(self, header: str, value: float, step: float = 0.001) -> None:
        """Sets and reads back, allowing for an instrument that rounds to its own step."""

        def set_and_read() -> float:
            self._send(f"{header} {round(value, 6):g}")
            return self._ask(f"{header}?", number)

        self._insist(header, value, set_and_read, max(step, abs(value) * 1e-3))

    def _set_switch(self, header: str, state: bool) -> None:
        self._send(f"{header} {on_off(state)}")
        self._confirm(header, state, self._ask(f"{header}?", switch_state))

    def _confirm_word(self, query: str, wanted: str) -> None:
        found = self._ask(query, word)
        if not found.startswith(wanted):
            raise Refused(f"{self.name}: {query} gives {found}, not {wanted}")

    def _take_errors(self) -> list[str]:
        errors: list[str] = []
        while self.error_query and len(errors) < MAX_QUEUED_ERRORS:
            code, text = self._ask(self.error_query, _error_entry)
            if not code:
                break
            errors.append(text)
        return errors

    def _require_no_errors(self) -> None:
        if errors := self._take_errors():
            raise Refused(f"{self.name} reports {'; '.join(errors)}")
