"""Numbers with units, as people type them."""

import math
import re
from typing import NamedTuple

from protocols.limits import CellLimits

# "Up to" keeps a chamber this far under the cell's limit, since the cell warms itself.
SELF_HEATING_ROOM_C = 10.0

NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"

EXAMPLES = {
    "A": "a current such as 2 A or C/2",
    "V": "a voltage such as 4.1 V",
    "W": "a power such as 5 W",
    "ohm": "a resistance such as 2 ohm",
    "s": "a time such as 1 h 30 min",
    "degC": "a temperature such as 25 degC",
    "Ah": "a charge such as 0.5 Ah",
    "Wh": "an energy such as 2 Wh",
    "V/s": "a slope such as 1 mV/min",
    "soc": "a SOC such as 50 % SOC",
    "capacity": "a share such as 25 % of capacity",
    "%": "a share such as 80 %",
}

_SECONDS = {
    spelling: seconds
    for spellings, seconds in (
        ("ms", 1e-3),
        ("s sec secs second seconds", 1.0),
        ("m min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", 86400.0),
        ("week weeks", 604800.0),
    )
    for spelling in spellings.split()
}
_PREFIXED = {"a": "A", "v": "V", "w": "W", "ohm": "ohm", "ohms": "ohm", "ω": "ohm", "ah": "Ah", "wh": "Wh"}
_UNITS = {
    **{
        prefix + spelling: (unit, factor)
        for spelling, unit in _PREFIXED.items()
        for prefix, factor in (("", 1.0), ("m", 1e-3), ("u", 1e-6), ("µ", 1e-6), ("μ", 1e-6))
    },
    **dict.fromkeys(("amp", "amps"), ("A", 1.0)),
    **dict.fromkeys(("volt", "volts"), ("V", 1.0)),
    **dict.fromkeys(("watt", "watts"), ("W", 1.0)),
    **dict.fromkeys(("degc", "°c", "ºc", "℃", "degreesc", "celsius"), ("degC", 1.0)),
    **{f"{v}/{t}": ("V/s", f / s) for v, f in (("v", 1.0), ("mv", 1e-3)) for t, s in _SECONDS.items()},
    "%": ("%", 0.01),
    "%soc": ("soc", 0.01),
}


class Quantity(NamedTuple):
    value: float
    unit: str  # a key of EXAMPLES


def parse_number(text: str) -> float:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{text} is ambiguous: write {text.replace(',', '')} or {text.replace(',', '.')}")
    value = float(text.replace(",", "."))
    if not math.isfinite(value) or abs(value) > 1e9:
        raise ValueError(f"{text} is too large")
    return value


def parse_count(text: str, what: str, least: int = 1, most: int = 1_000_000) -> int:
    if not re.fullmatch(r"\d{1,10}", text.strip()) or not least <= int(text) <= most:
        raise ValueError(f"{what} must be a whole number from {least} to {most:,}, not {text!r}")
    return int(text)


def current_limit_a(limits: CellLimits, direction: int) -> float:
    limit_a = limits.max_charge_current_a if direction > 0 else limits.max_discharge_current_a
    return math.inf if limit_a is None else limit_a


def full_current_a(limits: CellLimits, direction: int) -> float:
    """The cell's limit, or 1C where it has none."""
    limit_a = current_limit_a(limits, direction)
    return limit_a if limit_a < math.inf else limits.nominal_capacity_ah


def parse_quantity(text: str, limits: CellLimits, units: tuple[str, ...], direction: int = -1) -> Quantity:
    """A value in one of these units. C-rates become amperes, and the cell's limits may be named."""
    if re.search(r"\d\s*M(?:[oO]hm|Ω)", text):
        raise ValueError(f"{text!r} is ambiguous: give the resistance in ohm")
    wants_temperature = "degC" in units and "A" not in units
    quantity = _quantity(
        " ".join(text.lower().replace("−", "-").split()), limits, direction, wants_temperature
    )
    if quantity is None or quantity.unit not in units:
        wanted = ", or ".join(EXAMPLES[unit] for unit in units[:4])
        raise ValueError(f"write {wanted}" + (f", in place of {text!r}" if text else ""))
    # Rounding keeps 4200 mV, or 100 % of a limit, from landing a hair past that limit.
    return Quantity(float(f"{quantity.value:.12g}"), quantity.unit)


