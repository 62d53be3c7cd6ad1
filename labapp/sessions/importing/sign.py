"""Which way an imported current flows."""

import numpy as np
from numpy.typing import NDArray

from analysis.cycling.steps import peak_current_a
from labapp.sessions import quantities as q
from labapp.sessions.importing.aliases import COUNTER
from labapp.sessions.importing.counters import PAIRS, checked_rows
from labapp.sessions.importing.draft import Draft
from labapp.sessions.states import directions


def _stated_directions(draft: Draft) -> tuple[NDArray[np.int8], str] | None:
    """Which way each row's current flows by the file's other columns, and which those are."""
    samples = draft.samples
    if q.STEP_TYPE in samples and (stated := directions(samples[q.STEP_TYPE])).any():
        return stated, repr(draft.header(q.STEP_TYPE))
    for name_in, name_out in PAIRS:
        if name_in in samples and name_out in samples:
            rises = [np.diff(np.abs(samples[name]), prepend=np.nan) > 0 for name in (name_in, name_out)]
            stated = rises[0].view(np.int8) - rises[1].view(np.int8)
            stated[:-1] = np.where(
                stated[:-1] == 0, stated[1:], stated[:-1]
            )  # a step's first row has no gain yet
            return stated, "the charge counters"
    return None


def set_sign(draft: Draft) -> None:
    """Makes positive current charge the cell."""
    samples = draft.samples
    current_a = samples[q.CURRENT]
    if draft.options.current_sign != "auto":
        if draft.options.current_sign == "discharge-positive":
            _reverse_current(draft)
        return
    if found := _stated_directions(draft):
        stated, witness = found
        if np.nansum(current_a[stated > 0]) < 0 <= np.nansum(current_a[stated < 0]):
            _reverse_current(draft)
            draft.warn(
                f"Corrected: by {witness}, the file's current is positive on discharge, so it was negated."
            )
        elif np.nansum(current_a[stated < 0]) > 0 and np.mean(current_a[stated < 0] < 0) < 0.05:
            samples[q.CURRENT] = np.where(stated < 0, 0 - np.abs(current_a), current_a)
            draft.warn(f"The current has no sign in the file, and took it from {witness}.")
    _suspect_sign(draft)


def _reverse_current(draft: Draft) -> None:
    samples = draft.samples
    rows = checked_rows(len(samples[q.TIME]))
    for name in {q.NET_CHARGE, COUNTER} & samples.keys():
        gains_ah = np.sign(samples[name][rows] - samples[name][rows - 1])
        agreement = gains_ah * np.sign(samples[q.CURRENT][rows])
        if np.nansum(agreement) > 0.8 * np.nansum(np.abs(agreement)):  # it follows the file's sign
            samples[name] = 0 - samples[name]
    samples[q.CURRENT] = 0 - samples[q.CURRENT]


def _suspect_sign(draft: Draft) -> None:
    """Voltage jumps the way the current does, and drifts the way a steady current pushes it."""
    rows = checked_rows(len(draft.samples[q.TIME]))
    current_a, voltage_v = draft.samples[q.CURRENT], draft.samples[q.VOLTAGE]
    peak_a = peak_current_a(current_a[rows])
    now_a, jumps_a = current_a[rows], current_a[rows] - current_a[rows - 1]
    changes_v = np.nan_to_num(voltage_v[rows] - voltage_v[rows - 1])
    steady = (np.abs(jumps_a) < 0.02 * np.abs(now_a)) & (np.abs(now_a) > 0.02 * peak_a)
    edges = np.abs(jumps_a) > 0.1 * peak_a
    edge_v = (changes_v * np.sign(jumps_a))[edges]
    drift_v = (changes_v * np.sign(now_a))[steady]
    if edge_v.sum() + drift_v.sum() < -max(0.02, 0.3 * (np.abs(edge_v).sum() + abs(drift_v.sum()))):
        draft.warn(
            "Suspected: the voltage rises on discharge or falls on charge, so the current's sign looks "
            "reversed; if so, give --current-sign discharge-positive."
        )
    elif not np.any(now_a < -0.02 * peak_a) and _has_long_fall(drift_v):
        draft.warn(
            "Suspected: the current has no sign, as the voltage falls while it is positive; "
            "name the column that tells charge from discharge with --column state=HEADER."
        )


def _has_long_fall(changes_v: NDArray[np.float64]) -> bool:
    level_v = np.cumsum(changes_v)
    return len(level_v) > 0 and float(np.max(np.maximum.accumulate(level_v) - level_v)) > 0.3
