"""A row for each cycle, from the table of steps."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analysis.cycling.steps import Table, changes, ratio
from analysis.run import Array

TURN_SHARE = 0.1  # of a full swing of charge: less is a pulse or braking, not a new half cycle


def find_discharges(net_ah: Array) -> list[tuple[int, int]]:
    """The first and last step of each discharge, given the charge that each step put in."""
    moving = np.flatnonzero(net_ah)
    if not len(moving):
        return []
    level_ah = np.concatenate(([0.0], np.cumsum(net_ah)))
    longest_swing_ah = np.abs(np.add.reduceat(net_ah[moving], changes(net_ah[moving] > 0))).max()
    # Over many cycles the level drifts, so its range alone would overstate a swing.
    turn_ah = TURN_SHARE * min(np.ptp(level_ah), 3 * longest_swing_ah)
    discharges = []
    top, bottom = 0, None
    levels = level_ah.tolist()
    for index, level in enumerate(levels):
        if bottom is None:
            if level >= levels[top]:
                top = index
            elif levels[top] - level > turn_ah:
                bottom = index
        elif level < levels[bottom]:
            bottom = index
        elif level - levels[bottom] > turn_ah:
            discharges.append((top, bottom - 1))
            top, bottom = index, None
    return discharges if bottom is None else [*discharges, (top, bottom - 1)]


def number_cycles(steps: Table) -> NDArray[np.int64]:
    """Each step's cycle, from 1, where a cycle is one discharge and the charge before it."""
    begins = np.zeros(len(steps["kind"]), np.int64)
    net_ah = steps["charge_ah"] - steps["discharge_ah"]
    discharges = find_discharges(net_ah)
    for first, last in discharges:
        charging = np.flatnonzero((steps["kind"][last:] != "rest") & (net_ah[last:] > 0))
        is_final = last == discharges[-1][1]
        only_a_pulse = is_final and net_ah[last + 1 :].sum() < -TURN_SHARE * net_ah[first : last + 1].sum()
        if len(charging) and not only_a_pulse:
            begins[last + charging[0]] = 1
    return 1 + np.cumsum(begins)


def cycle_table(steps: Table) -> Table:
    starts = changes(steps["cycle"])
    net_ah = steps["charge_ah"] - steps["discharge_ah"]
    in_discharge, discharge_counts = _mark_discharges(steps, starts, net_ah)

    def total(values: Array, where: NDArray[np.bool_] | bool = True) -> Array:
        return np.add.reduceat(np.where(where, values, 0), starts)

    def over_discharge(values: Array) -> Array:
        return np.where(np.logical_or.reduceat(in_discharge, starts), total(values, in_discharge), np.nan)

    def mean(values: Array, weights: Array) -> Array:
        known = ~np.isnan(values)
        return ratio(total(values * weights, known), total(weights, known))

    loaded = in_discharge & (steps["kind"] != "rest")
    capacity_ah = over_discharge(-net_ah)
    energy_wh = over_discharge(steps["discharge_wh"] - steps["charge_wh"])
    temperature_c = mean(steps["temperature_c"], steps["rows"] * loaded)
    resistance_ohm = mean(steps["resistance_ohm"], loaded * 1.0)
    charged = ~in_discharge & (steps["kind"] != "rest")
    return {
        "cycle": steps["cycle"][starts],
        "capacity_ah": capacity_ah,
        "temperature_c": np.where(
            np.isnan(temperature_c), mean(steps["temperature_c"], steps["rows"]), temperature_c
        ),
        "charge_ah": total(steps["charge_ah"]),
        "discharge_ah": total(steps["discharge_ah"]),
        "energy_wh": energy_wh,
        "charge_wh": total(steps["charge_wh"]),
        "coulombic_efficiency": ratio(capacity_ah, total(steps["charge_ah"], charged)),
        "energy_efficiency": ratio(energy_wh, total(steps["charge_wh"], charged)),
        "resistance_ohm": resistance_ohm,
        "current_a": ratio(capacity_ah * 3600, total(steps["duration_s"], loaded)),
        "start_s": steps["start_s"][starts],
        "duration_s": total(steps["duration_s"]),
        "rest_s": total(steps["duration_s"], steps["kind"] == "rest"),
        "min_v": np.fmin.reduceat(steps["min_v"], starts),
        "max_v": np.fmax.reduceat(steps["max_v"], starts),
        "discharges": discharge_counts,
        "first_row": steps["first_row"][starts],
        "rows": total(steps["rows"]),
    }


def _mark_discharges(
    steps: Table, starts: NDArray[np.intp], net_ah: Array
) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
    """Which steps are part of a discharge, and how many discharges each cycle holds."""
    in_discharge = np.zeros(len(net_ah), bool)
    counts = []
    for start, end in pairwise([*starts, len(net_ah)]):
        kinds = steps["kind"][start:end]
        found = find_discharges(net_ah[start:end]) if np.any(kinds != "rest") else []
        for first, last in found:
            in_discharge[start + first : start + last + 1] = True
        if not found:  # a discharge that ended at once is still one
            in_discharge[start:end] = kinds == "discharge"
        counts.append(len(found) or int(in_discharge[start:end].any()))
    return in_discharge, np.array(counts, np.int64)
