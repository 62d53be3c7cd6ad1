"""The meaning of a sentence, for one cell."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from math import inf

from protocols.conditions import parse_ends, parse_log_rule
from protocols.limits import CellLimits
from protocols.profiles import (
    STANDARD_PROFILES,
    Profile,
    Wave,
    markov_wave,
    parse_table,
    quantised,
    standard_profile,
)
from protocols.program import Action, LogRule, Settling
from protocols.quantities import Quantity, parse_count, parse_duration_s, parse_quantity
from protocols.sentences import VERBS, Sentence
from protocols.signals import CHARGE, DISCHARGE, Mode

ADAPTED_LEVELS = 11
MARKOV_STAY_S = 30.0

_MODES: dict[str, Mode] = {"A": "current", "W": "power", "ohm": "resistance"}
_TYPES = {"A": "CC", "W": "CP", "ohm": "CR"}
_cached_table = lru_cache(maxsize=8)(parse_table)  # the editor checks a protocol at each key


class _Reader:
    """Reads the values of one sentence."""

    def __init__(self, sentence: Sentence, limits: CellLimits, tables: Mapping[str, str]) -> None:
        self.kind, self.slots = sentence.kind, sentence.slots
        self.limits, self.tables = limits, tables
        self.direction = CHARGE if sentence.kind.startswith("charge") else DISCHARGE
        self.suffix = "CHG" if self.direction == CHARGE else "DCH"

    def text(self, slot: str) -> str:
        if not self.slots.get(slot):
            verb = VERBS[self.kind]
            clause = next(clause for clause in verb.clauses if clause.slot == slot)
            raise ValueError(f"add '{clause.wording.format('…')}', as in '{verb.example}'")
        return self.slots[slot]

    def level(self, slot: str, *units: str, may_be_zero: bool = False, direction: int = 0) -> Quantity:
        quantity = parse_quantity(self.text(slot), self.limits, units, direction or self.direction)
        if quantity.value < 0 or (quantity.value == 0 and not may_be_zero):
            raise ValueError(f"write {self.text(slot)!r} as a value above zero: the verb gives the direction")
        return quantity

    def pair(self) -> tuple[float, float, str]:
        low = self.level("low", "A", "W", may_be_zero=True)
        high = self.level("high", low.unit, may_be_zero=low.value > 0)
        return low.value, high.value, low.unit

    def seconds(self, slot: str, default_s: float | None = None, least_s: float = 0.1) -> float:
        if default_s is not None and slot not in self.slots:
            return default_s
        return parse_duration_s(self.text(slot), self.limits, least_s)

    def several(self, slot: str, unit: str) -> list[float]:
        parts = re.split(r"(?i) and ", self.slots[slot]) if slot in self.slots else []
        if len(parts) > 2:
            raise ValueError(f"give one value or two in {self.slots[slot]!r}")
        return [parse_quantity(part, self.limits, (unit,)).value for part in parts]

    def wave_duration_s(self, wave: Wave) -> float:
        """Without a count, a wave repeats until an end is met, or runs once if it has none."""
        if "times" in self.slots:
            return wave.duration_s(parse_count(self.slots["times"], "the number of times"))
        return inf if "until" in self.slots or "duration" in self.slots else wave.duration_s(1)


def action_of(sentence: Sentence, limits: CellLimits, tables: Mapping[str, str], log: LogRule) -> Action:
    reader = _Reader(sentence, limits, tables)
    action = _BUILDERS[sentence.kind](reader)
    slots = sentence.slots
    ends = parse_ends(slots["until"], limits, action.direction) if "until" in slots else []
    times_s = [end.value for end in ends if end.quantity == "time"]
    return replace(
        action,
        duration_s=min(action.duration_s, reader.seconds("duration", inf), *times_s),
        ends=tuple(end for end in ends if end.quantity != "time"),
        log=parse_log_rule(slots["log"], limits) if "log" in slots else log,
        measures_capacity="measure" in slots,
    )


def _constant(reader: _Reader) -> Action:
    charging = reader.direction == CHARGE
    if re.fullmatch(r"(?i)[\d., ]+m?v", reader.text("level")):
        volts = reader.text("level")
        raise ValueError(f"this is ambiguous: write 'Hold at {volts}', or give a current and 'until {volts}'")
    level, unit = reader.level("level", *(("A", "W") if charging else ("A", "W", "ohm")))
    hold_v = reader.level("hold", "V").value if "hold" in reader.slots else None
    return Action(
        f"{_TYPES[unit]}{'' if hold_v is None else 'CV'}_{reader.suffix}",
        _MODES[unit],
        reader.direction,
        level,
        floor_v=None if charging else hold_v,
        ceiling_v=hold_v if charging else None,
    )


def _hold(reader: _Reader) -> Action:
    if re.fullmatch(r"(?i)[\d., ]*(m?[aw]|c(/[\d.]+)?)", reader.text("level")):
        raise ValueError(f"this is ambiguous: write Charge or Discharge at {reader.text('level')}")
    level_v = reader.level("level", "V").value
    direction = (
        CHARGE if level_v > (reader.limits.min_voltage_v + reader.limits.max_voltage_v) / 2 else DISCHARGE
    )
    limit_a = reader.level("limit", "A", direction=direction).value if "limit" in reader.slots else None
    return Action("CV", "voltage", level=level_v, hold_limit_a=limit_a)


def _pulses(reader: _Reader) -> Action:
    level, unit = reader.level("level", "A", "W")
    wave = Wave.of([(reader.seconds("width"), reader.direction * level), (reader.seconds("gap", 0.0), 0.0)])
    duration_s = reader.wave_duration_s(wave)
    return Action(
        f"PULSE_{reader.suffix}",
        _MODES[unit],
        reader.direction,
        wave=wave,
        duration_s=duration_s,
        counts_for_cycle=duration_s == inf,
    )


def _square_wave(reader: _Reader) -> Action:
    first, second, unit = reader.pair()
    half_s = reader.seconds("period", least_s=0.2) / 2
    wave = Wave.of([(half_s, reader.direction * first), (half_s, reader.direction * second)])
    return Action(f"SQUARE_{reader.suffix}", _MODES[unit], reader.direction, wave=wave)


def _markov(reader: _Reader) -> Action:
    low, high, unit = reader.pair()
    stays_s = reader.several("stay", "s") or [MARKOV_STAY_S]
    if min(stays_s) < 1:
        raise ValueError("a Markov load stays in a state for 1 s or more")
    seed = parse_count(reader.slots.get("seed", "0"), "the seed", 0, 2**32)
    wave = markov_wave(-low, -high, (stays_s[0], stays_s[-1]), seed)
    return _clamped(Action("MARKOV", _MODES[unit], DISCHARGE, wave=wave), reader)


def _profile(reader: _Reader) -> Action:
    wave, unit = _scaled(_table(reader), reader)
    most = inf
    if "clip" in reader.slots:
        most = 0.0
    elif "regeneration" in reader.slots:
        most, most_unit = reader.level("regeneration", unit, "A", may_be_zero=True, direction=CHARGE)
        most *= 1.0 if most_unit == unit else reader.limits.min_voltage_v
    if most < wave.highest:
        wave = wave.mapped(lambda level: min(level, most))
    if "gap" in reader.slots or "every" in reader.slots:
        gap_s = reader.seconds("gap", least_s=0.0)
        wave = replace(wave, gap_s=gap_s, run_s=reader.seconds("every", least_s=1.0))
    direction = CHARGE if wave.mean > 0 else DISCHARGE
    action = Action("PROFILE", _MODES[unit], direction, wave=wave, duration_s=reader.wave_duration_s(wave))
    return _clamped(action, reader)


def _table(reader: _Reader) -> Profile:
    name = reader.text("profile")
    if name in reader.tables:
        return _cached_table(reader.tables[name], name)
    if name.lower() in STANDARD_PROFILES:
        return standard_profile(name.lower())
    raise ValueError(
        f"there is no profile {name!r}: write {', '.join(STANDARD_PROFILES)}, markov, "
        "or the name of a CSV file beside the protocol"
    )


def _scaled(profile: Profile, reader: _Reader) -> Profile:
    slots = reader.slots
    is_adapted = "low" in slots or "high" in slots
    if is_adapted and "peak" in slots:
        raise ValueError("give either a peak with 'at', or a range with 'from' and 'to'")
    if "levels" in slots and "smooth" in slots:
        raise ValueError("give either a number of levels or 'unquantised'")
    if profile.unit != "%" and not (is_adapted or "peak" in slots or "levels" in slots):
        return profile
    peak = -profile.wave.lowest if profile.wave.lowest < 0 else profile.wave.highest
    shape = profile.wave.mapped(lambda level: level / peak)
    if "levels" in slots or (is_adapted and "smooth" not in slots):
        shape = quantised(shape, parse_count(slots.get("levels", str(ADAPTED_LEVELS)), "levels", 2, 1000))
    if is_adapted:
        low, high, unit = reader.pair()
        if low > high:
            raise ValueError("write the smaller level after 'from' and the larger after 'to'")
        return Profile(shape.mapped(lambda level: -min(low - min(level, 0.0) * (high - low), high)), unit)
    peak, unit = (
        reader.level("peak", "A", "W") if "peak" in slots or profile.unit == "%" else (peak, profile.unit)
    )
    return Profile(shape.mapped(lambda level: level * peak), unit)


def _clamped(action: Action, reader: _Reader) -> Action:
    """One clamp is a floor, unless it lies in the top fifth of the cell's range."""
    clamps_v = sorted(reader.several("clamp", "V"))
    if len(clamps_v) == 2:
        return replace(action, floor_v=clamps_v[0], ceiling_v=clamps_v[1])
    if not clamps_v:
        return action
    is_ceiling = clamps_v[0] >= 0.2 * reader.limits.min_voltage_v + 0.8 * reader.limits.max_voltage_v
    return replace(action, ceiling_v=clamps_v[0]) if is_ceiling else replace(action, floor_v=clamps_v[0])


def _temperature(reader: _Reader) -> Action:
    temperature_c = parse_quantity(reader.text("level"), reader.limits, ("degC",)).value
    if "wait" not in reader.slots:
        if "within" in reader.slots or "dwell" in reader.slots:
            raise ValueError("add 'and wait' after the temperature, or follow this step with a Rest")
        return Action("TEMPERATURE", temperature_c=temperature_c, duration_s=0.0)
    within_c = reader.level("within", "degC").value if "within" in reader.slots else Settling.within_c
    settling = Settling(within_c, reader.seconds("dwell", Settling.dwell_s))
    return Action("TEMPERATURE", temperature_c=temperature_c, settling=settling)


_BUILDERS: dict[str, Callable[[_Reader], Action]] = {
    "charge": _constant,
    "discharge": _constant,
    "hold": _hold,
    "rest": lambda reader: Action("REST"),
    "discharge pulses": _pulses,
    "charge pulses": _pulses,
    "discharge wave": _square_wave,
    "charge wave": _square_wave,
    "profile": _profile,
    "markov": _markov,
    "temperature": _temperature,
    "prompt": lambda reader: Action("PROMPT", prompt=reader.text("message")),
}
