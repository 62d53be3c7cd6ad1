"""Whether a load, given second by second, repeats, and after how long."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.charge.usage import LEAST_HISTORY_S
from analysis.run import Array

STEADY_SHARE = 0.03
_SMOOTHING_S = 3  # a period is seldom a whole number of seconds
_LEAST_OVERLAP_S = 120
_LEAST_FEATURES = 6  # fewer could match by chance
_SLIP_SHARE = 0.02  # of the period, by which a part may come early or late
_ALIKE = 0.1  # a mismatch; 0 is the same and 1 is unrelated
_PARTS_ALIKE = 0.7  # the others straddle a slip


def find_period_s(current_a: Array) -> int | None:
    """The shortest shift after which the history, right up to now, matches itself."""
    if len(current_a) < 2 * _LEAST_OVERLAP_S or current_a.std() <= STEADY_SHARE * abs(current_a.mean()):
        return None
    signal = np.convolve(current_a - current_a.mean(), np.ones(_SMOOTHING_S), "valid")
    size = len(signal)
    shift_s = np.arange(size - _LEAST_OVERLAP_S)
    overlap_s = size - shift_s
    products = np.fft.irfft(np.abs(np.fft.rfft(signal, 2 * size)) ** 2)[: len(shift_s)]
    sums, squares = (np.append(0, np.cumsum(signal**power)) for power in (1, 2))
    energy = squares[overlap_s] + squares[-1] - squares[shift_s]
    variation = energy - (sums[overlap_s] + sums[-1] - sums[shift_s]) ** 2 / (2 * overlap_s)
    mismatch = (energy - 2 * products) / np.maximum(variation, 1e-30)  # 0 if alike, 1 if unrelated
    memory_s = int(np.argmax(mismatch > 0.7)) or size  # the shift that makes it unlike itself
    plausible = (
        (shift_s > memory_s)
        & (overlap_s >= np.minimum(_LEAST_FEATURES * memory_s, 2 * shift_s))
        & (variation > 0.2 * overlap_s * signal.var())  # and the match is not between two idle stretches
        & (mismatch < 0.02 + 0.18 * np.minimum(overlap_s / np.maximum(shift_s, 1), 1))
    )
    if not plausible.any():
        return None
    period_s = int(np.argmax(plausible & (mismatch <= 2 * mismatch[plausible].min() + 0.01)))
    while period_s + 1 < len(mismatch) and mismatch[period_s + 1] < mismatch[period_s]:
        period_s += 1
    return period_s if _still_repeats(signal, period_s) else None


def _still_repeats(signal: Array, period_s: int) -> bool:
    change = signal[period_s:][-LEAST_HISTORY_S:] - signal[:-period_s][-LEAST_HISTORY_S:]
    return bool(np.mean(change**2) < 0.5 * signal.var())


def find_loose_period_s(demand: Array) -> int | None:
    """The shortest shift after which the history matches itself part by part, each with a small slip.

    It finds a long schedule whose opening has only just come round, or whose pauses vary from lap to lap.
    """
    drawn = np.minimum(demand, 0)  # braking is often cut short near full
    if len(drawn) < 3 * _LEAST_OVERLAP_S:
        return None
    parts = sliding_window_view(np.convolve(drawn, np.ones(_SMOOTHING_S), "valid"), _LEAST_OVERLAP_S)
    for ago_s in (0, _LEAST_OVERLAP_S):  # the latest part may straddle a slip
        mismatch = _mismatch(parts[-1 - ago_s], parts[-1 - ago_s :: -1])  # by shift
        least_near = sliding_window_view(np.pad(mismatch, _SMOOTHING_S, "edge"), 2 * _SMOOTHING_S + 1).min(1)
        for shift_s in np.flatnonzero((mismatch == least_near) & (mismatch < _ALIKE)):
            if shift_s >= _LEAST_OVERLAP_S and _matches_by_parts(parts, int(shift_s)):
                return int(shift_s)
    return None


def _mismatch(part: Array, others: Array) -> Array:
    """Two level parts are no evidence, and count as unrelated."""
    floor = (STEADY_SHARE * part.mean()) ** 2 + 1e-30
    return (np.mean((others - part) ** 2, axis=1) + floor) / (others.var(axis=1) + part.var() + floor)


def _matches_by_parts(parts: Array, shift_s: int) -> bool:
    slip_s, starts = round(_SLIP_SHARE * shift_s), range(len(parts) - 1, shift_s - 1, -_LEAST_OVERLAP_S)
    spare, turns = (1 - _PARTS_ALIKE) * len(starts), 0
    for start in starts:
        part, earlier = parts[start], parts[max(start - shift_s - slip_s, 0) : start - shift_s + slip_s + 1]
        if _mismatch(part, earlier).min() < _ALIKE:
            turns += int(np.count_nonzero(np.diff(part > part.mean())))
        elif (spare := spare - 1) < 0:
            return False
    return turns >= 2 * _LEAST_FEATURES
