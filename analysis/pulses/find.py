"""Find the current pulses in a run, and say why a candidate cannot be trusted."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from analysis.run import Array, Run

LONGEST_S = 120.0  # from rest; a longer step is there to move the SOC
LONGEST_ON_LOAD_S = 600.0
_LEAST_STEP_SHARE = 0.02  # of the largest current
_SAME_LEVEL = 0.2  # of the step
_STEADY = 0.1  # of the step
_RAMP_S = 0.35  # steps of one sign this close together are one edge, caught by several rows
_BASELINE_S = 5.0
_LEAST_SIGNAL = 10  # times the noise, which then leaves an error of about 14 %


@dataclass(frozen=True)
class Pulse:
    """Row numbers in the run."""

    baseline: int  # the first row of the steady current before it
    before: int
    first: int  # at the pulse's own current
    last: int
    rejection: str = ""


def find_pulses(
    run: Run, shortest_s: float = 1.0, longest_s: float | None = None, least_step_a: float | None = None
) -> list[Pulse]:
    """A pulse is a brief level of current that starts from rest, or steps back to the level that it left."""
    if len(run) < 3:
        return []
    least_step_a = least_step_a or _least_step_a(run.current_a)
    firsts, lasts = _levels(run, least_step_a)
    level_a = run.current_a[(firsts + lasts + 1) // 2]
    durations_s = run.time_s[lasts] - run.time_s[firsts]
    spans_s = np.diff(run.time_s[lasts], prepend=run.time_s[0])  # from edge to edge, however sparse the rows
    at_rest = np.abs(level_a) < least_step_a / 2
    on_load = ~at_rest & ~np.roll(at_rest, 1)
    limits_s = np.where(on_load, longest_s or LONGEST_ON_LOAD_S, longest_s or LONGEST_S)
    noise_v = reading_noise(run.voltage_v, run.current_a)
    pulses: list[Pulse] = []
    previous = -3  # the level of the latest pulse
    for level in (1 + np.flatnonzero((durations_s <= limits_s)[1:])).tolist():
        base_a, own_a = level_a[level - 1], level_a[level]
        if abs(own_a - base_a) < least_step_a:
            continue
        near_a = _SAME_LEVEL * abs(own_a - base_a)
        if previous == level - 1 and (at_rest[level] or abs(own_a - level_a[level - 2]) <= near_a):
            continue  # the return from a pulse
        after = min(level + 1, len(firsts) - 1)
        steps_back = abs(level_a[after] - base_a) <= near_a
        if at_rest[level]:  # between a load and a pulse of the same current, it is only a rest
            steps_back &= spans_s[after] > 2 * spans_s[level]
        repeats = previous == level - 2 and abs(own_a - level_a[previous]) <= near_a and not at_rest[level]
        if steps_back or repeats or at_rest[level - 1]:
            baseline, before, first, last = map(
                int, (firsts[level - 1], lasts[level - 1], firsts[level], lasts[level])
            )
            pulse = Pulse(baseline, before, first, last)
            pulses.append(replace(pulse, rejection=_rejection(run, pulse, shortest_s, noise_v)))
            previous = level
    return _without_those_cut_short(run, pulses)


def onset_s(run: Run, pulse: Pulse) -> float:
    """When the current changed: at the row before, unless rows came more slowly there than in the pulse."""
    time_s, after = run.time_s, pulse.before + 1
    period_s = time_s[after + 1] - time_s[after] if pulse.last > after else math.inf
    gap_s = time_s[after] - time_s[pulse.before]
    return float(time_s[after] - (gap_s if gap_s <= 1.5 * period_s else period_s))


def duration_s(run: Run, pulse: Pulse) -> float:
    return float(run.time_s[pulse.last]) - onset_s(run, pulse)


def reading_noise(readings: Array, current_a: Array) -> float:
    """Standard deviation of a meter, from second differences under a steady current and its last digit."""
    wobble_a = np.abs(np.diff(current_a))
    steady = np.maximum(wobble_a[1:], wobble_a[:-1]) < _least_step_a(current_a)
    bends = np.abs(np.diff(readings, 2))[steady]
    bends = np.sort(bends[np.isfinite(bends)])
    usual = bends[: math.ceil(0.9 * len(bends))]  # leaves out true bends; 0.789 restores a Gaussian's spread
    scatter = math.sqrt(np.mean(usual**2) / 6) / 0.789 if len(usual) else 0.0
    levels = np.unique(readings[np.isfinite(readings)])
    digit = np.diff(levels).min() if len(levels) > 50 else 0.0
    return max(scatter, digit / math.sqrt(12))


def _least_step_a(current_a: Array) -> float:
    # The lower quartile shows the noise even where the load changes in most rows.
    jitter_a = np.percentile(np.abs(np.diff(current_a)), 25) / 0.45
    return float(max(_LEAST_STEP_SHARE * np.abs(current_a).max(), 10 * jitter_a, 1e-12))


def _levels(run: Run, least_step_a: float) -> tuple[np.ndarray, np.ndarray]:
    """First and last rows of each stretch between steps in current."""
    steps_a = np.diff(run.current_a)
    edges = np.flatnonzero(np.abs(steps_a) >= least_step_a)
    firsts, lasts = np.r_[0, edges + 1], np.r_[edges, len(run) - 1]
    onward = np.sign(steps_a[edges[1:]]) == np.sign(steps_a[edges[:-1]])
    fleeting = (np.diff(edges) == 1) | (run.time_s[edges[1:]] - run.time_s[edges[:-1] + 1] <= _RAMP_S)
    kept = np.ones(len(firsts), dtype=bool)
    kept[1:-1] = ~(onward & fleeting)
    return firsts[kept], lasts[kept]


def _rejection(run: Run, pulse: Pulse, shortest_s: float, noise_v: float) -> str:
    time_s, current_a, voltage_v = run.time_s, run.current_a, run.voltage_v
    step_a = current_a[pulse.last] - current_a[pulse.before]
    step_v = voltage_v[pulse.last] - voltage_v[pulse.before]
    length_s = duration_s(run, pulse)
    if pulse.last == len(run) - 1:
        return "the recording ends during it"
    if length_s < 0.9 * shortest_s:
        return f"it lasts only {length_s:.2g} s"
    if (
        time_s[pulse.before] - time_s[max(pulse.baseline - 1, 0)] < 0.75 * min(length_s, _BASELINE_S)
        and pulse.baseline
    ):
        return "the current was not steady before it"
    if pulse.first == pulse.last:
        return "only one row was logged during it"
    if np.ptp(current_a[min(pulse.first + 1, pulse.last) : pulse.last + 1]) > _STEADY * abs(step_a):
        return "the current changed during it"
    if not math.isfinite(step_v):
        return "a voltage reading is missing"
    periods_s = np.diff(time_s[pulse.first : pulse.last + 1])
    if periods_s.max() > max(10 * np.median(periods_s), length_s / 2):
        return "the recording has a gap during it"
    if abs(step_v) <= _LEAST_SIGNAL * noise_v:
        return "the voltage moved too little to stand out from its noise"
    if step_v * step_a < 0:
        return "the voltage moved against the current; check the current's sign"
    return ""


def _without_those_cut_short(run: Run, pulses: list[Pulse]) -> list[Pulse]:
    """A pulse that ends early at the run's lowest or highest voltage was stopped by a limit."""
    lengths_s = [duration_s(run, pulse) for pulse in pulses]
    counts = Counter(
        float(f"{s:.2g}") for s, pulse in zip(lengths_s, pulses, strict=True) if not pulse.rejection
    )
    if not counts or counts.most_common(1)[0][1] < 2:
        return pulses
    usual_s = counts.most_common(1)[0][0]
    limits_v = np.array([np.nanmin(run.voltage_v), np.nanmax(run.voltage_v)])
    return [
        replace(pulse, rejection=f"it reached a voltage limit after {length_s:.2g} of {usual_s:g} s")
        if length_s < 0.9 * usual_s and np.abs(limits_v - run.voltage_v[pulse.last]).min() < 0.01
        else pulse
        for pulse, length_s in zip(pulses, lengths_s, strict=True)
    ]
