"""A fitted quantity with its uncertainty."""

import math
from dataclasses import dataclass
from typing import Literal

Flag = Literal["", "at bound", "undetermined", "locked"]


@dataclass(frozen=True)
class Parameter:
    name: str  # the key in JSON and in `locked`, with its unit: r0_ohm
    value: float
    standard_error: float = math.nan
    unit: str = ""
    flag: Flag = ""
    label: str = ""  # for people, where the name is not enough
