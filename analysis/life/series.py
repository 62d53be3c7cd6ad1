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

    def end_cycle(self, end_ah: float) -> float | None:
        """The first cycle at which the median of five capacities around it is under end_ah."""
        alive = self.rows(self.capacity_ah > 0.05 * end_ah)
        if len(alive) < 3:
            return None
        padded = np.pad(alive.capacity_ah, 2, mode="reflect")
        under = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1) < end_ah
        # Three bad cycles in a row are no end if the cell then goes on as before.
        for row in np.flatnonzero(under):
            if np.median(alive.capacity_ah[row : row + 9]) < 1.03 * end_ah:
                return float(alive.cycle[row])
        return None
