"""A measured run as plain arrays: what every analysis takes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Run:
    """Arrays of one length. Positive current charges the cell; a missing reading is NaN."""

    time_s: Array
    current_a: Array
    voltage_v: Array
    temperature_c: Array  # of the cell; all NaN where it was not logged
    net_ah: Array  # charge put in since the first row, never integrated across a logging gap
    ambient_c: Array
    name: str = ""

    @classmethod
    def from_arrays(
        cls, time_s: Array, current_a: Array, voltage_v: Array, temperature_c: Array | float = np.nan
    ) -> "Run":
        """A run with no gaps, in which each row's current has flowed since the row before."""
        time_s, current_a = np.asarray(time_s, float), np.asarray(current_a, float)
        net_ah = np.cumsum(current_a * np.diff(time_s, prepend=time_s[:1])) / 3600
        missing = np.full(len(time_s), np.nan)
        temperatures_c = np.full(len(time_s), temperature_c, dtype=float)
        return cls(time_s, current_a, np.asarray(voltage_v, float), temperatures_c, net_ah, missing)

    def __len__(self) -> int:
        return len(self.time_s)

    def rows(self, which: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Run":
        return Run(
            self.time_s[which],
            self.current_a[which],
            self.voltage_v[which],
            self.temperature_c[which],
            self.net_ah[which],
            self.ambient_c[which],
            self.name,
        )

    def between(self, start_s: float | None, end_s: float | None) -> "Run":
        """The rows from start_s to end_s inclusive; None leaves that side open."""
        first = 0 if start_s is None else np.searchsorted(self.time_s, start_s, "left")
        last = len(self) if end_s is None else np.searchsorted(self.time_s, end_s, "right")
        return self.rows(slice(int(first), int(last)))
