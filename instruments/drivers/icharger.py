"""Junsi iCharger 106B, 206B, 208B, 306B, 1010B+ and 3010B. They log every 2 s and obey nothing."""

import math
import operator
from dataclasses import dataclass
from functools import reduce
from typing import Literal

from pydantic import Field, field_validator

from instruments.errors import NoReply
from instruments.links.line_stream import LineStream
from instruments.roles import Identity, ManualCharger, Program, Reading, Thermometer
from instruments.settings import Settings

SLOW_MODELS = ("106B", "1010B")
FIELD_COUNTS = (16, 18, 20)  # for 6, 8 and 10 cells
MAX_AGE_S = 7.0  # three missed lines
DIRECTIONS = {1: 1, 8: 1, 9: 1, 2: -1, 12: -1}  # charge and trickle; discharge. The current is unsigned.
WAITING_STATES = (3, 4, 11)
FINISHED_STATE, ERROR_STATE = 6, 7
ALARM = "may still be charging (if you have stopped it, resume)"


class IChargerSettings(Settings):
    model: Literal["106B", "206B", "208B", "306B", "1010B", "3010B"] = Field(
        "208B", title="Model", description="It sets the baud rate"
    )

    @field_validator("model", mode="before")
    @classmethod
    def _plus_models_are_alike(cls, model: object) -> object:
        return model.upper().removesuffix("+") if isinstance(model, str) else model


@dataclass(frozen=True)
class LogLine:
    state: int
    voltage_v: float
    current_a: float
    probe_c: float
    charge_ah: float

    @property
    def program(self) -> Program:
        if self.state in DIRECTIONS:
            return Program.RUNNING
        if self.state in WAITING_STATES:
            return Program.WAITING
        return Program.FINISHED if self.state == FINISHED_STATE else Program.FAILED


def parse_line(line: bytes) -> LogLine:
    line = line[max(line.rfind(b"$"), 0) :]
    fields = line.split(b";")
    if fields[0] != b"$1" or len(fields) not in FIELD_COUNTS:
        raise ValueError("not a log line")
    if reduce(operator.xor, line[: -len(fields[-1])] if fields[-1] else b"", 0) != int(fields[-1]):
        raise ValueError("wrong checksum")
    state, probe_decidegrees = int(fields[1]), int(fields[-3])
    return LogLine(
        state=state,
        voltage_v=int(fields[4]) / 1000,  # the per-cell fields can all be 0
        current_a=DIRECTIONS.get(state, 1) * int(fields[5]) / 100,
        probe_c=probe_decidegrees / 10 if probe_decidegrees else math.nan,  # 0 is no probe, not 0 °C
        charge_ah=int(fields[-2]) / 1000,
    )


class ICharger(ManualCharger, Thermometer):
    driver = "icharger"
    title = "Junsi iCharger 208B family (logs only)"
    emulator = "instruments.emulators.icharger:IChargerEmulator"
    settings_model = IChargerSettings

    settings: IChargerSettings

    @classmethod
    def baud_for(cls, settings: Settings) -> int:
        return settings.baud or (9600 if getattr(settings, "model", "") in SLOW_MODELS else 128_000)

    def read(self) -> Reading:
        line = self._latest()
        if line is None:
            return Reading(math.nan, math.nan, False)
        fault = None
        if line.program is Program.FAILED:
            fault = "it reports an error" if line.state == ERROR_STATE else "it runs a non-battery program"
        return Reading(line.voltage_v, line.current_a, line.program is Program.RUNNING, fault)

    def read_temperature_c(self) -> float:
        line = self._latest()
        return line.probe_c if line else math.nan

    def clear_fault(self) -> None:
        """A person has seen to the charger, so its silence is no longer an alarm."""
        self.program = Program.SILENT

    def _identify(self) -> Identity:
        """An idle charger may be silent, so an open port is all that can be checked."""
        self._stream = LineStream(self.link, parse_line, MAX_AGE_S, skip_first=False)
        if self.program is Program.RUNNING and self._stream.latest(MAX_AGE_S) is None:
            raise NoReply(f"{self.link.label} is still silent, and {ALARM}")
        return Identity("Junsi", f"iCharger {self.settings.model}")

    def _latest(self) -> LogLine | None:
        with self.link.lock:
            self._ensure_connected()
            was_running = self.program is Program.RUNNING
            line = self._stream.latest(self.settings.timeout_s if was_running else 0.0)
            if line is None and was_running:
                self.link.in_step = False
                raise NoReply(f"{self.link.label} fell silent, and {ALARM}")
            self.program = line.program if line else Program.SILENT
            return line
