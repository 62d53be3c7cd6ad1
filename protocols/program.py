"""A protocol made exact for one cell and one bench: what the sequencer runs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Literal, NamedTuple

from protocols.document import Position
from protocols.equipment import Equipment
from protocols.limits import CellLimits
from protocols.profiles import Wave
from protocols.signals import CHARGE, DISCHARGE, Mode


class Threshold(NamedTuple):
    """A step's end, or a block's condition."""

    quantity: str
    side: int  # +1: at or above the value; -1: at or below; 0: whichever it is not when the step starts
    value: float


@dataclass(frozen=True)
class LogRule:
    """Any one of these records a sample. By default every sample is recorded."""

    interval_s: float = 0.0
    change_v: float = inf
    change_a: float = inf


@dataclass(frozen=True)
class Settling:
    within_c: float = 1.0
    dwell_s: float = 600.0


@dataclass(frozen=True)
class Action:
    """What a sentence asks for."""

    step_type: str
    mode: Mode = "rest"
    direction: int = 0  # on the whole; a hold without one takes it from the cell's voltage
    level: float = 0.0  # a magnitude in the mode's unit
    wave: Wave | None = None  # in place of a level
    hold_limit_a: float | None = None
    floor_v: float | None = None  # voltages that are held rather than passed
    ceiling_v: float | None = None
    duration_s: float = inf
    ends: tuple[Threshold, ...] = ()
    log: LogRule = LogRule()
    temperature_c: float | None = None
    settling: Settling | None = None
    prompt: str | None = None
    counts_for_cycle: bool = True
    measures_capacity: bool = False

    def end_voltage_v(self, side: int) -> float | None:
        """The first voltage on this side at which the step ends or is held."""
        voltages_v = [end.value for end in self.ends if end.quantity == "voltage" and end.side == side]
        held_v = self.level if self.mode == "voltage" else self.ceiling_v if side > 0 else self.floor_v
        if held_v is not None:
            voltages_v.append(held_v)
        return min(voltages_v, key=lambda voltage_v: side * voltage_v, default=None)

    def peak(self, direction: int) -> float:
        """The largest level in this direction, or zero if the step never drives that way."""
        if self.wave:
            return max(0.0, self.wave.highest if direction == CHARGE else -self.wave.lowest)
        return self.level if self.direction in (direction, 0) else 0.0

    @property
    def roles(self) -> set[str]:
        roles = {
            role for role, direction in (("charger", CHARGE), ("load", DISCHARGE)) if self.peak(direction)
        }
        if self.temperature_c is not None:
            roles.add("chamber")
        if any(end.quantity == "temperature" for end in self.ends):
            roles.add("thermometer")
        return roles


@dataclass(frozen=True)
class Node:
    """A step, or a block of nodes."""

    kind: Literal["step", "repeat", "every", "if", "group"]
    path: str  # its number, followed by @2 for the second value of an "each" block around it
    position: Position
    text: str
    action: Action = Action("REST")
    count: int | None = None  # of a repeat's passes, or between those that "every" picks
    starting: int = 0
    conditions: tuple[Threshold, ...] = ()  # any one of them
    steps: tuple["Node", ...] = ()
    otherwise: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.steps + self.otherwise:
            yield from child.walk()


class Link(NamedTuple):
    node: Node
    number: int  # in the order of the outline
    parent: Node | None
    following: Node | None  # in the same branch


class OutlineRow(NamedTuple):
    path: str
    depth: int
    text: str


@dataclass(frozen=True)
class Program:
    name: str
    steps: tuple[Node, ...]
    limits: CellLimits
    equipment: Equipment = field(default_factory=Equipment)
    parameters: Mapping[str, str] = field(default_factory=dict)
    rest_voltages_v: tuple[float, ...] = ()  # at evenly spaced SOC from 0 to 1, for the SOC at the start

    @cached_property
    def links(self) -> dict[str, Link]:
        """Every node by its path, in the order of the outline."""
        links: dict[str, Link] = {}

        def add(branch: tuple[Node, ...], parent: Node | None) -> None:
            for node, following in zip(branch, (*branch[1:], None), strict=False):
                links[node.path] = Link(node, len(links) + 1, parent, following)
                add(node.steps, node)
                add(node.otherwise, node)

        add(self.steps, None)
        return links

    @property
    def actions(self) -> list[Action]:
        return [link.node.action for link in self.links.values() if link.node.kind == "step"]

    @property
    def roles(self) -> set[str]:
        return {role for action in self.actions for role in action.roles}

    @property
    def temperatures_c(self) -> list[float]:
        return [action.temperature_c for action in self.actions if action.temperature_c is not None]

    @property
    def uses_soc(self) -> bool:
        nodes = (link.node for link in self.links.values())
        return any(end.quantity == "soc" for node in nodes for end in node.conditions + node.action.ends)

    def ancestors(self, path: str) -> Iterator[Node]:
        while parent := self.links[path].parent:
            yield parent
            path = parent.path

    def outline(self) -> list[OutlineRow]:
        rows = []
        for node, _, parent, _ in self.links.values():
            is_else = parent is not None and any(node is other for other in parent.otherwise)
            text = f"Else: {node.text}" if is_else else node.text
            rows.append(OutlineRow(node.path, len(node.position) - 1, text))
        return rows
