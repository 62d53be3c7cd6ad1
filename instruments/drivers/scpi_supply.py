"""SCPI supplies. A make is a subclass with a table of its models."""

from dataclasses import dataclass
from typing import ClassVar

from pydantic import Field

from instruments.drivers.scpi import ScpiInstrument, on_off
from instruments.drivers.supply import Supply
from instruments.errors import Refused
from instruments.roles import Identity, Rating
from instruments.settings import RARE, SensingSettings

ROUNDING = 0.0051  # some models keep only 10 mV and 10 mA
UNLISTED_RATED_VOLTAGE_V = 5.0  # enough for one cell


class SupplySettings(SensingSettings):
    output: int = Field(1, ge=1, le=3, title="Output", description="Which output of a multi-output supply")
    rated_current_a: float | None = Field(
        None,
        gt=0,
        title="Rated current (A)",
        description="For a model the driver does not list",
        json_schema_extra=RARE,
    )


@dataclass(frozen=True)
class Output:
    rating: Rating
    has_sense: bool = False
    has_protection: bool = True


class ScpiSupply(ScpiInstrument, Supply):
    settings_model = SupplySettings
    models: ClassVar[dict[str, tuple[Output, ...]]]
    family: ClassVar[str]  # how its models' names start
    level_prefix: ClassVar[str]  # with {} for the output's number
    output_header: ClassVar[str]

    settings: SupplySettings
    _output = Output(Supply.rating, has_protection=False)

    @property
    def _channel(self) -> str:
        return f"CH{self.settings.output}"

    def _recognise(self, identity: Identity) -> None:
        models = self.models
        if rated_a := self.settings.rated_current_a:
            rating = Rating(UNLISTED_RATED_VOLTAGE_V, rated_a, UNLISTED_RATED_VOLTAGE_V * rated_a)
            models = {**models, self.family: (Output(rating, has_protection=False),) * self.settings.output}
        outputs = self._look_up(identity, models, advice="; for another of its family, give rated_current_a")
        if self.settings.output > len(outputs):
            raise Refused(
                f"{self.name}: the {identity.model} has no programmable output {self.settings.output}"
            )
        self._output = outputs[self.settings.output - 1]
        if self.settings.remote_sense and not self._output.has_sense:
            raise Refused(f"{self.name}: the {identity.model} has no remote sense on this output")
        self.rating = self._output.rating

    def _set_current(self, current_a: float) -> None:
        self._set_number(f"{self.level_prefix.format(self.settings.output)}:CURR", current_a, ROUNDING)

    def _set_voltage(self, voltage_v: float) -> None:
        self._set_number(f"{self.level_prefix.format(self.settings.output)}:VOLT", voltage_v, ROUNDING)

    def _output_request(self, on: bool) -> bytes:
        return self._line(f"{self.output_header} {self._channel},{on_off(on)}")
