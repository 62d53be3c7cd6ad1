"""What a cell may be put through."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, model_validator

STEP_CHARGE_PER_NOMINAL = 1.3


class CellLimits(BaseModel):
    """Operating limits: a step may hold or end exactly on one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    nominal_capacity_ah: PositiveFloat
    min_voltage_v: PositiveFloat
    max_voltage_v: PositiveFloat
    # A cell fitted from data alone has no current limits, and cannot drive hardware.
    max_charge_current_a: PositiveFloat | None = None
    max_discharge_current_a: PositiveFloat | None = None
    max_temperature_c: float | None = None
    min_charge_temperature_c: float | None = None
    max_step_time_h: PositiveFloat = Field(100.0, description="The longest step that passes current.")
    max_step_charge_ah: PositiveFloat | None = Field(
        None, description="The most net charge in one step; 1.3 times the nominal capacity if not given."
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
