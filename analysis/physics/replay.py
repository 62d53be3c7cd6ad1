"""The model run open loop on a given current."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.physics import spme
from analysis.physics.drive import Drive
from analysis.physics.model import PhysicsModel
from analysis.physics.records import Records, pack, rested
from analysis.progress import Progress, no_progress
from analysis.run import Array

ROWS_A_REPORT = 200_000


@dataclass(frozen=True)
class Replay:
    rows: (
        Records  # of spme.ROW, one for each row of the drive; from `carried` on they repeat the last good one
    )
    carried: int  # how many rows the cell carried
    stop_reason: str  # empty if it carried them all

    @property
    def voltage_v(self) -> Array:
        return self.rows["voltage_v"]


def follow(cells: Records, states: Records, drive: Drive, rows: Records) -> tuple[int, int]:
    return spme.follow(cells, states, drive.dt_s, drive.flow_a, drive.current_a, drive.temperature_k, rows)


def unbroken_voltage_v(model: PhysicsModel, cells: Records, drive: Drive, initial_soc: float) -> Array:
    """The voltage at every row, carried or not, for searches through parameters. `cells` is `pack(model)`."""
    rows = np.empty(len(drive), spme.ROW)
    follow(cells, rested(model, initial_soc), drive, rows)
    return rows["voltage_v"]


def replay(model: PhysicsModel, drive: Drive, initial_soc: float, progress: Progress = no_progress) -> Replay:
    cells, states, rows = pack(model), rested(model, initial_soc), np.empty(len(drive), spme.ROW)
    for first in range(0, len(drive), ROWS_A_REPORT):
        progress(first / len(drive), "Simulating")
        part = slice(first, first + ROWS_A_REPORT)
        carried, limit = follow(cells, states, drive.rows(part), rows[part])
        if limit:
            carried += first
            rows[carried:] = rows[max(carried - 1, 0)].copy()
            return Replay(rows, carried, spme.LIMITS[limit])
    return Replay(rows, len(drive), "")


def soc_of(model: PhysicsModel, negative_mean: Array) -> Array:
    negative = model.negative
    return (negative_mean - negative.min_stoichiometry) / (
        negative.max_stoichiometry - negative.min_stoichiometry
    )


def starting_soc(model: PhysicsModel, drive: Drive) -> float:
    """The SOC at which a rested cell would show the first measured voltage, or 1 if there is none.

    A flat OCV says little, so the answer also leaves room for the charge that the run goes on to move.
    """
    measured = np.flatnonzero(np.isfinite(drive.voltage_v))
    if not len(measured):
        return 1.0
    first, cells, net_soc = measured[0], pack(model), drive.net_ah / model.capacity_ah
    instant = replace(drive.rows(slice(first, first + 1)), dt_s=np.zeros(1))
    soc = model.soc_at(instant.voltage_v[0])
    for _ in range(4):
        polarisation_v = unbroken_voltage_v(model, cells, instant, min(max(soc, 0.02), 1))[0]
        polarisation_v -= float(model.ocv_v(min(max(soc, 0.02), 1)))
        soc = model.soc_at(instant.voltage_v[0] - polarisation_v)
    soc = min(soc - net_soc[first], max(1 - net_soc.max(), 0) if net_soc.max() > 0.05 else np.inf)
    return float(max(soc, min(-net_soc.min(), 1)))
