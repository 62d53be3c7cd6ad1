"""Cycle ageing, simulated: CC-CV charge, rest, CC discharge and rest, in a chamber."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from analysis.constants import ZERO_C_IN_K
from analysis.physics.ageing import porous
from analysis.physics.ageing.cell import AgeingCell
from analysis.physics.ageing.wear import AgeingConstants, Wear, aged_model, health_by_power
from analysis.physics.model import PhysicsModel
from analysis.physics.records import Records
from analysis.progress import Progress, no_progress
from analysis.run import Array, Run

STEPS_PER_CAPACITY = 120
SPENT_SHARE = 0.02  # a cell that delivers less of its first capacity than this cannot carry the current
_OPENING_S = (1.0, 2.0, 4.0, 8.0)  # a step opens finely, as a cycler's log does
_LONGEST_CHARGE_H = 10.0  # beyond the time that its constant current would need


@dataclass(frozen=True)
class Regime:
    """Currents are magnitudes."""

    charge_a: float
    discharge_a: float
    end_of_charge_a: float
    min_voltage_v: float
    max_voltage_v: float
    temperature_c: float = 25.0
    rest_s: float = 600.0


@dataclass(frozen=True)
class CycleAgeing:
    cycles: dict[str, Array]  # one value for the end of each cycle
    sites: Records  # cycles by anode sites, of reactions.SITE
    samples: Sequence[Records]  # each cycle's rows, of porous.SAMPLE
    wear: Wear
    lithium_error: float  # the relative change in all the lithium there is
    stop_reason: str  # empty if every cycle was run
    temperature_c: float

    def run(self) -> Run:
        rows = np.concatenate(self.samples)
        time_s = np.cumsum(rows["dt_s"])
        return Run.from_arrays(time_s, rows["current_a"].copy(), rows["voltage_v"].copy(), self.temperature_c)

    def cycle_of_row(self) -> Array:
        return np.repeat(self.cycles["cycle"], [len(rows) for rows in self.samples])


def one_cycle(cell: AgeingCell, regime: Regime) -> Records:
    kelvin, capacity_ah = regime.temperature_c + ZERO_C_IN_K, cell.model.capacity_ah
    rest = (0.0, 0.0, 0.0, _rest_steps_s(regime.rest_s))
    charge_s, discharge_s = (
        3600 * capacity_ah / current_a for current_a in (regime.charge_a, regime.discharge_a)
    )
    charge = (regime.charge_a, regime.max_voltage_v, regime.end_of_charge_a)
    discharge = (-regime.discharge_a, regime.min_voltage_v, 0.999 * regime.discharge_a)
    coarse_s = _load_steps_s(discharge_s, 0)
    steps = (
        (*charge, _load_steps_s(charge_s, 3600 * _LONGEST_CHARGE_H)),
        rest,
        (*discharge, coarse_s),
        # Finer and finer steps close in on the cut-off, or capacity would fall in stairs.
        *((*discharge, np.full(8, coarse_s[-1] / 6**power)) for power in (1, 2, 3)),
        rest,
    )
    parts = []
    for most_a, limit_v, end_a, dt_s in steps:
        samples = np.empty(len(dt_s), porous.SAMPLE)
        filled = porous.run_step(
            cell.porous, float(most_a), float(limit_v), float(end_a), kelvin, dt_s, samples
        )
        parts.append(samples[:filled])
    return np.concatenate(parts)


def simulate_cycling(
    model: PhysicsModel,
    constants: AgeingConstants,
    regime: Regime,
    cycles: int,
    *,
    end_health: float = 0.0,
    wear: Wear | None = None,
    progress: Progress = no_progress,
) -> CycleAgeing:
    """From empty, for this many cycles or until the health by capacity is under `end_health`."""
    fresh_ohm = AgeingCell(model, constants).pulse_resistance_ohm(model)
    cell = AgeingCell(model, constants, wear=wear)
    lithium_ah, stop_reason = cell.lithium_ah(), ""
    samples: list[Records] = []
    summaries, sites = [], []
    while len(samples) < cycles and not stop_reason:
        progress(len(samples) / cycles, f"Cycle {len(samples) + 1}")
        cell.porous.rests["least_potential_v"] = np.inf
        samples.append(one_cycle(cell, regime))
        sites.append(cell.sites.copy())
        summaries.append({"cycle": len(samples)} | _summary(cell, samples[-1], fresh_ohm))
        if summaries[-1]["capacity_ah"] < SPENT_SHARE * model.capacity_ah:
            stop_reason = "the cell cannot carry these currents between its voltage limits"
        elif summaries[-1]["soh_capacity"] < end_health:
            stop_reason = f"the health by capacity fell under {100 * end_health:g} %"
    table = {name: np.array([summary[name] for summary in summaries]) for name in summaries[0]}
    lithium_error = cell.lithium_ah() / lithium_ah - 1
    return CycleAgeing(
        table, np.array(sites), samples, cell.wear(), lithium_error, stop_reason, regime.temperature_c
    )


def _summary(cell: AgeingCell, samples: Records, fresh_ohm: float) -> dict[str, float]:
    wear = cell.wear()
    worn = aged_model(cell.model, wear)
    resistance_ohm = cell.pulse_resistance_ohm(worn)
    return {
        "capacity_ah": float(np.maximum(-samples["current_a"], 0) @ samples["dt_s"]) / 3600,
        "soh_capacity": worn.capacity_ah / cell.model.capacity_ah,
        "soh_power": health_by_power(resistance_ohm, fresh_ohm),
        "pulse_resistance_ohm": resistance_ohm,
        "least_anode_potential_v": float(cell.porous.rests[0]["least_potential_v"]),
        **asdict(wear),
        **cell.lost_ah(),
    }


def _load_steps_s(full_s: float, extra_s: float) -> Array:
    step_s = min(full_s / STEPS_PER_CAPACITY, 120.0)
    return np.concatenate(
        [np.minimum(_OPENING_S, step_s), np.full(int((1.5 * full_s + extra_s) / step_s), step_s)]
    )


def _rest_steps_s(rest_s: float) -> Array:
    if rest_s < 2:
        return np.full(int(rest_s >= porous.SHORTEST_S), float(rest_s))
    return np.diff(np.geomspace(1, rest_s, int(2 * np.log2(rest_s)) + 1), prepend=0.0)
