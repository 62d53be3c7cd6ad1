"""Whether runs can support a circuit fit, which parts of them to use, and the ratings they suggest."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from analysis.circuit.start import Ratings, step_resistance_ohm, top_voltage_v
from analysis.errors import InsufficientData
from analysis.ocv.swings import find_swings, readable
from analysis.run import Run

MOST_CYCLES = 8  # of one run: later ones belong to an older cell
LEAST_ROWS = 20
_LEAST_SWING = 0.1  # of the nominal capacity
_MEASURE_IT = "Record a discharge from full to empty with the library protocol hppc, fuds or two-pulse."


def usable_runs(runs: Sequence[Run]) -> tuple[list[Run], list[str]]:
    """(runs, warnings). Each cycle becomes a run of its own, so that a meter's offset cannot add up."""
    kept, warnings = [], []
    for run in map(readable, runs):
        if len(run) < LEAST_ROWS or np.ptp(run.net_ah) == 0:
            warnings.append(f"{run.name or 'A run'} was left out: it is only a rest, or has too few rows.")
            continue
        starts = [swing.first for swing in find_swings(run) if swing.moved_ah < 0]
        edges = [0, *starts[1:], len(run)]
        cycles = [run.rows(slice(*pair)) for pair in pairwise(edges) if pair[1] - pair[0] >= LEAST_ROWS]
        if len(cycles) > MOST_CYCLES:
            warnings.append(
                f"Only the first {MOST_CYCLES} of the {len(cycles)} cycles of {run.name or 'a run'} were "
                "fitted, as a cell changes with age. Set a time range to choose others."
            )
        kept += cycles[:MOST_CYCLES]
    if not kept:
        raise InsufficientData(f"The data hold only a rest, or too few rows, to fit a circuit. {_MEASURE_IT}")
    return kept, warnings


def ratings_for(
    runs: Sequence[Run], nominal_ah: float | None, cutoff_v: float | None, max_v: float | None
) -> Ratings:
    """Takes usable runs. A rating that is not given is read from them."""
    swing_ah = max(float(np.ptp(run.net_ah)) for run in runs)
    nominal_ah = nominal_ah or float(f"{swing_ah:.3g}")
    if swing_ah < _LEAST_SWING * nominal_ah or max(np.ptp(run.voltage_v) for run in runs) < 0.02:
        raise InsufficientData(
            f"The runs move {swing_ah:.3g} Ah of a {nominal_ah:g} Ah cell, and too little of its voltage "
            f"range shows to fit a model. {_MEASURE_IT}"
        )
    if swing_ah > 2 * nominal_ah:
        raise ValueError(
            f"The runs move {swing_ah:.3g} Ah: the nominal capacity cannot be {nominal_ah:g} Ah."
        )
    step_ohm = step_resistance_ohm(runs, nominal_ah)
    if step_ohm <= 0 or all(np.cov(run.net_ah, run.voltage_v)[0, 1] < 0 for run in runs):
        raise ValueError(
            "The voltage rises as the cell discharges, so the current's sign looks reversed. "
            "Positive current must charge the cell: flip the sign when importing."
        )
    top_v = max(top_voltage_v(run, step_ohm, nominal_ah) for run in runs)
    cutoff_v = cutoff_v or round(min(float(run.voltage_v.min()) for run in runs), 2)
    if not 0 < cutoff_v < top_v - 0.05:
        raise ValueError(f"The cut-off ({cutoff_v:g} V) must lie well under the runs' top of {top_v:.2f} V.")
    return Ratings(nominal_ah, cutoff_v, max_v or _likely_limit_v(top_v, swing_ah / nominal_ah))


def _likely_limit_v(top_v: float, swing: float) -> float:
    """The charging voltage of a cell that rests at top_v when it is at its fullest."""
    if 3.3 <= top_v <= 3.62:
        return 3.6  # iron phosphate relaxes far below it
    if 3.7 < top_v < 4.05 and swing < 0.85:
        return 4.2  # an oxide cell, partly charged
    return math.ceil(20 * (top_v - 0.015)) / 20
