"""Resistance and power from each pulse."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from analysis.errors import InsufficientData
from analysis.ocv.swings import find_swings, reaches_empty, readable
from analysis.pulses.find import Pulse, duration_s, find_pulses, onset_s, reading_noise
from analysis.run import Array, Run


@dataclass(frozen=True)
class Measurement:
    row: int  # the row before the pulse
    last_row: int
    start_s: float
    duration_s: float
    current_a: float
    baseline_a: float
    voltage_v: float  # before the pulse
    temperature_c: float
    resistance_ohm: float  # ΔV/ΔI across the whole pulse, drift included
    resistance_error_ohm: float  # from the noise of the readings
    compensated_ohm: float  # with the voltage's drift taken out
    paired: bool  # compensated together with its twin, as Pola does; otherwise from the slope before it
    delayed_ohm: tuple[float, ...]  # at each delay asked for; NaN where the pulse does not cover it
    power_w: float  # at its last row

    def available_power_w(self, min_voltage_v: float, max_voltage_v: float) -> float:
        """What the cell could give, or take, for this long without passing its voltage limit."""
        open_circuit_v = self.voltage_v - self.baseline_a * self.compensated_ohm
        if self.current_a + self.baseline_a > 0:
            headroom_w_ohm = max_voltage_v * (max_voltage_v - open_circuit_v)
        else:
            headroom_w_ohm = min_voltage_v * (open_circuit_v - min_voltage_v)
        return float(np.maximum(headroom_w_ohm, 0) / self.resistance_ohm)


@dataclass(frozen=True)
class Rejected:
    row: int
    start_s: float
    duration_s: float
    current_a: float
    reason: str


def measure_pulses(
    run: Run,
    delays_s: Sequence[float] = (),
    shortest_s: float = 1.0,
    longest_s: float | None = None,
    least_step_a: float | None = None,
) -> tuple[list[Measurement], list[Rejected]]:
    known = np.flatnonzero(np.isfinite(run.time_s + run.current_a))
    run = run if len(known) == len(run) else run.rows(known)
    found = find_pulses(run, shortest_s, longest_s, least_step_a)
    good = [pulse for pulse in found if not pulse.rejection]
    if not found:
        return [], []
    twins = _twins(run, good)
    noises = reading_noise(run.voltage_v, run.current_a), reading_noise(run.current_a, run.current_a)
    measured = [_measure(run, pulse, twins.get(pulse), delays_s, noises, known) for pulse in good]
    rejected = [
        Rejected(
            int(known[p.before]),
            float(run.time_s[p.before]),
            duration_s(run, p),
            float(run.current_a[p.last]),
            p.rejection,
        )
        for p in found
        if p.rejection
    ]
    return measured, rejected


def no_pulses(name: str, rejected: Sequence[Rejected] = ()) -> InsufficientData:
    why = f" ({len(rejected)} rejected; the first because {rejected[0].reason})" if rejected else ""
    return InsufficientData(
        f"{name} holds no pulses to measure{why}. A pulse is a brief, steady step in current. "
        "Measure some with the library protocol pulse-impedance or hppc, or raise longest_s for long steps."
    )


def drift_free_ohm(time_s: Array, current_a: Array, voltage_v: Array) -> float:
    """Resistance from readings before and at the end of two pulses, with a linear drift removed.

    Where the four are equally spaced this is Pola's |V_H1 − V_L2 − ¼(V_L1 − V_L2 + V_H1 − V_H2)| / ΔI.
    """
    drift_v_per_s = (voltage_v[2:] - voltage_v[:2]).sum() / (time_s[2:] - time_s[:2]).sum()
    signs = np.array([-1, 1, -1, 1])
    return float(signs @ (voltage_v - drift_v_per_s * (time_s - time_s[0])) / (signs @ current_a))


def state_of_charge(
    run: Run, rows: np.ndarray, capacity_ah: float | None, initial_soc: float | None, nominal_ah: float | None
) -> tuple[Array, Array]:
    """(soc, removed_ah) at those rows, counted from the nearest full charge unless initial_soc is given.

    With no capacity given, that of the latest whole discharge serves, then the nominal one; else SOC is NaN.
    """
    clean = readable(run)
    time_s, net_ah = run.time_s[rows], run.net_ah[rows]
    swings = find_swings(clean)
    full_ah = np.full(len(rows), np.nanmax(run.net_ah))
    for swing in swings:  # counting afresh in each swing keeps a meter's offset from adding up over weeks
        full_ah[time_s >= clean.time_s[swing.first]] = clean.net_ah[[swing.first, swing.last]].max()
    capacities_ah = np.full(len(rows), capacity_ah or nominal_ah or math.nan)
    if capacity_ah is None:
        whole = [s for s in swings if s.moved_ah < 0 and reaches_empty(s.of(clean))]
        whole = [s for s in whole if -s.moved_ah > 0.5 * (nominal_ah or 0)]
        for index, swing in enumerate(whole):
            capacities_ah[time_s >= (clean.time_s[swing.first] if index else -math.inf)] = -swing.moved_ah
    if initial_soc is not None:
        full_ah = clean.net_ah[0] + (1 - initial_soc) * capacities_ah
    return 1 - (full_ah - net_ah) / capacities_ah, full_ah - net_ah


def _twins(run: Run, pulses: Sequence[Pulse]) -> dict[Pulse, tuple[Pulse, Pulse]]:
    """Each pulse's pair, where a like pulse follows or precedes it closely."""
    pairs: dict[Pulse, tuple[Pulse, Pulse]] = {}
    for one, other in pairwise(pulses):
        length_s = duration_s(run, one)
        levels_a = run.current_a[[one.before, one.last]], run.current_a[[other.before, other.last]]
        if (
            other.baseline <= one.last + 3
            and run.time_s[other.before] - run.time_s[one.last] <= 4 * length_s
            and abs(duration_s(run, other) - length_s) <= 0.25 * length_s
            and np.abs(levels_a[0] - levels_a[1]).max() <= 0.1 * np.ptp(levels_a[0])
        ):
            pairs[other] = pairs[one] = (one, other)
    return pairs


