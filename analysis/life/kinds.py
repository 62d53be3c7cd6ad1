"""Tells partial and reference cycles from ordinary ones, by how each was run."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from analysis.life.series import Mask
from analysis.run import Array

ORDINARY, REFERENCE, PARTIAL, MISSING = "ordinary", "reference", "partial", "missing"

OTHER_CURRENT_RATIO = 1.25
OTHER_TEMPERATURE_K = 5.0
OTHER_END_V, OTHER_TOP_V = 0.1, 0.04
SHALLOW_SHARE = 0.8  # of what a check-up delivers
MOST_REFERENCE_SHARE = 0.25  # conditions that differ more often than this simply vary
_NEIGHBOURS = 9


def classify_cycles(table: Mapping[str, Array]) -> NDArray[np.str_]:
    """From capacity_ah and whichever of min_v, max_v, current_a and temperature_c the table has."""
    measured = np.isfinite(table["capacity_ah"])
    kinds = np.full(len(measured), MISSING, "U9")
    if not measured.any():
        return kinds

    def column(name: str) -> Array:
        return table[name][measured] if name in table else np.full(measured.sum(), np.nan)

    capacity_ah, min_v = column("capacity_ah"), column("min_v")
    cut_short = _excess(min_v) > OTHER_END_V
    undercharged = _excess(column("max_v")) < -OTHER_TOP_V
    partial = (cut_short | undercharged) & (_excess(capacity_ah) < -0.02 * capacity_ah)
    deeper = _excess(min_v) < -OTHER_END_V
    log_current = np.log(np.maximum(np.abs(column("current_a")), 1e-12))
    reference = deeper | _if_rare(np.abs(_excess(log_current)) > np.log(OTHER_CURRENT_RATIO))
    reference |= _if_rare(np.abs(_excess(column("temperature_c"))) > OTHER_TEMPERATURE_K)
    # Shallow cycling between check-ups: only the check-ups measure the capacity.
    if deeper.sum() >= 2 and np.median(capacity_ah[~deeper]) < SHALLOW_SHARE * np.median(capacity_ah[deeper]):
        partial = ~deeper
    kinds[measured] = np.select([partial, reference], [PARTIAL, REFERENCE], ORDINARY)
    return kinds


def last_change(table: Mapping[str, Array]) -> float | None:
    """The latest cycle from which the current or the cut-off voltage stayed different."""
    changed = np.zeros(max(len(table["cycle"]) - 1, 0), bool)
    if "current_a" in table and len(changed):
        log_current = np.log(np.maximum(np.abs(table["current_a"]), 1e-12))
        changed |= np.abs(np.diff(_usual(log_current))) > np.log(OTHER_CURRENT_RATIO)
    if "min_v" in table and len(changed):
        changed |= np.abs(np.diff(_usual(table["min_v"]))) > OTHER_END_V
    return float(table["cycle"][1:][changed][-1]) if changed.any() else None


def _usual(values: Array) -> Array:
    """The median of each value's neighbours."""
    width = min(_NEIGHBOURS, len(values))
    medians = np.median(np.lib.stride_tricks.sliding_window_view(values, width), axis=1)
    return medians[np.clip(np.arange(len(values)) - width // 2, 0, len(medians) - 1)]


def _excess(values: Array) -> Array:
    excess, known = np.zeros(len(values)), np.isfinite(values)
    if known.any():
        excess[known] = values[known] - _usual(values[known])
    return excess


def _if_rare(different: Mask) -> Mask:
    return different & (different.sum() <= max(MOST_REFERENCE_SHARE * len(different), 1))