def spelled_out(text: str, limits: CellLimits, direction: int) -> str:
    """A value that depends on the cell as its number, for people to read. Anything else stays as it is."""
    if not re.search(r"(?i)up to| of |\bm(in|ax)\w* (voltage|charge|discharge)", text):
        return text
    try:
        value, unit = parse_quantity(text, limits, ("V", "A", "W", "Ah", "degC"), direction)
    except ValueError:
        return text
    return f"{value:.4g} {unit}"


def parse_duration_s(text: str, limits: CellLimits, least_s: float = 0.1) -> float:
    seconds = parse_quantity(text, limits, ("s",)).value
    if seconds < least_s:
        raise ValueError(f"{text!r} is too short: write {least_s:g} s or more")
    return seconds


def _quantity(text: str, limits: CellLimits, direction: int, wants_temperature: bool) -> Quantity | None:
    if text.startswith("up to "):
        inner = _quantity(text.removeprefix("up to "), limits, direction, wants_temperature)
        return inner and Quantity(min(inner.value, _ceiling(inner.unit, limits, direction)), inner.unit)
    if share := re.fullmatch(rf"({NUMBER}) ?(?:%|/ ?([1-9]\d{{0,5}})) ?of (.+)", text):
        inner = _quantity(share[3], limits, direction, wants_temperature)
        return inner and Quantity(inner.value * parse_number(share[1]) / float(share[2] or 100), inner.unit)
    return _named(text, limits) or _measured(text, limits, wants_temperature)


def _ceiling(unit: str, limits: CellLimits, direction: int) -> float:
    if unit == "degC" and limits.max_temperature_c is not None:
        return limits.max_temperature_c - SELF_HEATING_ROOM_C
    limit_a = current_limit_a(limits, direction)
    return {"A": limit_a, "W": limit_a * limits.min_voltage_v, "V": limits.max_voltage_v}.get(unit, math.inf)


def _named(text: str, limits: CellLimits) -> Quantity | None:
    name = re.sub(r"\b(the|last|measured) |(?<=m(?:in|ax))imum", "", text)
    return {
        "min voltage": Quantity(limits.min_voltage_v, "V"),
        "max voltage": Quantity(limits.max_voltage_v, "V"),
        "max charge current": Quantity(full_current_a(limits, 1), "A"),
        "max discharge current": Quantity(full_current_a(limits, -1), "A"),
        "nominal": Quantity(limits.nominal_capacity_ah, "Ah"),
        "nominal capacity": Quantity(limits.nominal_capacity_ah, "Ah"),
        "capacity": Quantity(1.0, "capacity"),  # known only when the step starts
    }.get(name)


def _measured(text: str, limits: CellLimits, wants_temperature: bool) -> Quantity | None:
    if re.search(r"[\d.] [\d.]", text):
        return None  # "1 5 A" must not become 15 A
    text = text.replace(" ", "")
    if wants_temperature and (degrees := re.fullmatch(rf"({NUMBER})c", text)):
        return Quantity(parse_number(degrees[1]), "degC")
    if rate := re.fullmatch(rf"({NUMBER})?c(?:/({NUMBER}))?", text):
        divisor = parse_number(rate[2] or "1")
        if divisor < 1e-3:
            return None
        return Quantity(parse_number(rate[1] or "1") / divisor * limits.nominal_capacity_ah, "A")
    if (plain := re.fullmatch(rf"({NUMBER})(\D+)", text)) and plain[2] in _UNITS:
        unit, factor = _UNITS[plain[2]]
        return Quantity(parse_number(plain[1]) * factor, unit)
    return _duration(text)


def _duration(text: str) -> Quantity | None:
    """One or more parts, the largest unit first."""
    parts = re.findall(rf"({NUMBER})([a-z]+)", text)
    sizes_s = [_SECONDS.get(unit, 0.0) for _, unit in parts]
    if not parts or "".join(map("".join, parts)) != text or not all(sizes_s):
        return None
    if sizes_s != sorted(set(sizes_s), reverse=True) or any(number[0] in "+-" for number, _ in parts[1:]):
        return None
    return Quantity(sum(parse_number(number) * _SECONDS[unit] for number, unit in parts), "s")
