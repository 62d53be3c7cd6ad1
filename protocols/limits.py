"""What a cell may be put through."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, model_validator

STEP_CHARGE_PER_NOMINAL = 1.3


class CellLimits(BaseModel):
    """What normal use may reach. Each trip adds a margin to its limit."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    nominal_capacity_ah: PositiveFloat = Field(
        title="Nominal capacity (Ah)", description="From the data sheet. C-rates refer to it."
    )
    min_voltage_v: PositiveFloat = Field(
        title="Lowest voltage (V)", description="Where a discharge must end."
    )
    max_voltage_v: PositiveFloat = Field(
        title="Highest voltage (V)", description="The most a charge may hold."
    )
    # A cell fitted from data alone has no current limits, and cannot drive hardware.
    max_charge_current_a: PositiveFloat | None = Field(
        default=None, title="Highest charge current (A)", description="Needed to drive hardware."
    )
    max_discharge_current_a: PositiveFloat | None = Field(
        default=None, title="Highest discharge current (A)", description="Needed to drive hardware."
    )
    max_temperature_c: float | None = Field(
        default=None,
        title="Highest temperature (°C)",
        description="If given, the channel needs a thermometer.",
    )
    min_charge_temperature_c: float | None = Field(
        default=None,
        title="Lowest charging temperature (°C)",
        description="If given, charging needs a thermometer.",
    )
    max_temperature_rise_k: PositiveFloat = Field(
        default=5.0,
        le=30,
        title="Fastest warming (K in 30 s)",
        description="A faster rise trips. A discharge above about 5C may need more.",
        json_schema_extra={"advanced": True},
    )
    max_step_time_h: PositiveFloat = Field(
        default=100.0,
        title="Longest step (h)",
        description="Of a step that passes current; rests may last longer.",
        json_schema_extra={"advanced": True},
    )
    max_step_charge_ah: PositiveFloat | None = Field(
        default=None,
        title="Largest charge in a step (Ah)",
        description="Net; 1.3 times the nominal capacity if not given.",
        json_schema_extra={"advanced": True},
    )

    @property
    def step_time_limit_s(self) -> float:
        return self.max_step_time_h * 3600

    @property
    def step_charge_limit_ah(self) -> float:
        return self.max_step_charge_ah or STEP_CHARGE_PER_NOMINAL * self.nominal_capacity_ah

    @model_validator(mode="after")
    def _voltages_are_in_order(self) -> Self:
        if self.min_voltage_v >= self.max_voltage_v:
            raise ValueError(
                f"min_voltage_v ({self.min_voltage_v}) must be below max_voltage_v ({self.max_voltage_v})"
            )
        return self
