"""What passes between the sequencer and whatever runs it: a bench or a preview."""

from math import nan
from typing import Literal, NamedTuple

Mode = Literal["rest", "current", "voltage", "power", "resistance", "external"]

CHARGE, DISCHARGE = 1, -1


class Sample(NamedTuple):
    """One reading. Positive current charges the cell; what was not read is NaN."""

    time_s: float
    voltage_v: float
    current_a: float
    temperature_c: float = nan
    ambient_c: float = nan
    charger_finished: bool = False  # from a charger that a person starts


class SetPoint(NamedTuple):
    mode: Mode = "rest"
    value: float = 0.0  # a magnitude, in A, V, W or ohm as the mode says
    direction: int = 0  # CHARGE, DISCHARGE or neither
    voltage_limit_v: float = 0.0  # the ceiling of a charge, or the floor of a discharge
    current_limit_a: float = 0.0
    temperature_c: float | None = None  # None until the protocol sets the chamber


class Place(NamedTuple):
    """Where in the protocol a sample was taken."""

    step_count: int  # rises with each step that runs
    cycle_count: int
    step_id: int  # the same on each pass of a repeat
    path: str
    step_type: str
    text: str


class Event(NamedTuple):
    kind: Literal["step", "capacity", "prompt", "finished"]
    text: str


class Decision(NamedTuple):
    set_point: SetPoint
    due_s: float  # when the next sample is needed
    log: bool  # whether to record this one
    place: Place
    events: tuple[Event, ...]
