"""A recording in memory, whether ours or another cycler's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.cycling.charge import filled_forward, integrated_increments_ah, logging_gaps
from analysis.errors import InsufficientData
from analysis.run import Array, Run
from labapp.sessions.quantities import AMBIENT, CELL_TEMPERATURES, CURRENT, NET_CHARGE, TIME, VOLTAGE

Columns = Mapping[str, NDArray[Any]]  # named arrays of one length

BLOCK_ROWS = 1 << 17  # long recordings are worked through in blocks that fit the processor's cache


@dataclass(frozen=True)
class Session:
    """A spectrum has only `spectra`, and a table of capacities only `cycles`."""

    name: str
    samples: Columns = field(default_factory=dict)  # under Battery Data Format machine names
    steps: Columns = field(default_factory=dict)
    cycles: Columns = field(default_factory=dict)  # cycle, capacity_ah, temperature_c and more
    events: Columns = field(default_factory=dict)  # test_time_second, unix_time_second, kind, message
    spectra: Columns = field(
        default_factory=dict
    )  # sweep, frequency_hertz, real_ and imaginary_impedance_ohm
    setup: Mapping[str, str] = field(default_factory=dict)  # protocol, bench, cell, instruments, operator
    status: str = "imported"
    simulated: bool = False
    start_time_utc: str = ""
    warnings: tuple[str, ...] = ()
    path: Path | None = None

    def run(self) -> Run:
        """The time series, as the analyses take it."""
        if not row_count(self.samples):
            raise InsufficientData(f"{self.name} holds no time series of voltage and current")
        run = as_run(self.samples, self.name)
        return replace(run, net_ah=run.net_ah - run.net_ah[0]) if run.net_ah[0] else run


def row_count(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def rows_of(columns: Columns, which: slice | NDArray[Any]) -> dict[str, NDArray[Any]]:
    return {name: column[which] for name, column in columns.items()}


def blocks_of(columns: Columns, rows: int = BLOCK_ROWS) -> Iterator[Columns]:
    for first in range(0, row_count(columns), rows):
        yield rows_of(columns, slice(first, first + rows))


def cell_temperature_name(samples: Columns) -> str | None:
    return next((name for name in CELL_TEMPERATURES if name in samples), None)


def as_run(samples: Columns, name: str = "") -> Run:
    """These samples, with the charge counter as it stands."""
    time_s, current_a, voltage_v = (np.asarray(samples[name], float) for name in (TIME, CURRENT, VOLTAGE))
    if NET_CHARGE in samples:
        net_ah = filled_forward(np.asarray(samples[NET_CHARGE], float))
    else:
        net_ah = np.cumsum(integrated_increments_ah(time_s, current_a, logging_gaps(time_s)))

    def optional(name: str | None) -> Array:
        return samples[name] if name and name in samples else np.full(len(time_s), np.nan)

    temperature_c = optional(cell_temperature_name(samples))
    return Run(time_s, current_a, voltage_v, temperature_c, net_ah, optional(AMBIENT), name)
