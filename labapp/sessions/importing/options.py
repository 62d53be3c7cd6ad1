"""What a person can say about a file that labapp cannot work out, or works out wrongly."""

from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, field_validator


class WritingOptions(BaseModel):
    """How the file writes its values."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    current_sign: Literal["auto", "charge-positive", "discharge-positive"] = Field(
        "auto", title="Sign of current", description="Import: which way the file's current is positive."
    )
    decimal_mark: Literal["auto", "point", "comma"] = Field(
        "auto", title="Decimal mark", description="Import: whether one and a half is 1.5 or 1,5."
    )
    date_order: Literal["auto", "day-first", "month-first"] = Field(
        "auto", title="Order of dates", description="Import: how to read a date such as 01/02/2024."
    )
    time_zone: str | None = Field(
        None,
        title="Time zone",
        description="Import: the zone of the file's dates, such as Europe/Oslo, to keep them as Unix time.",
    )

    @field_validator("time_zone")
    @classmethod
    def _zone_exists(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, OSError, ValueError):
            raise ValueError(f"{name!r} is not a time zone; write it like Europe/Oslo or UTC") from None


class ImportOptions(WritingOptions):
    column: dict[str, str] = Field(
        {},
        title="Columns",
        description="Import: take a quantity (time, voltage, current, temperature, cycle, state and more) "
        "from the column of this header or number, as in voltage=U1. cycle=none ignores one. Repeatable.",
    )
    unit: dict[str, str] = Field(
        {}, title="Units", description="Import: a quantity's true unit, as in current=mA. Repeatable."
    )
    sheet: str | None = Field(
        None, title="Recording", description="Import: the sheet, channel or session, in a file with several."
    )
