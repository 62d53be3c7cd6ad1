"""Turns a protocol's tree into nodes, with its parameters filled in."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf

from protocols.actions import action_of
from protocols.conditions import parse_conditions, parse_log_rule
from protocols.document import MAX_NESTING, MAX_STEPS, Entry, Position, Protocol, number_of, walk
from protocols.equipment import Equipment
from protocols.limits import CellLimits
from protocols.problems import Problem
from protocols.program import Action, LogRule, Node
from protocols.quantities import current_limit_a, parse_count, spelled_out
from protocols.sentences import MAX_SENTENCE_LENGTH, Sentence, parse_sentence
from protocols.signals import CHARGE, DISCHARGE

Values = Mapping[str, str]

_SWITCHES = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False}


class TooLarge(Exception):
    """Ends the compilation, where a ValueError only marks one step."""


def filled(text: str, values: Values) -> str:
    """The text with each {name} replaced. A value is never searched for further names or clauses."""

    def value_of(found: re.Match[str]) -> str:
        if found[1] not in values:
            raise ValueError(f"{found[0]} has no value: add {found[1]} under 'parameters'")
        return values[found[1]]

    result = re.sub(r"\{(\w+)\}", value_of, text)
    if len(result) > MAX_SENTENCE_LENGTH:
        raise ValueError(f"a value may have {MAX_SENTENCE_LENGTH} characters at most")
    return result


class Compiler:
    def __init__(self, protocol: Protocol, limits: CellLimits, equipment: Equipment) -> None:
        self._protocol, self._limits, self._equipment = (
            protocol,
            _within_ratings(limits, equipment),
            equipment,
        )
        self._log = LogRule()
        self._size = 0
        self._previous: Action | None = None  # the step that runs just before, where that is certain
        self.problems: list[Problem] = []

    def compile(self, values: Values) -> tuple[Node, ...]:
        try:
            self._log = parse_log_rule(filled(self._protocol.log, values), self._limits)
        except ValueError as error:
            self.problems.append(Problem("error", f"log: {error}"))
        try:
            for count, (position, _) in enumerate(walk(self._protocol.steps), 1):
                _require_size(count, position)
            return self._branch(self._protocol.steps, (), 0, "", values)
        except TooLarge as error:
            self.problems = [Problem("error", str(error))]
            return ()

    def _branch(
        self, entries: Sequence[Entry], above: Position, first: int, suffix: str, values: Values
    ) -> tuple[Node, ...]:
        nodes = []
        for index, entry in enumerate(entries, first):
            position = (*above, index)
            self._size += 1
            _require_size(self._size, position)
            node = Node("step", number_of(position) + suffix, position, entry.title)
            try:
                nodes.append(
                    self._step(node, values) if entry.kind == "do" else self._block(node, entry, values)
                )
            except ValueError as error:
                self.problems.append(Problem("error", str(error), position, entry.title))
        return tuple(nodes)

    def _step(self, node: Node, values: Values) -> Node:
        written = parse_sentence(node.text)
        sentence = Sentence(
            written.kind, {slot: filled(text, values) for slot, text in written.slots.items()}
        )
        action = action_of(sentence, self._limits, self._protocol.profiles, self._log)
        previous = self._previous
        if action.mode == "voltage":
            action = _directed_hold(action, previous, self._limits)
        self._previous = action
        if self._equipment.manual_charger:
            action = _by_hand(action, previous)
        return replace(node, action=action, text=_readable(sentence, self._limits))

    def _block(self, node: Node, entry: Entry, values: Values) -> Node:
        if not entry.steps:
            raise ValueError("this block is empty: put a step in it, or remove it")
        settings = {key: filled(text, values).strip() for key, text in entry.settings.items()}
        node = replace(node, text=filled(node.text, values))
        suffix = node.path.removeprefix(number_of(node.position))

        def branch(entries: Sequence[Entry], first: int = 0, tag: str = "", **more: str) -> tuple[Node, ...]:
            self._previous = None
            nodes = self._branch(entries, node.position, first, suffix + tag, {**values, **more})
            self._previous = None
            return nodes

        if entry.kind == "each":
            name, items = _each(settings)
            tags = ["", *(f"@{number}" for number in range(2, len(items) + 1))]
            tags[0] = "@1" if any(inner.kind == "each" for _, inner in walk(entry.steps)) else ""
            passes = (
                branch(entry.steps, 0, tag, **{name: item}) for tag, item in zip(tags, items, strict=True)
            )
            return replace(node, kind="group", steps=tuple(child for nodes in passes for child in nodes))
        switch = _SWITCHES.get(settings.get("if", "").lower())
        if switch is not None:
            chosen = branch(entry.steps) if switch else branch(entry.otherwise, len(entry.steps))
            return replace(node, kind="group", steps=chosen)
        node = replace(node, steps=branch(entry.steps), otherwise=branch(entry.otherwise, len(entry.steps)))
        return self._controlled(node, entry.kind, settings)

    def _controlled(self, node: Node, kind: str, settings: Values) -> Node:
        if kind == "if":
            return replace(node, kind="if", conditions=parse_conditions(settings["if"], self._limits))
        if kind == "every":
            count = parse_count(settings.get("every", ""), "every")
            starting = parse_count(settings["starting"], "starting") if settings.get("starting") else count
            return replace(node, kind="every", count=count, starting=starting)
        if not any(settings.values()):
            raise ValueError("this repeat can never end: give it a count, or a condition under 'until'")
        return replace(
            node,
            kind="repeat",
            count=parse_count(settings["repeat"], "repeat") if settings.get("repeat") else None,
            conditions=parse_conditions(settings["until"], self._limits) if settings.get("until") else (),
        )


def _within_ratings(limits: CellLimits, equipment: Equipment) -> CellLimits:
    """So that "up to" and the named currents keep within the instruments too."""
    load_a = min(equipment.max_load_a, equipment.max_load_w / limits.max_voltage_v)
    currents_a = {
        "max_charge_current_a": min(current_limit_a(limits, CHARGE), equipment.max_charger_a),
        "max_discharge_current_a": min(current_limit_a(limits, DISCHARGE), load_a),
    }
    return limits.model_copy(update={key: value for key, value in currents_a.items() if value < inf})


def _require_size(count: int, position: Position) -> None:
    if count > MAX_STEPS:
        raise TooLarge(f"the protocol has more than {MAX_STEPS:,} steps: use a repeat, or split it")
    if len(position) > MAX_NESTING + 1:
        raise TooLarge(f"step {number_of(position)} lies in more than {MAX_NESTING} blocks: nest fewer")


def _readable(sentence: Sentence, limits: CellLimits) -> str:
    slots = dict(sentence.slots)
    for slot in slots.keys() - {"message", "profile"}:
        direction = CHARGE if sentence.kind.startswith("charge") or slot == "regeneration" else DISCHARGE
        slots[slot] = " or ".join(spelled_out(part, limits, direction) for part in slots[slot].split(" or "))
    if "limit" in slots:  # which of the cell's limits applies depends on the hold's direction
        slots["limit"] = sentence.slots["limit"]
    return str(Sentence(sentence.kind, slots))


def _each(settings: Values) -> tuple[str, list[str]]:
    items = [item.strip() for item in re.split(r";|, ", settings.get("in", "")) if item.strip()]
    if not items or not re.fullmatch(r"[A-Za-z]\w*", settings.get("each", "")):
        raise ValueError("give a name and its values, as in 'each: chamber' and 'in: 10 degC; 25 degC'")
    return settings["each"], items


def _directed_hold(hold: Action, previous: Action | None, limits: CellLimits) -> Action:
    """A hold carries on the step that brought the cell to its voltage, within that step's current."""
    if previous and previous.direction and previous.end_voltage_v(previous.direction) == hold.level:
        previous_a = previous.peak(previous.direction) if previous.mode == "current" else None
        hold = replace(hold, direction=previous.direction, hold_limit_a=hold.hold_limit_a or previous_a)
    elif hold.level >= limits.max_voltage_v:
        hold = replace(hold, direction=CHARGE)
    elif hold.level <= limits.min_voltage_v:
        hold = replace(hold, direction=DISCHARGE)
    return replace(hold, step_type={CHARGE: "CV_CHG", DISCHARGE: "CV_DCH"}.get(hold.direction, "CV"))


def _by_hand(action: Action, previous: Action | None) -> Action:
    """A charge on a charger that a person starts. Only the charger ends it, as nothing else can stop it."""
    end_v = action.end_voltage_v(CHARGE)
    if action.direction != CHARGE or action.wave or end_v is None:
        return action
    if action.mode == "voltage" and previous and previous.end_voltage_v(CHARGE) == end_v:
        return Action("REST", duration_s=0.0)  # the charger has held this voltage already
    if action.mode != "current":
        return action
    prompt = (
        f"Start the charger by hand, at {action.level:.3g} A to {end_v:.3g} V. "
        "labapp records it and can raise the alarm, but cannot switch it off."
    )
    return replace(
        action,
        step_type="EXTERNAL_CHG",
        mode="external",
        ceiling_v=end_v,
        duration_s=inf,
        ends=(),
        prompt=prompt,
    )
