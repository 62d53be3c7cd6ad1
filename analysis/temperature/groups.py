"""Which measurements were made at the same temperature."""

import numpy as np

from analysis.run import Array

SAME_WITHIN_C = 3.0


def temperature_groups(temperatures_c: Array) -> list[np.ndarray]:
    """Indices of each group, coldest first. A group spans at most SAME_WITHIN_C."""
    order = np.argsort(temperatures_c, kind="stable")
    sorted_c = temperatures_c[order]
    groups, first = [], 0
    while first < len(order):
        end = int(np.searchsorted(sorted_c, sorted_c[first] + SAME_WITHIN_C, "right"))
        groups.append(order[first:end])
        first = end
    return groups
