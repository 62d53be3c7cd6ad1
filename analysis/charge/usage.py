"""How the cell has been used lately, second by second, and whether it is discharging at all."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.charge.loads import means_between
from analysis.circuit.replay import filled, flowing_a
from analysis.run import Array, Run

MEMORY_S = 4 * 3600
LEAST_HISTORY_S = 60
LONG_REST_S = 300  # longer than any stop of a drive cycle
LONG_CHARGE_S = 120  # longer than any braking
REST_C_RATE = 0.005


class NoForecast(Exception):
    """No date can be given. The message says why, for a person."""


def stretches(holds: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each unbroken stretch starts, and where it has stopped."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _after_last(holds: NDArray[np.bool_], least_s: int) -> int:
    """The end of the last long stretch, or of any that opens the history."""
    starts, stops = stretches(holds)
    return int(stops[(stops - starts >= least_s) | (starts == 0)].max(initial=0))


def _trailing_s(holds: NDArray[np.bool_]) -> int:
    return len(holds) if holds.all() else int(holds[::-1].argmin())


@dataclass(frozen=True)
class Usage:
    """Means of each second, up to now."""

    current_a: Array
    power_w: Array
    rest_a: float  # a smaller current counts as none

    @classmethod
    def since_charge(cls, past: Run, capacity_ah: float) -> "Usage":
        now_s = past.time_s[-1]
        first = max(int(np.searchsorted(past.time_s, now_s - MEMORY_S)) - 1, 0)
        past = past.rows(slice(first, None))
        seconds = int(min(now_s - past.time_s[0], MEMORY_S))
        if seconds < LEAST_HISTORY_S:
            raise NoForecast(
                f"There is too little history: {seconds} s, where {LEAST_HISTORY_S} s are needed."
            )
        edges_s, current_a = now_s - np.arange(seconds, -1.0, -1), flowing_a(past)
        power_w = current_a * filled(past.voltage_v, 0.0)
        current_a, power_w = (means_between(edges_s, past.time_s, values) for values in (current_a, power_w))
        usage = cls(current_a, power_w, REST_C_RATE * capacity_ah)
        charging = current_a > usage.rest_a
        if _trailing_s(charging) >= min(LONG_CHARGE_S, seconds):
            raise NoForecast("The cell is charging, so there is no discharge to forecast.")
        usage = usage.after(_after_last(charging, LONG_CHARGE_S))
        active = np.flatnonzero(~usage.resting)
        if not len(active):
            raise NoForecast("The cell is at rest, so there is no discharge to forecast.")
        return usage.after(int(active[0]))

    def __len__(self) -> int:
        return len(self.current_a)

    @property
    def resting(self) -> NDArray[np.bool_]:
        return np.abs(self.current_a) <= self.rest_a

    def after(self, second: int) -> "Usage":
        return Usage(self.current_a[second:], self.power_w[second:], self.rest_a)

    def since_long_rest(self) -> "Usage":
        return self.after(_after_last(self.resting, LONG_REST_S))

    def present_discharge(self) -> "Usage":
        """The use since the last long rest, provided that it is a discharge and still going on."""
        usage = self.since_long_rest()
        if not len(usage) or usage._has_turned(usage.resting):
            raise NoForecast("The cell is at rest, so there is no discharge to forecast.")
        if usage._has_turned(usage.current_a > self.rest_a) or usage.current_a.mean() > -self.rest_a:
            raise NoForecast("The cell is charging, so there is no discharge to forecast.")
        if len(usage) < LEAST_HISTORY_S:
            raise NoForecast(
                f"There is too little history: the discharge began {len(usage)} s ago,"
                f" and {LEAST_HISTORY_S} s are needed."
            )
        return usage

    def _has_turned(self, holds: NDArray[np.bool_]) -> bool:
        """Whether this has now held for clearly longer than it ever did within the discharge."""
        starts, stops = stretches(holds)
        earlier_s = (stops - starts)[stops < len(holds)].max(initial=0)
        return bool(_trailing_s(holds) > 10 + 2 * earlier_s)
