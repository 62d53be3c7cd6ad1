"""What one step must satisfy: it can end, it keeps within the cell's limits, and the bench can run it."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from protocols.equipment import Equipment
from protocols.limits import CellLimits
from protocols.problems import Severity
from protocols.program import Action, Program, Threshold
from protocols.quantities import current_limit_a, full_current_a
from protocols.sentences import Sentence, parse_sentence
from protocols.signals import CHARGE, DISCHARGE

CHAMBER_RANGE_C = (-60.0, 100.0)

_ROUNDING = 1 + 1e-9
_NAMES = {CHARGE: "charge", DISCHARGE: "discharge"}


class Finding(NamedTuple):
    severity: Severity
    message: str
    fix: str = ""


def step_findings(
    action: Action, written: str, program: Program, chamber_c: float | None
) -> Iterator[Finding]:
    limits, equipment = program.limits, program.equipment
    yield from _ending(action, limits)
    yield from _voltages(action, limits)
    yield from _temperatures(action, limits, equipment, chamber_c)
    yield from _currents(action, written, limits, equipment)
    yield from _roles(action, written, equipment)
    yield from _step_size(action, limits)


def peak_current_a(action: Action, direction: int, limits: CellLimits) -> float:
    """The most that the step can draw or deliver while the cell is within its voltage limits."""
    peak = action.peak(direction)
    if not peak:
        return 0.0
    if action.mode == "power":
        return peak / (action.end_voltage_v(DISCHARGE) or limits.min_voltage_v)
    if action.mode == "resistance":
        return limits.max_voltage_v / peak
    return action.hold_limit_a or 0.0 if action.mode == "voltage" else peak


def hold_current_a(action: Action, direction: int, program: Program) -> float:
    rated_a = program.equipment.max_charger_a if direction == CHARGE else program.equipment.max_load_a
    return action.hold_limit_a or min(full_current_a(program.limits, direction), rated_a)


def _ending(action: Action, limits: CellLimits) -> Iterator[Finding]:
    for end in action.ends:
        at_far_limit = (
            end.value >= limits.max_voltage_v if end.side < 0 else end.value <= limits.min_voltage_v
        )
        if end.quantity == "voltage" and end.side and at_far_limit:
            sign = ">" if end.side < 0 else "<"
            yield Finding(
                "error", f"this step would end at once: change {end.value:g} V, or write {sign} before it"
            )
    if action.duration_s < inf or action.prompt or action.settling:
        return
    if not action.ends:
        yield Finding("error", "this step can never end: add 'for' and a time, or 'until' and a limit")
        return
    reasons = [_why_never(end, action) for end in action.ends]
    if all(reasons):
        yield Finding("error", f"this step can never end, as {reasons[0]}: add a time, or another end")
    elif all(reason or _is_uncertain(end, action) for reason, end in zip(reasons, action.ends, strict=True)):
        yield Finding("warning", "this step may never end: add a time, such as 'or 2 h'")


def _why_never(end: Threshold, action: Action) -> str:
    held_v = action.ceiling_v if action.direction == CHARGE else action.floor_v
    if action.mode == "rest":
        return "" if end.quantity in ("voltage", "temperature", "slope") else "no current flows in a rest"
    if action.mode == "voltage":
        return "the voltage is held" if end.quantity in ("voltage", "slope") else ""
    if end.quantity == "current":
        if action.mode == "current" and end.side > 0 and end.value > action.peak(action.direction):
            return f"the current never rises to {end.value:g} A"
        if action.mode == "current" and end.side < 0 and held_v is None:
            return "the current is set and does not taper"
    if end.quantity in ("voltage", "soc") and end.side == -action.direction and not action.peak(end.side):
        return f"a {_NAMES[action.direction]} moves the {end.quantity} the other way"
    if end.quantity == "voltage" and held_v is not None and end.side * (end.value - held_v) > 0:
        return f"the voltage is held at {held_v:g} V"
    return ""


def _is_uncertain(end: Threshold, action: Action) -> bool:
    if action.mode == "rest":
        return end.quantity != "slope"
    return end.quantity == "temperature" or (action.mode == "voltage" and end.quantity != "current")


def _voltages(action: Action, limits: CellLimits) -> Iterator[Finding]:
    voltages_v = [end.value for end in action.ends if end.quantity == "voltage"]
    voltages_v += [v for v in (action.floor_v, action.ceiling_v) if v is not None]
    voltages_v += [action.level] if action.mode == "voltage" else []
    for voltage_v in voltages_v:
        if voltage_v > limits.max_voltage_v:
            limit = f"above the cell's limit of {limits.max_voltage_v:g} V"
            yield Finding("error", f"{voltage_v:g} V is {limit}: lower it, or write 'max voltage'")
        elif voltage_v < limits.min_voltage_v:
            limit = f"below the cell's limit of {limits.min_voltage_v:g} V"
            yield Finding("error", f"{voltage_v:g} V is {limit}: raise it, or write 'min voltage'")


def _temperatures(
    action: Action, limits: CellLimits, equipment: Equipment, chamber_c: float | None
) -> Iterator[Finding]:
    hottest_c, coldest_c = limits.max_temperature_c, limits.min_charge_temperature_c
    temperatures_c = [end.value for end in action.ends if end.quantity == "temperature"]
    if action.temperature_c is not None:
        temperatures_c.append(action.temperature_c)
        low_c = max(equipment.chamber_range_c[0], CHAMBER_RANGE_C[0])
        high_c = min(equipment.chamber_range_c[1], CHAMBER_RANGE_C[1])
        if not low_c <= action.temperature_c <= high_c:
            yield Finding("error", f"choose a temperature in the chamber's range, {low_c:g} to {high_c:g} °C")
    if hottest_c is not None and max(temperatures_c, default=-inf) > hottest_c:
        yield Finding(
            "error", f"{max(temperatures_c):g} °C is above the cell's limit of {hottest_c:g} °C: lower it"
        )
    is_too_cold = coldest_c is not None and chamber_c is not None and chamber_c < coldest_c
    if is_too_cold and action.peak(CHARGE):
        yield Finding(
            "error",
            f"this charges at {chamber_c:g} °C, below the cell's limit of {coldest_c:g} °C: "
            "set a warmer temperature first",
        )


def _currents(action: Action, written: str, limits: CellLimits, equipment: Equipment) -> Iterator[Finding]:
    for direction, rated_a in ((CHARGE, equipment.max_charger_a), (DISCHARGE, equipment.max_load_a)):
        peak_a, limit_a = peak_current_a(action, direction, limits), current_limit_a(limits, direction)
        allowed_a = min(limit_a, rated_a)
        is_undriven = direction == CHARGE and _regenerates(action) and not _follows_regeneration(equipment)
        if peak_a <= allowed_a * _ROUNDING or is_undriven:
            continue
        instrument = "charger" if direction == CHARGE else "load"
        bound = f"cell's {_NAMES[direction]} limit" if limit_a <= rated_a else f"{instrument}'s rating"
        cause = f"{peak_a:.4g} A, above the {bound} of {allowed_a:g} A"
        if _regenerates(action) and direction == CHARGE:
            fix = _with_slot(written, "regeneration", f"{allowed_a:g} A")
            yield Finding("error", f"regeneration reaches {cause}: clip it with '{fix}'", fix)
        else:
            remedy = "raise the resistance" if action.mode == "resistance" else "lower it"
            yield Finding("error", f"the current reaches {cause}: {remedy}")
    power_w = peak_current_a(action, DISCHARGE, limits) * limits.max_voltage_v
    power_w = action.peak(DISCHARGE) if action.mode == "power" else power_w
    if power_w > equipment.max_load_w * _ROUNDING:
        yield Finding(
            "error", f"{power_w:.4g} W is above the load's rating of {equipment.max_load_w:g} W: lower it"
        )


def _roles(action: Action, written: str, equipment: Equipment) -> Iterator[Finding]:
    missing = {role for role in action.roles if not getattr(equipment, role)}
    needs_control = "charger" in action.roles and action.mode != "external" and equipment.manual_charger
    if _regenerates(action) and not _follows_regeneration(equipment):
        fix = _with_slot(written, "clip", "yes")
        cause = "this channel has no charger that can follow regeneration"
        yield Finding("error", f"{cause}: clip it with '{fix}'", fix)
        missing.discard("charger")
    elif needs_control:
        yield Finding(
            "error", "a charger started by hand only runs CC-CV: write 'Charge at 1 A to 4.1 V until C/20'"
        )
    for role in sorted(missing):
        yield Finding("error", f"the channel has no {role}: add one to the bench, or remove this step")
    if action.mode == "external":
        yield Finding("warning", "a person must start this charge, and labapp cannot switch it off")
    if action.settling and equipment.chamber and not equipment.thermometer:
        yield Finding(
            "warning", "with no thermometer on the cell this waits for the chamber: add a Rest after it"
        )


def _step_size(action: Action, limits: CellLimits) -> Iterator[Finding]:
    """Refuses a step that only a trip could end in time."""
    if not action.roles & {"load", "charger"}:
        return
    if limits.step_time_limit_s < action.duration_s < inf and not action.ends:
        limit = f"the cell's max_step_time_h of {limits.max_step_time_h:g}"
        yield Finding("error", f"this step lasts longer than {limit}: shorten it")
    most_ah = max((end.value for end in action.ends if end.quantity == "charge"), default=0.0)
    if most_ah > limits.step_charge_limit_ah:
        limit = f"the cell's max_step_charge_ah of {limits.step_charge_limit_ah:.4g}"
        yield Finding("error", f"{most_ah:g} Ah is more than {limit}: lower it")


def _follows_regeneration(equipment: Equipment) -> bool:
    return equipment.charger and not equipment.manual_charger


def _regenerates(action: Action) -> bool:
    return action.step_type == "PROFILE" and bool(action.peak(CHARGE) and action.peak(DISCHARGE))


def _with_slot(written: str, slot: str, value: str) -> str:
    sentence = parse_sentence(written)
    slots = {name: text for name, text in sentence.slots.items() if name != "regeneration"}
    return str(Sentence(sentence.kind, slots | {slot: value}))
