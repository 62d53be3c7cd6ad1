"""A column's header as a name and a unit, however it is spelled."""

import re
import unicodedata
from functools import lru_cache


def _scaled(base: str, words: str = "") -> dict[str, float]:
    prefixes = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "k": 1e3}
    spellings = [base, *words.split()]
    return {prefix + word: factor for word in spellings for prefix, factor in prefixes.items()}


# For each of our units, its other spellings and multiples with their size in it.
UNITS: dict[str, dict[str, float]] = {
    "s": dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "ssxxx"], 1.0)
    | dict.fromkeys(["h:min:sms", "h:min:s", "h:m:s", "hh:mm:ss", "hh:mm:ssxxx", "h:mm:ss", "hms"], 1.0)
    | dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3)
    | dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0)
    | dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0)
    | dict.fromkeys(["d", "day", "days"], 86400.0),
    "V": _scaled("v", "volt volts") | {"vvsref": 1.0, "millivolts": 1e-3},
    "A": _scaled("a", "amp amps ampere amperes") | {"milliamps": 1e-3},
    "W": _scaled("w", "watt watts"),
    "Ah": _scaled("ah", "ahr") | {"as": 1 / 3600, "mas": 1e-3 / 3600, "uas": 1e-6 / 3600},
    "Wh": _scaled("wh", "whr") | {"j": 1 / 3600, "ws": 1 / 3600, "mws": 1e-3 / 3600},
    "ohm": _scaled("ohm", "ohms o"),
    "Hz": {"hz": 1.0, "hertz": 1.0, "khz": 1e3},
    "deg": {"deg": 1.0, "degree": 1.0, "degrees": 1.0},
    "Pa": {"pa": 1.0, "kpa": 1e3, "bar": 1e5},
    "degC": dict.fromkeys(["c", "degc", "celsius", "oc", "c1", "t1", "k", "kelvin"], 1.0)
    | dict.fromkeys(["f", "degf", "fahrenheit"], 5 / 9),
    "1": {"1": 1.0},
    "": {},
}
_ZERO_CELSIUS = {"k": 273.15, "kelvin": 273.15, "f": 32.0, "degf": 32.0, "fahrenheit": 32.0}
KNOWN_UNITS = frozenset(unit for units in UNITS.values() for unit in units)
_SENSORS = {"t1", "c1"}  # Digatron's units row names the sensor

_BRACKETED = re.compile(r"(.+?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_SEPARATED = re.compile(r"(.+)[/#,]\s*([^/#,]+)")
_SPACED = re.compile(r"(.+?)(?: in)?[\s_]+([^\s_]+)")


def conversion(unit: str, ours: str) -> tuple[float, float]:
    """The zero and the size of a unit, so that ours = (value - zero) * size."""
    return _ZERO_CELSIUS.get(unit, 0.0) if ours == "degC" else 0.0, UNITS[ours].get(unit, 1.0)


def _folded(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("Â", "").replace("º", "°")).lower().strip()
    return text.replace("ω", "ohm").replace("’", "'").replace('"', "''").replace("−", "-")


def plain_name(text: str) -> str:
    """Letters, digits and primes, and the first sign of -Im(Z) or |I|, which changes the meaning."""
    text = _folded(text)
    return text[:1] * text.startswith(("-", "|")) + re.sub(r"[^\w'%]|_", "", text).lstrip("'")


def plain_unit(text: str) -> str:
    # A micro sign often arrives as ? or as another code page's letter.
    text = re.sub(r"[^ -~]+(?=[avw])|\?(?=[avw])", "u", _folded(text))
    return re.sub(r"[^a-z0-9:/%]", "", text)


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str]:
    """Current (mA), Current/mA and current_mA all give ("current", "ma"). No unit gives ""."""
    header = unicodedata.normalize("NFKC", header.replace("º", "°")).strip()
    if match := _BRACKETED.fullmatch(header):
        return plain_name(match[1]), plain_unit(match[2])
    for pattern, units in ((_SEPARATED, KNOWN_UNITS - _SENSORS), (_SPACED, KNOWN_UNITS - _SENSORS - {"1"})):
        if (match := pattern.fullmatch(header)) and plain_unit(match[2]) in units:
            return plain_name(match[1]), plain_unit(match[2])
    return plain_name(header), ""
