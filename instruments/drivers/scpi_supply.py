"""SCPI supplies. A make is a subclass with a table of its models."""

from dataclasses import dataclass
from typing import ClassVar

from instruments.drivers.scpi import ScpiInstrument, on_off
from instruments.drivers.supply import Supply, SupplySettings
from instruments.errors import Refused
from instruments.roles import Identity, Rating


@dataclass(frozen=True)
class Output:
    rating: Rating
    has_sense: bool = False
    has_protection: bool = True


class ScpiSupply(ScpiInstrument, Supply):
    settings_model = SupplySettings
    models: ClassVar[dict[str, tuple[Output, ...]]]
    level_prefix: ClassVar[str]  # with {} for the output's number
    output_header: ClassVar[str]

    settings: SupplySettings
    _output = Output(Supply.rating, has_protection=False)

    @property
    def _channel(self) -> str:
        return f"CH{self.settings.output}"

    def _recognise(self, identity: Identity) -> None:
        outputs = self._look_up(identity, self.models)
        if self.settings.output > len(outputs):
            raise Refused(
                f"{self.name}: the {identity.model} has no programmable output {self.settings.output}"
            )
        self._output = outputs[self.settings.output - 1]
        if self.settings.remote_sense and not self._output.has_sense:
            raise Refused(f"{self.name}: the {identity.model} has no remote sense on this output")
        self.rating = self._output.rating

    def _set_current(self, current_a: float) -> None:
        self._set_number(f"{self.level_prefix.format(self.settings.output)}:CURR", current_a)

    def _set_voltage(self, voltage_v: float) -> None:
        self._set_number(f"{self.level_prefix.format(self.settings.output)}:VOLT", voltage_v, step=0.0051)

    def _output_request(self, on: bool) -> bytes:
        return self._line(f"{self.output_header} {self._channel},{on_off(on)}")
