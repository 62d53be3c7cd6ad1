"""Equivalent circuits in impedance.py's notation: `-` joins in series, and `p(a,b)` in parallel."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from analysis.run import Array
from analysis.spectra.elements import KINDS, Kind, Response
from analysis.spectra.spectrum import ComplexArray

SIDHU = "R0-p(R1,C1)-p(R2,C2)"
_MOST_ELEMENTS = 30
_ELEMENT = re.compile(r"([A-Za-z]+)_?\d*")


@dataclass(frozen=True)
class Element:
    name: str
    kind: Kind
    first: int  # index of its first parameter in the circuit's

    @property
    def elements(self) -> tuple["Element", ...]:
        return (self,)

    @property
    def names(self) -> list[str]:
        count = len(self.kind.units)
        return [self.name] if count == 1 else [f"{self.name}_{k}" for k in range(count)]

    @property
    def shape(self) -> object:
        return self.kind

    def respond(self, s: Any, values: Any) -> Response:
        return self.kind.respond(s, *values[self.first : self.first + len(self.kind.units)])


@dataclass(frozen=True)
class Group:
    parts: tuple["Element | Group", ...]
    parallel: bool

    @cached_property
    def elements(self) -> tuple[Element, ...]:
        return tuple(element for part in self.parts for element in part.elements)

    @property
    def shape(self) -> object:
        """Equal for groups that differ only in their elements' numbers."""
        return self.parallel, tuple(part.shape for part in self.parts)

    def respond(self, s: Any, values: Any) -> Response:
        responses = [part.respond(s, values) for part in self.parts]
        if not self.parallel:
            return sum(z for z, _ in responses), [slope for _, slopes in responses for slope in slopes]
        total = 1 / sum(1 / z for z, _ in responses)
        return total, [(total / z) ** 2 * slope for z, slopes in responses for slope in slopes]


class Circuit:
    def __init__(self, text: str) -> None:
        self.text = SIDHU if text.strip().lower() == "sidhu" else "".join(text.split())
        self.root = _Parser(self.text).whole()
        self.names = [name for element in self.root.elements for name in element.names]
        self.units = [unit for element in self.root.elements for unit in element.kind.units]
        repeated = [name for name, count in Counter(self.names).items() if count > 1]
        if repeated:
            raise ValueError(
                f"circuit {self.text!r} names {repeated[0]} twice; give each element its own number"
            )

    def impedance_ohm(self, frequency_hz: Array, values: Array) -> ComplexArray:
        return self.root.respond(2j * np.pi * frequency_hz, values)[0]


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0
        self._parameters = 0

    def whole(self) -> Group:
        if len(_ELEMENT.findall(self._text)) > _MOST_ELEMENTS:
            raise ValueError(f"a circuit may have at most {_MOST_ELEMENTS} elements and groups")
        series = self._series()
        if self._position < len(self._text):
            raise self._error("'-' or the end")
        return series

    def _series(self) -> Group:
        parts = [self._part()]
        while self._take("-"):
            parts.append(self._part())
        return Group(tuple(parts), parallel=False)

    def _part(self) -> Element | Group:
        if self._take("p("):
            branches = [self._series()]
            while self._take(","):
                branches.append(self._series())
            if not self._take(")"):
                raise self._error("',' or ')'")
            return Group(tuple(b.parts[0] if len(b.parts) == 1 else b for b in branches), parallel=True)
        match = _ELEMENT.match(self._text, self._position)
        if not match or match[1] not in KINDS:
            raise self._error(f"an element ({', '.join(KINDS)}) or p(...)")
        element = Element(match[0], KINDS[match[1]], self._parameters)
        self._position = match.end()
        self._parameters += len(element.kind.units)
        return element

    def _take(self, token: str) -> bool:
        found = self._text.startswith(token, self._position)
        self._position += len(token) * found
        return found

    def _error(self, expected: str) -> ValueError:
        return ValueError(
            f"circuit {self._text!r}: expected {expected} at character {self._position + 1}. "
            "An example is R0-p(R1,CPE1)-W1."
        )
