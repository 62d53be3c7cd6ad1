import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from analysis.pulses.measure import drift_free_ohm, measure_pulses
from analysis.run import Run

ONE_PULSE = [(0, 30), (-2, 10), (0, 30)]


def run_of(steps, period_s=0.1, drift_v_per_s=0.0, rc_ohm=0.0, noise_v=0.0, seed=0):
    """A 50 mΩ cell, with an RC pair of 5 s, through (current, seconds) steps."""
    current_a = np.concatenate([np.full(round(s / period_s), float(amperes)) for amperes, s in steps])
    time_s = period_s * np.arange(len(current_a))
    decay = math.exp(-period_s / 5)
    voltage_v = (
        3.8
        + drift_v_per_s * time_s
        + 0.05 * current_a
        + lfilter([rc_ohm * (1 - decay)], [1, -decay], current_a)
    )
    return Run.from_arrays(
        time_s, current_a, voltage_v + np.random.default_rng(seed).normal(0, noise_v, len(time_s))
    )


def test_equally_spaced_readings_give_the_published_formula():
    low_1, high_1, low_2, high_2 = voltage_v = np.array([3.50, 3.71, 3.47, 3.69])
    published_ohm = abs(high_1 - low_2 - (low_1 - low_2 + high_1 - high_2) / 4) / 1.0
    assert drift_free_ohm(np.arange(4.0), np.array([-2.4, -1.4, -2.4, -1.4]), voltage_v) == pytest.approx(
        published_ohm
    )


@pytest.mark.parametrize(("gap_s", "paired"), [(20, True), (35, True), (300, False)])
def test_a_linear_drift_is_removed_exactly(gap_s, paired):
    run = run_of([(-2.4, 200), (-1.4, 20), (-2.4, gap_s), (-1.4, 20), (-2.4, 200)], 1, drift_v_per_s=-2e-4)
    measured, rejected = measure_pulses(run)
    assert [p.resistance_ohm for p in measured] == pytest.approx([0.046, 0.046])
    assert [p.compensated_ohm for p in measured] == pytest.approx([0.05, 0.05])
    assert [p.paired for p in measured] == [paired, paired]
    assert not rejected


def test_delays_follow_the_exact_step_response_and_never_extrapolate():
    (pulse,), _ = measure_pulses(run_of(ONE_PULSE, rc_ohm=0.03), delays_s=(0.01, 1, 10, 30))
    exact_ohm = [math.nan, *(0.05 + 0.03 * (1 - math.exp(-t / 5)) for t in (1, 10)), math.nan]
    assert pulse.delayed_ohm == pytest.approx(exact_ohm, nan_ok=True)


def test_a_sparsely_logged_rest_does_not_lengthen_the_pulse():
    run = run_of([(0, 300), (-2, 10), (0, 30)], rc_ohm=0.03)
    sparse = run.rows((run.current_a != 0) | (np.arange(len(run)) % 200 == 0))
    (pulse,), _ = measure_pulses(sparse, delays_s=(1,))
    assert pulse.duration_s == pytest.approx(10)
    assert pulse.delayed_ohm[0] == pytest.approx(0.05 + 0.03 * (1 - math.exp(-0.2)))


def test_hppc_gives_both_directions_and_their_power():
    (out, back), rejected = measure_pulses(
        run_of([(0, 60), (-4, 10), (0, 40), (3, 10), (0, 40), (-1, 360), (0, 60)])
    )
    assert out.available_power_w(2.8, 4.2) == pytest.approx(2.8 * 1.0 / 0.05)
    assert back.available_power_w(2.8, 4.2) == pytest.approx(4.2 * 0.4 / 0.05)
    assert out.power_w == pytest.approx(4 * 3.6)
    assert not rejected


def test_a_short_rest_before_a_pulse_is_not_the_pulse():
    (pulse,), _ = measure_pulses(run_of([(-2, 360), (0, 40), (-2, 10), (0, 200)]))
    assert pulse.current_a == -2


def test_an_interruption_of_the_load_is_a_pulse():
    (pulse,), _ = measure_pulses(run_of([(-2, 500), (0, 10), (-2, 500)]))
    assert (pulse.current_a, pulse.resistance_ohm) == pytest.approx((0, 0.05))


def test_an_edge_caught_by_two_rows_is_one_edge():
    (pulse,), rejected = measure_pulses(run_of([(0, 30), (-1, 0.1), (-2, 10), (-0.7, 0.1), (0, 30)]))
    assert (pulse.start_s, pulse.current_a, pulse.resistance_ohm) == pytest.approx((29.9, -2, 0.05))
    assert not rejected


def test_the_error_matches_the_scatter():
    pulses = [measure_pulses(run_of(ONE_PULSE, noise_v=1e-3, seed=seed))[0][0] for seed in range(200)]
    scatter_ohm = np.std([p.resistance_ohm for p in pulses])
    assert np.mean([p.resistance_error_ohm for p in pulses]) == pytest.approx(scatter_ohm, rel=0.15)


def changed(run, name, row, value):
    column = getattr(run, name).copy()
    column[row] = value
    return replace(run, **{name: column})


@pytest.mark.parametrize(
    ("run", "reason"),
    [
        (run_of([(0, 30), (-2, 0.3), (0, 30)]), "only 0.3 s"),
        (run_of([(0, 30), (-2, 5)]), "recording ends"),
        (run_of(ONE_PULSE, period_s=10), "one row"),
        (run_of([(-1, 200), (0, 1), (-2, 10), (0, 200)]), "not steady before"),
        (
            changed(run_of(ONE_PULSE), "current_a", slice(300, 400), np.linspace(-2, -1, 100)),
            "current changed",
        ),
        (changed(run_of(ONE_PULSE), "voltage_v", 399, np.nan), "missing"),
        (changed(run_of(ONE_PULSE), "voltage_v", slice(300, 400), 3.9), "sign"),
        (changed(run_of(ONE_PULSE), "voltage_v", slice(None), 3.9), "noise"),
        (run_of(ONE_PULSE).rows(np.r_[0:310, 390:700]), "gap"),
        (run_of([*ONE_PULSE, *ONE_PULSE, (-9, 4), (0, 30)]), "voltage limit"),
    ],
)
def test_rejections_give_their_reason(run, reason):
    assert reason in measure_pulses(run)[1][-1].reason


def test_noise_on_a_rest_is_no_pulse():
    random = np.random.default_rng(0)
    run = Run.from_arrays(np.arange(5000), random.normal(0, 1e-3, 5000), random.normal(3.7, 1e-3, 5000))
    assert measure_pulses(run) == ([], [])
