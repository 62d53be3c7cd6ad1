"""The meaning of what follows "until", "if" and "log every"."""

import math
import re

from protocols.limits import CellLimits
from protocols.program import LogRule, Threshold
from protocols.quantities import parse_count, parse_quantity

# A current "C" this large is more likely a temperature that lost its degree sign.
_DOUBTFUL_RATE_C = 15
MIN_LOG_INTERVAL_S = 0.05

_END_OF_UNIT = {
    "V": "voltage",
    "A": "current",
    "s": "time",
    "degC": "temperature",
    "Ah": "charge",
    "Wh": "energy",
    "V/s": "slope",
    "soc": "soc",
    "capacity": "capacity share",
}
_UNITS_OF_NAME = {
    "voltage": ("V",),
    "current": ("A",),
    "time": ("s",),
    "temperature": ("degC",),
    "charge": ("Ah", "capacity"),
    "energy": ("Wh",),
    "dv/dt": ("V/s",),
    "soc": ("%", "soc"),
    "capacity": ("%", "Ah"),
    "cycle": (),
}
_BLOCK_QUANTITIES = ("capacity", "voltage", "temperature", "soc", "time", "cycle")
_COMPARISON = re.compile(
    rf"(?:\|?({'|'.join(_UNITS_OF_NAME)})s?\|?)? ?(?:is )?(<=?|>=?|≤|≥|below|above|under|over)? ?(.*)",
    re.IGNORECASE,
)


def _comparisons(text: str) -> list[tuple[str, str, str]]:
    """Each alternative as its quantity's name, its operator and its value. The first two may be empty."""
    if re.search(r"\band\b", text, re.IGNORECASE):
        raise ValueError("'and' is ambiguous here: join conditions with 'or', and the first one met counts")
    matches = (_COMPARISON.fullmatch(part.strip()) for part in _alternatives(text))
    return [((m[1] or "").lower(), (m[2] or "").lower(), m[3]) for m in matches if m]


def _alternatives(text: str) -> list[str]:
    return re.split(r",? or |, |;", " ".join(text.split()), flags=re.IGNORECASE)


def _side(operator: str) -> int:
    return 0 if not operator else -1 if operator[0] in "<≤bu" else 1


def parse_ends(text: str, limits: CellLimits, direction: int) -> list[Threshold]:
    """A step's ends. Where no side is given, the direction of its current says which is meant."""
    return [_end(*comparison, limits, direction) for comparison in _comparisons(text)]


def _end(name: str, operator: str, text: str, limits: CellLimits, direction: int) -> Threshold:
    if name in ("capacity", "cycle"):
        raise ValueError(f"{name} ends a repeat, not a step: for a step write 1 Ah or 25 % of capacity")
    if not name and text.endswith("%"):
        raise ValueError(f"{text!r} is ambiguous: write {text} SOC or {text} of capacity")
    value, unit = parse_quantity(text, limits, _UNITS_OF_NAME.get(name) or tuple(_END_OF_UNIT), direction)
    quantity, side = _END_OF_UNIT.get(unit, "soc"), _side(operator)
    is_rate = quantity == "current" and text.lower().endswith("c")
    if is_rate and not name and value >= _DOUBTFUL_RATE_C * limits.nominal_capacity_ah:
        raise ValueError(f"{text!r} is ambiguous: write degC for a temperature, or A for a current")
    if quantity == "soc" and not 0 <= value <= 1:
        raise ValueError(f"a SOC lies from 0 to 100 %, not at {text}")
    if quantity == "slope" and value < 0 and side > 0:
        raise ValueError("write dV/dt < a negative slope to end on a falling voltage")
    if (value <= 0 and quantity not in ("temperature", "soc", "slope")) or (
        quantity == "slope" and not value
    ):
        raise ValueError(f"{text!r} is never reached: write a value above zero, without a sign")
    if quantity in ("voltage", "soc"):
        return Threshold(quantity, side or direction, value)
    if quantity in ("current", "slope"):
        return Threshold(quantity, side or -1, value)
    if quantity != "temperature" and side < 0:
        raise ValueError(f"a step's {quantity} counts up from zero: write > in place of {operator}")
    return Threshold(quantity, side if quantity == "temperature" else 1, value)


def parse_conditions(text: str, limits: CellLimits) -> tuple[Threshold, ...]:
    """What ends a repeat or chooses a branch."""
    conditions = []
    for name, operator, amount in _comparisons(text):
        if not name and amount.lower() in ("empty", "full"):
            conditions.append(Threshold(amount.lower(), 1, 1.0))
            continue
        if name not in _BLOCK_QUANTITIES or not operator:
            raise ValueError(
                f"write the condition like 'capacity < 80 %': one of {', '.join(_BLOCK_QUANTITIES)}, "
                "then < or >, then a value. Or write empty or full"
            )
        side = _side(operator)
        if name == "cycle":
            is_strict = operator[-1] not in "=≤≥"
            conditions.append(Threshold(name, side, parse_count(amount, "a cycle", 0) + side * is_strict))
            continue
        value, unit = parse_quantity(amount, limits, _UNITS_OF_NAME[name])
        conditions.append(Threshold("health" if (name, unit) == ("capacity", "%") else name, side, value))
    return tuple(conditions)


def parse_log_rule(text: str, limits: CellLimits) -> LogRule:
    if not text.strip():
        return LogRule()
    parts = _alternatives(re.sub(r"(?i)\bevery ", "", text))
    given = {unit: value for value, unit in (parse_quantity(part, limits, ("s", "V", "A")) for part in parts)}
    if len(given) < len(parts) or min(given.values()) <= 0 or given.get("s", 1) < MIN_LOG_INTERVAL_S:
        raise ValueError(
            f"write the logging rule like '10 s or 5 mV or 20 mA': each once, above zero, "
            f"and no faster than {MIN_LOG_INTERVAL_S} s"
        )
    return LogRule(given.get("s", math.inf), given.get("V", math.inf), given.get("A", math.inf))
