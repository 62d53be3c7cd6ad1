"""What a cell may be put through."""

from typing import Self

from pydantic import BaseModel, ConfigDict, PositiveFloat, model_validator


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

    @model_validator(mode="after")
    def _voltages_are_in_order(self) -> Self:
        if self.min_voltage_v >= self.max_voltage_v:
            raise ValueError(
                f"min_voltage_v ({self.min_voltage_v}) must be below max_voltage_v ({self.max_voltage_v})"
            )
        return self
