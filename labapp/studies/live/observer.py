"""An estimator that follows a running test, in a process apart from the control loop."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from analysis.run import Run
from labapp.sessions.session import Columns


@dataclass(frozen=True)
class Update:
    new_rows: Run  # since the last update; net_ah counts from the start of the test
    cycles: Columns  # every finished cycle, as in Session.cycles
    # The load that the protocol will apply, as (time_s from now, current_a), where that is known.
    future_load: tuple[Any, Any] | None = None


@dataclass(frozen=True)
class Observation:
    """Keys of `values`: soc, time_to_empty_s, cycles_left and plating_margin_v, each as
    [estimate, low, high] with None for what cannot be said; condition, as a name; capacity_ah.
    """

    values: dict[str, Any] = field(default_factory=dict)
    faults: tuple[str, ...] = ()  # messages for faults found in this update


class Observer(Protocol):
    """Made from the Cell alone. Its memory and its time an update stay flat over months."""

    def update(self, update: Update) -> Observation: ...
