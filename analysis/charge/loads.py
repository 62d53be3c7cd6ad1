"""A future load: a few equally likely patterns, each repeated for as long as the cell lasts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analysis.run import Array

_LONGEST_PATTERN_S = 500_000


@dataclass(frozen=True)
class Load:
    description: str  # completes "The load is ..."
    demand: Array  # a row a second and a column a realisation; positive charges the cell
    holds_power: NDArray[np.bool_]  # for each realisation: its demand is in W, not A
    pace_std: float = 0.0  # share by which its timing may run fast or slow

    @classmethod
    def steady(cls, level: float, holds_power: bool = False) -> "Load":
        description = f"a steady {-level:.3g} {'W' if holds_power else 'A'}"
        return cls(description, np.full((1, 1), float(level)), np.array([holds_power]))

    @classmethod
    def from_schedule(
        cls, description: str, until_s: Array, demand: Array, holds_power: bool = False
    ) -> "Load":
        """Each demand lasts until its time, counted from now."""
        length_s = min(until_s[-1], _LONGEST_PATTERN_S)
        edges_s = np.linspace(0, length_s, max(round(length_s), 1) + 1 if len(demand) > 1 else 2)
        means = means_between(edges_s, np.append(0.0, until_s), np.append(0.0, demand))
        return cls(description, means.reshape(-1, 1), np.array([holds_power]))

    @property
    def is_steady(self) -> bool:
        return bool(np.all(self.demand == self.demand[0]))

    def mean_current_a(self, voltage_v: float) -> float:
        return float(np.median(self.demand.mean(axis=0) / np.where(self.holds_power, voltage_v, 1)))

    def draw(self, first_step: int, steps: int, step_s: int) -> Array:
        """The mean demand of each step."""
        laps, second = np.divmod((first_step + np.arange(steps + 1)) * step_s, len(self.demand))
        if step_s == 1:
            return self.demand[second[:-1]]
        return np.diff(self._totals[second] + laps[:, None] * self._totals[-1], axis=0) / step_s

    @cached_property
    def _totals(self) -> Array:
        return np.cumsum(np.vstack([np.zeros_like(self.demand[0]), self.demand]), axis=0)


def means_between(edges_s: Array, time_s: Array, values: Array) -> Array:
    """The mean between each pair of edges, where each value has held since the row before."""
    totals = np.cumsum(values * np.diff(time_s, prepend=time_s[0]))
    return np.diff(np.interp(edges_s, time_s, totals)) / np.diff(edges_s)