def _measure(
    run: Run,
    pulse: Pulse,
    pair: tuple[Pulse, Pulse] | None,
    delays_s: Sequence[float],
    noises: tuple[float, float],
    rows: np.ndarray,
) -> Measurement:
    time_s, current_a, voltage_v = run.time_s, run.current_a, run.voltage_v
    before, last = pulse.before, pulse.last
    step_a = float(current_a[last] - current_a[before])
    plain_ohm = float(voltage_v[last] - voltage_v[before]) / step_a
    if pair:
        four = [row for twin in pair for row in (twin.before, twin.last)]
        compensated_ohm = drift_free_ohm(time_s[four], current_a[four], voltage_v[four])
    else:
        compensated_ohm = plain_ohm - _baseline_drift_v(run, pulse) / step_a
    noise_v, noise_a = noises
    temperature_c = (
        run.temperature_c[before] if np.isfinite(run.temperature_c[before]) else run.ambient_c[before]
    )
    return Measurement(
        int(rows[before]),
        int(rows[last]),
        float(time_s[before]),
        duration_s(run, pulse),
        float(current_a[last]),
        float(current_a[before]),
        float(voltage_v[before]),
        float(temperature_c),
        plain_ohm,
        math.sqrt(2) * math.hypot(noise_v, plain_ohm * noise_a) / abs(step_a),
        compensated_ohm,
        pair is not None,
        _delayed_ohm(run, pulse, delays_s),
        abs(float(voltage_v[last] * current_a[last])),
    )


def _baseline_drift_v(run: Run, pulse: Pulse) -> float:
    """How far the voltage would have moved during the pulse, at its slope just before."""
    time_s = run.time_s
    span_s = time_s[pulse.last] - time_s[pulse.before]
    settled_s = (time_s[pulse.baseline] + time_s[pulse.before]) / 2
    first = int(np.searchsorted(time_s, max(settled_s, time_s[pulse.before] - 3 * span_s)))
    times_s, voltages_v = time_s[first : pulse.before + 1], run.voltage_v[first : pulse.before + 1]
    known = np.isfinite(voltages_v)
    if known.sum() < 3 or np.ptp(times_s[known]) < span_s / 3:
        return 0.0
    offsets_s = times_s[known] - times_s[known].mean()
    return float(span_s * (offsets_s @ voltages_v[known]) / (offsets_s @ offsets_s))


def _delayed_ohm(run: Run, pulse: Pulse, delays_s: Sequence[float]) -> tuple[float, ...]:
    during = slice(pulse.first, pulse.last + 1)
    elapsed_s = run.time_s[during] - onset_s(run, pulse)
    steps_v = run.voltage_v[during] - run.voltage_v[pulse.before]
    ratios_ohm = steps_v / (run.current_a[during] - run.current_a[pulse.before])
    return tuple(
        float(np.interp(delay_s, elapsed_s, ratios_ohm))
        if 0.8 * elapsed_s[0] <= delay_s <= 1.05 * elapsed_s[-1]
        else math.nan
        for delay_s in delays_s
    )
