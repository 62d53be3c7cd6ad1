import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.cycling.charge import counter_increments_ah, logging_gaps, spread_over_steps
from analysis.cycling.cycles import cycle_table, find_discharges, number_cycles
from analysis.cycling.differential import differential_voltage, half_cycle, incremental_capacity
from analysis.cycling.steps import StepTotals, find_step_starts
from analysis.run import Run


def simulated(*steps):
    """A 3.7 V source behind 50 mΩ, at 1 Hz, from (current, seconds) pairs."""
    current_a = np.concatenate([[0.0], *(np.full(seconds, float(amps)) for amps, seconds in steps)])
    return Run.from_arrays(np.arange(len(current_a)), current_a, 3.7 + 0.05 * current_a, 25 + abs(current_a))


def steps_of(run, block_rows=10**6):
    totals, starts = StepTotals(), find_step_starts(run.time_s, run.current_a)
    for first in range(0, len(run), block_rows):
        inside = starts[(starts >= first) & (starts < first + block_rows)]
        totals.add(run.rows(slice(first, first + block_rows)), inside - first)
    return totals.table()


def test_cycle_totals_match_the_exact_ones():
    steps = steps_of(simulated(*2 * [(0, 100), (1, 3600), (0, 100), (-2, 1710)], (0, 100), (1, 3600)))
    cycles = cycle_table(steps | {"cycle": number_cycles(steps)})
    expected = {
        "cycle": [1, 2, 3],
        "capacity_ah": [0.95, 0.95, np.nan],
        "coulombic_efficiency": [0.95, 0.95, np.nan],
        "energy_efficiency": [0.95 * 3.6 / 3.75] * 2 + [np.nan],
        "resistance_ohm": [0.05, 0.05, np.nan],
        "current_a": [2, 2, np.nan],
        "temperature_c": [27, 27, 26],
        "discharges": [1, 1, 0],
    }
    for name, values in expected.items():
        assert cycles[name] == pytest.approx(values, rel=1e-4, nan_ok=True), name


def test_a_drive_cycle_is_one_step_and_its_braking_counts_against_capacity():
    steps = steps_of(simulated((0, 100), *100 * [(-3, 12), (1, 6), (0, 2)], (0, 100)))
    assert steps["kind"].tolist() == ["rest", "mixed", "rest"]
    cycles = cycle_table(steps | {"cycle": number_cycles(steps)})
    assert cycles["capacity_ah"] == pytest.approx([3000 / 3600])
    assert cycles["discharge_ah"] == pytest.approx([1])


def test_charge_pulses_do_not_split_a_discharge():
    assert find_discharges(np.array([2, 0, *10 * [-0.02, 0.02, -0.2], 0, 2, -2])) == [(4, 31), (34, 34)]


@given(st.integers(1, 700))
def test_steps_do_not_depend_on_the_blocks(block_rows):
    run = simulated((0, 70), (1, 200), (-2, 90), (0, 70))
    whole, in_blocks = steps_of(run), steps_of(run, block_rows + 3)
    assert in_blocks.pop("kind").tolist() == whole.pop("kind").tolist()
    for name, column in whole.items():
        assert in_blocks[name] == pytest.approx(column, nan_ok=True), name


def test_slow_logging_is_no_gap():
    intervals_s = [1] * 20 + [600] * 20 + [1] * 20 + [170] + [1] * 20
    assert logging_gaps(np.cumsum([0.0, *intervals_s])).tolist() == [61]


def test_a_counter_may_reset_or_run_on_at_a_new_step():
    counter_ah = np.array([0.1, 0.2, 0.3, 0.4, 0.1, 0.6, 0.7])
    expected_ah = np.array([0, 0.1, 0.1, 0.1, 0.1, 0.6, 0.1])
    assert counter_increments_ah(counter_ah, expected_ah, np.array([0, 2, 4, 5]), True) == pytest.approx(
        expected_ah
    )


def test_a_coarse_counter_keeps_its_total_and_takes_the_current_s_shape():
    spread_ah = spread_over_steps(np.array([0, 0, 0, 1.0]), np.full(4, 0.3), np.array([0]))
    assert spread_ah == pytest.approx([0.25] * 4)


def test_derivatives_of_a_known_curve():
    """Q = 1 + tanh((V - 3.7) / 0.2) peaks at 5 Ah/V, and shows through 1 mV steps."""
    capacity_ah = np.linspace(0.02, 1.98, 5000)
    voltage_v = np.round(3.7 + 0.2 * np.arctanh(capacity_ah - 1), 3)
    half = half_cycle(Run.from_arrays(3600 * capacity_ah, np.ones(5000), voltage_v), charging=True)
    at_v, ah_per_v = incremental_capacity(half)
    assert ah_per_v == pytest.approx(5 / np.cosh((at_v - 3.7) / 0.2) ** 2, abs=0.25)
    at_ah, v_per_ah = differential_voltage(half)
    assert v_per_ah[40:-40] == pytest.approx(0.2 / (1 - (at_ah[40:-40] - 0.98) ** 2), rel=0.03)
