"""A recording in memory, whether ours or another cycler's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.errors import InsufficientData
from analysis.run import Run

Columns = Mapping[str, NDArray[Any]]  # named arrays of one length


@dataclass(frozen=True)
class Session:
    """A spectrum has only `spectra`, and a table of capacities only `cycles`."""

    name: str
    samples: Columns = field(default_factory=dict)  # under Battery Data Format machine names
    steps: Columns = field(default_factory=dict)
    cycles: Columns = field(default_factory=dict)  # cycle, capacity_ah, temperature_c and more
    events: Columns = field(default_factory=dict)  # test_time_second, unix_time_second, kind, message
    spectra: Columns = field(default_factory=dict)  # sweep, frequency_hertz, real_ and imaginary_impedance_ohm
    setup: Mapping[str, str] = field(default_factory=dict)  # protocol, bench, cell, instruments, operator
    status: str = "imported"
    simulated: bool = False
    start_time_utc: str = ""
    warnings: tuple[str, ...] = ()
    path: Path | None = None

    def run(self) -> Run:
        """The time series, as the analyses take it."""
        if "test_time_second" not in self.samples:
            raise InsufficientData(f"{self.name} holds no time series of voltage and current")
        columns = (self.samples[name] for name in ("test_time_second", "current_ampere", "voltage_volt"))
        time_s, current_a, voltage_v = columns
        run = Run.from_arrays(time_s, current_a, voltage_v)
        missing = np.full(len(run), np.nan)
        net_ah = self.samples.get("net_capacity_ah", run.net_ah)
        return Run(
            run.time_s,
            run.current_a,
            run.voltage_v,
            self.samples.get("surface_temperature_celsius", missing),
            net_ah - net_ah[:1],
            self.samples.get("ambient_temperature_celsius", missing),
            self.name,
        )
