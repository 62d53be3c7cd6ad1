"""A bench supply as a CC-CV charger. It would float for ever, so the host ends the charge."""

import math
from abc import abstractmethod
from typing import ClassVar

from instruments.errors import Refused
from instruments.roles import Charger, Cutoffs, Reading

WATCH_CURRENT_A = 0.001


class Supply(Charger):
    sees_cell_when_off = False
    voltage_step_v: ClassVar[float] = 0.001

    _current_a: float | None = None
    _voltage_v: float | None = None
    _watching = False

    def watch(self) -> None:
        """Set below the cell's voltage, a supply delivers nothing and its meter shows the cell."""
        self.charge(WATCH_CURRENT_A, self.cutoffs.min_voltage_v)
        self._watching = True

    def _describe_protections(self, cutoffs: Cutoffs) -> tuple[str, ...]:
        return ("never exceeds its set voltage and current, but floats there without end",)

    def _charge(self, current_a: float, voltage_v: float) -> None:
        # Rounded down, so that a coarse supply never holds above the voltage asked for.
        voltage_v = math.floor(voltage_v / self.voltage_step_v + 1e-6) * self.voltage_step_v
        self._watching = False
        old_current_a, old_voltage_v = (self._current_a, self._voltage_v) if self._on else (None, None)
        self._current_a = self._voltage_v = None
        # Whichever falls goes first, so that the cell never sees the old one with the new other.
        current_first = old_current_a is None or current_a < old_current_a
        if current_first:
            self._set_current(current_a)
        if voltage_v != old_voltage_v:
            self._set_voltage(voltage_v)
        if not current_first and current_a != old_current_a:
            self._set_current(current_a)
        self._current_a, self._voltage_v = current_a, voltage_v
        if not self._on:
            self._set_output(True)
            self._on = True

    def _off_request(self) -> bytes:
        return self._output_request(False)

    def _switch_off(self) -> None:
        self._watching = False
        self._set_output(False)

    def _set_output(self, on: bool) -> None:
        self.link.send(self._output_request(on))
        if self._output_is_on() != on:
            cause = self._read_fault() or "no reason given"
            raise Refused(f"{self.name}: the output did not go {'on' if on else 'off'} ({cause})")

    def _read(self) -> Reading:
        if self._output_is_on():
            return Reading(*self._measure(), output_on=not self._watching)
        fault = self._read_fault() if self._on else None
        self._on = self._on and fault is not None  # a tripped output stays off until the fault is cleared
        return Reading(math.nan, 0.0, False, fault)

    def _read_fault(self) -> str | None:
        return None

    @abstractmethod
    def _set_current(self, current_a: float) -> None: ...

    @abstractmethod
    def _set_voltage(self, voltage_v: float) -> None: ...

    @abstractmethod
    def _output_request(self, on: bool) -> bytes: ...

    @abstractmethod
    def _output_is_on(self) -> bool: ...

    @abstractmethod
    def _measure(self) -> tuple[float, float]:
        """Volts and amperes."""
