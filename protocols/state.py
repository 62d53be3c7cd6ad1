"""All that a sequencer remembers. It is plain data, so a run can be saved and continued at any sample."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any


@dataclass
class StepState:
    """What starts afresh with each step."""

    time_s: float = 0.0  # without pauses
    net_ah: float = 0.0
    net_wh: float = 0.0
    direction: int = 0
    start_voltage_v: float | None = None
    start_temperature_c: float | None = None
    start_soc: float = 0.0
    driven_since_s: float = 0.0  # the step time at which the outputs last came on
    level: float = 0.0  # positive charges
    level_ends_s: float | None = None
    regulated_a: float = 0.0  # the current that stands in for a mode the instrument lacks
    is_clamped: bool = False
    confirming: str = ""  # the end that the last sample met
    settled_since_s: float | None = None
    has_prompted: bool = False
    window_start_s: float = 0.0  # dV/dt compares the mean voltages of successive windows
    window_area_vs: float = 0.0
    window_means_v: list[float] = field(default_factory=list)


@dataclass
class State:
    path: str = ""  # of the running step; empty before the first
    finished: bool = False
    step: StepState = field(default_factory=StepState)
    step_count: int = 0
    cycle_count: int = 1
    has_discharged: bool = False  # in this cycle
    passes: dict[str, int] = field(default_factory=dict)  # of each repeat that is open
    repeat_started_s: dict[str, float] = field(default_factory=dict)
    reached: str = ""  # "full" or "empty", if the last step that passed current ended there
    chamber_c: float | None = None
    prompt: str | None = None
    request: str = ""  # "skip", "answer" or the path to jump to, for the next sample

    # The last reading.
    clock_s: float = 0.0
    voltage_v: float | None = None
    current_a: float = 0.0
    temperature_c: float | None = None
    resistance_ohm: float | None = None  # seen at the last change of current
    after_gap: bool = True
    after_change: bool = False  # the set point changed just after it
    tick_s: float = 0.0  # when the next regular sample is due

    running_s: float = 0.0  # without pauses
    charge_ah: float = 0.0
    discharge_ah: float = 0.0
    charge_wh: float = 0.0
    discharge_wh: float = 0.0
    piled_ah: float = 0.0  # put in over any number of steps, and not accounted for since

    # The net charge at moments that later ones are measured from.
    cycle_start_ah: float = 0.0
    full_at_ah: float | None = None
    soc_known_at_ah: float = 0.0
    known_soc: float = 0.0
    capacity_ah: float | None = None
    first_capacity_ah: float | None = None
    first_capacity_cycle: int = 0

    # The last sample that was recorded.
    logged_s: float = 0.0
    logged_v: float = 0.0
    logged_a: float = 0.0
    must_log: bool = True

    @property
    def net_ah(self) -> float:
        return self.charge_ah - self.discharge_ah

    def soc(self, nominal_ah: float) -> float:
        return self.known_soc + (self.net_ah - self.soc_known_at_ah) / (self.capacity_ah or nominal_ah)

    def to_data(self) -> dict[str, Any]:
        step = vars(self.step) | {"window_means_v": list(self.step.window_means_v)}
        return vars(self) | {
            "step": step,
            "passes": dict(self.passes),
            "repeat_started_s": dict(self.repeat_started_s),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "State":
        data = deepcopy(data)
        data["step"] = StepState(**data["step"])
        return cls(**data)
