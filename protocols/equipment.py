"""What a channel can do, as far as a protocol needs to know."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Equipment:
    """The defaults describe a channel that can do anything."""

    load: bool = True
    charger: bool = True
    chamber: bool = True
    thermometer: bool = True  # on the cell
    manual_charger: bool = False  # it only reports: a person starts it, and it stops by itself
    load_modes: frozenset[str] = frozenset({"current", "voltage", "power", "resistance"})
    max_load_a: float = inf
    max_load_w: float = inf
    max_charger_a: float = inf
    chamber_range_c: tuple[float, float] = (-inf, inf)
