"""A cell's capacity, cycle by cycle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.run import Array

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class FadeSeries:
    """Comparable capacities, measured in rising cycles. A cycle without one is absent."""

    cycle: Array
    capacity_ah: Array  # at the reference temperature
    usable_share: Array  # what each cycle's own temperature made of that capacity

    @classmethod
    def of(cls, cycle: Array, capacity_ah: Array) -> "FadeSeries":
        """At one temperature. NaN marks a missing cycle."""
        known = np.isfinite(capacity_ah)
        return cls(np.asarray(cycle, float)[known], capacity_ah[known], np.ones(known.sum()))

    def __len__(self) -> int:
        return len(self.cycle)

    def rows(self, which: Mask) -> "FadeSeries":
        return FadeSeries(self.cycle[which], self.capacity_ah[which], self.usable_share[which])

    def until(self, cycle: float) -> "FadeSeries":
        return self.rows(self.cycle <= cycle)

    @property
    def first_ah(self) -> float:
        """The median of the first few capacities, since the very first is often odd."""
        alive = self.rows(self.capacity_ah > 0.05 * np.quantile(self.capacity_ah, 0.9))
        return float(np.median(alive.until(alive.cycle[0] + 4).capacity_ah))
