"""SCPI electronic loads. A model is a subclass that fills in the tables."""

from abc import abstractmethod
from typing import ClassVar

from instruments.drivers.scpi import ScpiInstrument, number, switch_state
from instruments.roles import Cutoffs, Identity, Load, Mode, Rating, Reading
from instruments.settings import SensingSettings

FUNCTIONS = {Mode.CURRENT: "CURR", Mode.VOLTAGE: "VOLT", Mode.POWER: "POW", Mode.RESISTANCE: "RES"}


class ScpiLoad(ScpiInstrument, Load):
    """Its cut-off is the start voltage: it sinks only above that, so a cell that recovers is loaded again."""

    settings_model = SensingSettings
    models: ClassVar[dict[str, Rating]]
    function_replies: ClassVar[dict[Mode, str]]  # to :FUNC?
    level_header: ClassVar[str]  # with {} for the function
    sense_header: ClassVar[str]
    range_header: ClassVar[str]
    low_range_a: ClassVar[float]
    limits_current_in_cv: ClassVar[bool] = False

    settings: SensingSettings
    _mode = Mode.CURRENT
    _level: float | None = None

    def _recognise(self, identity: Identity) -> None:
        self.rating = self._look_up(identity, self.models)

    def _arm(self, cutoffs: Cutoffs) -> None:
        self._take_errors()
        self._set_switch(self.sense_header, self.settings.remote_sense)
        # The range comes before any level, and covers the whole run: switching it under load is not safe.
        limit_a = self._sink_limit_a(cutoffs)
        range_a = self.low_range_a if limit_a <= self.low_range_a else self.rating.current_a
        self._set_number(self.range_header, range_a)
        self._arm_limits(cutoffs.min_voltage_v, limit_a)
        self._require_no_errors()
        self._mode = Mode.CURRENT

    @abstractmethod
    def _arm_limits(self, min_voltage_v: float, max_current_a: float) -> None: ...

    def _read_fault(self) -> str | None:
        return None

    def _describe_protections(self, cutoffs: Cutoffs) -> tuple[str, ...]:
        limit = f"sinks at most {self._sink_limit_a(cutoffs):g} A"
        if self._mode is not Mode.CURRENT:
            return (limit,) if self._mode is Mode.VOLTAGE and self.limits_current_in_cv else ()
        return f"sinks nothing below {cutoffs.min_voltage_v:g} V", limit

    def _discharge(self, mode: Mode, level: float) -> None:
        if self._on and mode is self._mode:
            if level != self._level:
                self._set_level(level)
            return
        self._on = False
        self._switch_off()
        self._send(f":FUNC {FUNCTIONS[mode]}")
        self._confirm_word(":FUNC?", self.function_replies[mode])
        self._mode = mode
        self._set_level(level)
        self._set_switch(":INP", True)
        self._on = True

    def _set_level(self, level: float) -> None:
        self._level = None
        self._set_number(self.level_header.format(FUNCTIONS[self._mode]), level)
        self._level = level

    def _off_request(self) -> bytes:
        return self._line(":INP OFF")

    def _switch_off(self) -> None:
        self._set_switch(":INP", False)

    def _read(self) -> Reading:
        voltage_v, sunk_a = self._ask(":MEAS:VOLT?", number), self._ask(":MEAS:CURR?", number)
        output_on = self._ask(":INP?", switch_state)
        self._on = self._on and output_on
        return Reading(voltage_v, 0.0 - sunk_a, output_on, self._read_fault())
