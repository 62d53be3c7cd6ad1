"""A small SCPI interpreter: long and short keywords, compound lines, stored settings and an error queue."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, ClassVar

from instruments.clock import Clock
from instruments.emulators.emulator import Emulator
from instruments.settings import Settings

OPTIONAL_KEYWORDS = ("SOUR", "LEV", "IMM", "NEXT")
MAX_ERRORS = 20


def short_form(keyword: str) -> str:
    stem = keyword.rstrip("0123456789")
    length = 3 if len(stem) > 4 and stem[3] in "AEIOU" else 4
    return stem[:length] + keyword[len(stem) :]


def canonical(header: str) -> str:
    keywords = map(short_form, header.upper().strip(":?").split(":"))
    return ":".join(k for k in keywords if k not in OPTIONAL_KEYWORDS) + "?" * header.endswith("?")


@lru_cache(maxsize=1024)
def _parse(line: bytes) -> list[tuple[str, list[str]]]:
    commands = []
    for command in line.decode("ascii", "replace").split(";"):
        header, _, arguments = command.strip().partition(" ")
        if header:
            commands.append((canonical(header), re.findall(r"[^,\s\"']+", arguments.upper())))
    return commands


def switch(text: str) -> bool:
    return bool(("OFF", "ON", "0", "1").index(text) % 2)


def within(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if not low <= float(text) <= high:
            raise ValueError("out of range")
        return float(text)

    return parse


def one_of(*keywords: str) -> Callable[[str], str]:
    return lambda text: keywords[keywords.index(short_form(text))]


def shown(value: float, decimals: int = 6) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else "9.9E37"


class ScpiEmulator(Emulator):
    identity: ClassVar[str]  # with {} for the serial number
    no_error: ClassVar[str] = '0,"No error"'

    def __init__(self, settings: Settings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self.errors: list[str] = []
        self.values: dict[str, Any] = {}
        self._handlers: dict[str, Callable[..., str | None]] = {}
        self.handle("*IDN?", lambda: self.identity.format(f"EMU{self.serial_number}"))
        self.handle("*CLS", self.errors.clear)
        self.handle("SYST:ERR?", lambda: self.errors.pop(0) if self.errors else self.no_error)

    def handle(self, header: str, handler: Callable[..., str | None]) -> None:
        self._handlers[canonical(header)] = handler

    def store(self, header: str, factory_value: Any, parse: Callable[[str], Any]) -> None:
        """A setting kept in `values`, with the query that reads it back."""
        self.values[header] = factory_value
        self.handle(header, lambda text: self.values.update({header: parse(text)}))
        self.handle(f"{header}?", lambda: self._show(self.values[header]))

    def configure(self) -> None:
        """Makes the outputs follow `values`."""

    def answer(self, request: bytes) -> bytes:
        replies = []
        for header, arguments in _parse(request):
            if header not in self._handlers:
                self._fail('-113,"Undefined header"')
                continue
            try:
                reply = self._handlers[header](*arguments)
            except (ValueError, TypeError, LookupError):
                self._fail('-222,"Data out of range"')
                continue
            if reply is None:
                self.configure()
                self.settle()
            else:
                replies.append(reply)
        return (";".join(replies) + "\n").encode() if replies else b""

    def _fail(self, error: str) -> None:
        if len(self.errors) < MAX_ERRORS:
            self.errors.append(error)

    def _show(self, value: Any) -> str:
        if isinstance(value, bool):
            return str(int(value))
        return value if isinstance(value, str) else shown(value)
