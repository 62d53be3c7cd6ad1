"""Which capacities follow the trend, and which are outliers or regenerations."""

from dataclasses import dataclass

import numpy as np

from analysis.life.series import Mask
from analysis.run import Array

NEIGHBOURS = 11  # a line through this many cycles survives three bad ones in a row
OUTLIER_SIGMAS = 5.0
REGENERATION_SIGMAS = 4.0
LEAST_OUTLIER_SHARE = 0.005  # of the capacity: a quiet series has harmless steps many sigmas high
LEAST_REGENERATION_SHARE = 0.002
STRAY_SHARE = 0.3  # of the capacity: no scatter is this wide


@dataclass(frozen=True)
class Screening:
    on_trend: Mask
    outlier: Mask
    regeneration: Mask  # the cycle in which capacity came back


def robust_std(values: Array) -> float:
    return 1.4826 * float(np.median(np.abs(values - np.median(values)))) if len(values) else 0.0


def screen(cycle: Array, capacity_ah: Array) -> Screening:
    """Of measured cycles, in order. Zeros are outliers."""
    outlier = capacity_ah <= 0.05 * np.quantile(capacity_ah, 0.9)
    stray, regeneration = outlier.copy(), np.zeros(len(cycle), bool)
    kept = np.flatnonzero(~outlier)
    if len(kept) >= 4:
        expected_ah, slope_ah = _local_lines(cycle[kept], capacity_ah[kept])
        excess_ah = capacity_ah[kept] - expected_ah
        steps_ah = np.diff(capacity_ah[kept]) - slope_ah[1:] * np.diff(cycle[kept])
        scatter_ah = max(robust_std(excess_ah), robust_std(steps_ah) / np.sqrt(2))
        typical_ah = float(np.median(capacity_ah[kept]))
        # Around a knee the neighbours' line is itself off, by a few cycles' fade.
        limit_ah = max(OUTLIER_SIGMAS * scatter_ah, LEAST_OUTLIER_SHARE * typical_ah) + 2 * np.abs(slope_ah)
        stray[kept] = np.abs(excess_ah) > np.minimum(limit_ah, STRAY_SHARE * typical_ah)
        # The cycles just before a regeneration lie under the line too, but no fall led to them.
        fallen = _falls_ah(capacity_ah[kept], stray[kept]) > 0.8 * np.minimum(limit_ah, -excess_ah)
        outlier[kept] = stray[kept] & (excess_ah < 0) & fallen
        least_ah = max(REGENERATION_SIGMAS * np.sqrt(2) * scatter_ah, LEAST_REGENERATION_SHARE * typical_ah)
        regeneration[~outlier], spike = _rises(capacity_ah[~outlier], least_ah)
        outlier[~outlier] = spike & stray[~outlier]
    return Screening(~stray, outlier, regeneration)


def _local_lines(cycle: Array, capacity_ah: Array) -> tuple[Array, Array]:
    """The value and slope, at each cycle, of Siegel's repeated-median line through its neighbours."""
    count, width = len(cycle), min(NEIGHBOURS, len(cycle))
    rows = np.clip(np.arange(count) - width // 2, 0, count - width)[:, None] + np.arange(width)
    x, y = cycle[rows] - cycle[:, None], capacity_ah[rows]
    others = (np.arange(width)[:, None] + np.arange(1, width)) % width
    slopes = (y[:, others] - y[:, :, None]) / (x[:, others] - x[:, :, None])
    slope_ah = np.median(np.median(slopes, axis=2), axis=1)
    return np.median(y - slope_ah[:, None] * x, axis=1), slope_ah


def _falls_ah(capacity_ah: Array, stray: Mask) -> Array:
    """The step down to each cycle, or to the first of its run of strays if that is larger."""
    falls_ah = -np.diff(capacity_ah, prepend=np.inf)
    run_start = np.maximum.accumulate(np.where(stray, 0, np.arange(len(stray)) + 1))
    return np.maximum(falls_ah, falls_ah[np.minimum(run_start, len(stray) - 1)])


def _rises(capacity_ah: Array, least_ah: float) -> tuple[Mask, Mask]:
    """Rises that last into the next cycle, and those that do not."""
    before_ah = np.concatenate((capacity_ah[:1], capacity_ah[:-1]))
    after_ah = np.concatenate((capacity_ah[1:], capacity_ah[-1:]))
    rise_ah = capacity_ah - before_ah
    risen = rise_ah > least_ah
    lasts = (after_ah - before_ah > 0.2 * rise_ah) & (rise_ah < STRAY_SHARE * before_ah)
    return risen & lasts, risen & ~lasts
