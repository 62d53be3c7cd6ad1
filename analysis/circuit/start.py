"""Where a circuit fit starts: the SOC of each run, a rough OCV and a rough resistance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.circuit.generic import generic_ocv
from analysis.circuit.model import interpolate_on
from analysis.circuit.observations import STEP_C_RATE, Observations
from analysis.circuit.unknowns import OCV_SOC
from analysis.run import Array, Run

_USUAL_OHM_AH = 0.08
_FULL_WITHIN_V = 0.05  # of the fullest run
_CHARGED_WITHIN_V = 0.15  # of the cell's upper limit
EMPTY_WITHIN_V = 0.05


@dataclass(frozen=True)
class Ratings:
    nominal_ah: float
    cutoff_v: float
    max_v: float


@dataclass(frozen=True)
class Start:
    step_ohm: float
    capacity_ah: float
    top_ah: Array  # for each run, its highest net charge
    top_soc: Array  # and its SOC there
    anchored: tuple[bool, ...]  # whether that SOC is known, not just guessed
    ocv_v: Array  # at OCV_SOC
    reaches_full: bool
    reaches_empty: bool


def find_start(runs: Sequence[Run], seen: Observations, ratings: Ratings, top_soc: float | None) -> Start:
    """top_soc, if given, is the highest SOC of every run."""
    step_ohm = step_resistance_ohm(runs, ratings.nominal_ah)
    top_ah = np.array([_top_ah(run, ratings.nominal_ah) for run in runs])
    rested_v = seen.voltage_v - 1.5 * step_ohm * seen.current_a
    removed_ah = top_ah[seen.run] - seen.net_ah
    members = [seen.run == run for run in range(len(top_ah))]
    top_v = np.array([top_voltage_v(run, step_ohm, ratings.nominal_ah) for run in runs])
    depth_ah = np.array([removed_ah[rows].max() for rows in members])
    emptied = np.array([run.voltage_v.min() for run in runs]) <= ratings.cutoff_v + EMPTY_WITHIN_V

    generic_soc, generic_v = generic_ocv(ratings.cutoff_v, ratings.max_v)
    guessed_soc = float(np.interp(top_v.max(), generic_v, generic_soc))
    near_limit = top_v.max() > ratings.max_v - _CHARGED_WITHIN_V or guessed_soc > 0.93
    reaches_full = bool(near_limit or depth_ah.max() > 0.85 * ratings.nominal_ah)
    # A cold cell takes less charge and rests lower, but one that then gives most of its capacity was full.
    whole = emptied & (depth_ah > 0.7 * ratings.nominal_ah)
    anchored = top_v >= top_v.max() - _FULL_WITHIN_V * np.where(whole, 2, 1)
    anchored |= top_soc is not None
    if top_soc is None:
        top_soc = 1.0 if reaches_full else guessed_soc
    reaches_empty = bool((anchored & emptied).any())
    capacity_ah = depth_ah[anchored].max() / top_soc
    if not reaches_empty or capacity_ah < 0.5 * ratings.nominal_ah:
        capacity_ah = max(capacity_ah, ratings.nominal_ah)

    moved = removed_ah / capacity_ah
    known = anchored[seen.run]
    ocv_v = _rough_ocv(
        top_soc - moved[known], rested_v[known], interpolate_on(OCV_SOC, generic_soc, generic_v)
    )
    socs = [
        top_soc if is_anchored else _best_top_soc(moved[rows], rested_v[rows], ocv_v)
        for rows, is_anchored in zip(members, anchored, strict=True)
    ]
    flags = tuple(anchored.tolist())
    return Start(
        step_ohm, float(capacity_ah), top_ah, np.array(socs), flags, ocv_v, reaches_full, reaches_empty
    )


def step_resistance_ohm(runs: Sequence[Run], nominal_ah: float) -> float:
    """Negative if the voltage moves against the current. A usual value if there is no step to see."""
    # Across two rows, since many cyclers read the voltage a little before or after the current.
    step_a = np.concatenate([run.current_a[2:-1] - run.current_a[:-3] for run in runs])
    step_v = np.concatenate([run.voltage_v[2:-1] - run.voltage_v[:-3] for run in runs])
    steps = (np.abs(step_a) > 0.8 * STEP_C_RATE * nominal_ah) & (step_v != 0)
    if not steps.any():
        return _USUAL_OHM_AH / nominal_ah
    steps &= np.abs(step_a) >= 0.5 * np.quantile(np.abs(step_a[steps]), 0.9)
    return float(np.median(step_v[steps] / step_a[steps]))


def _top_ah(run: Run, nominal_ah: float) -> float:
    """The net charge at the fullest. A recharge that ends about where the run began is no fuller."""
    before_ah = run.net_ah[: run.net_ah.argmin() + 1].max()
    return float(before_ah if before_ah > run.net_ah.max() - 0.03 * nominal_ah else run.net_ah.max())


def top_voltage_v(run: Run, step_ohm: float, nominal_ah: float) -> float:
    """About what the cell would rest at where it is fullest, from the rows of least current there."""
    top = run.net_ah >= _top_ah(run, nominal_ah) - 0.002 * nominal_ah
    calm = top & (np.abs(run.current_a) <= np.abs(run.current_a[top]).min() + 0.01 * nominal_ah)
    return float(np.max(run.voltage_v[calm] - step_ohm * run.current_a[calm]))


def _rough_ocv(soc: Array, rested_v: Array, generic_v: Array) -> Array:
    """Median voltages where there are data, and the generic shape carried on from there."""
    nearest = np.searchsorted((OCV_SOC[1:] + OCV_SOC[:-1]) / 2, soc)
    met = np.unique(nearest)
    above_generic_v = [np.median(rested_v[nearest == knot]) - generic_v[knot] for knot in met]
    ocv_v = np.maximum.accumulate(generic_v + np.interp(OCV_SOC, OCV_SOC[met], above_generic_v))
    return ocv_v + 1e-3 * OCV_SOC


def _best_top_soc(moved: Array, rested_v: Array, ocv_v: Array) -> float:
    candidates = np.linspace(0, 1, 101)
    misfit_v = [np.abs(np.interp(soc - moved, OCV_SOC, ocv_v) - rested_v).mean() for soc in candidates]
    return float(candidates[np.argmin(misfit_v)])
