from dataclasses import replace

import numpy as np
import pytest

from analysis.circuit.fit import fit_circuit
from analysis.circuit.replay import replay
from analysis.circuit.screening import ratings_for, usable_runs
from analysis.circuit.unknowns import Response
from analysis.errors import InsufficientData
from analysis.run import Run
from tests.analysis.circuit.simulated import CAPACITY_AH, CELL, MIN_V, record, varying_load_a


def fitted(*runs, nominal_ah=CAPACITY_AH, cutoff_v=MIN_V, **options):
    usable, _ = usable_runs(runs)
    return fit_circuit(usable, ratings_for(usable, nominal_ah, cutoff_v, None), pairs=2, **options)


def flags(fit):
    return {parameter.name: parameter.flag for parameter in fit.parameters}


def error_on_new_run_v(model, ambient_c):
    run = record(varying_load_a(3500, seed=9), ambient_c=ambient_c)
    return np.sqrt(np.mean((replay(model, run, 1.0).voltage_v - run.voltage_v) ** 2))


@pytest.fixture(scope="module")
def drive_cycles():
    return [record(varying_load_a(6000, seed), ambient_c=c, seed=seed) for seed, c in enumerate((5.0, 35.0))]


@pytest.fixture(scope="module")
def fit(drive_cycles):
    return fitted(*drive_cycles)


def test_drive_cycles_give_back_the_cell_within_the_stated_errors(fit):
    truth = {
        "capacity_ah": 2.0, "r0_ohm": 0.04, "r1_ohm": 0.0125, "tau1_s": 4.0, "r2_ohm": 0.015, "tau2_s": 50.0,
        "diffusion_depth_s": 130.0, "r0_activation_k": 1800.0, "thermal_resistance_k_per_w": 11.3,
    }  # fmt: skip
    found = {parameter.name: parameter for parameter in fit.parameters}
    for name, value in truth.items():
        assert found[name].value == pytest.approx(value, rel=0.2), name
        assert name.startswith("thermal") or abs(found[name].value - value) < 3 * found[name].standard_error
    assert error_on_new_run_v(fit.model, 20.0) < 0.002


def test_jacobian_matches_finite_differences(fit):
    x = fit.x.copy()
    x[fit.problem.layout.saturation_per_v] = 8.0
    jacobian = Response(fit.problem, x).jacobian()
    for index, slopes in enumerate(jacobian):
        step = np.eye(len(x))[index] * 1e-8 / max(np.abs(slopes).max(), 1e-9)
        change_v = Response(fit.problem, x + step).voltage_v - Response(fit.problem, x - step).voltage_v
        assert np.quantile(np.abs(change_v / 2 - slopes * step[index]), 0.995) < 1e-11, index


def test_constant_current_alone_predicts_a_drive_cycle_and_admits_that_it_knows_less(fit):
    loads = ((0.2, 30.0), (1.0, 5.0), (4.0, 1.0))
    steady = fitted(*(record(np.r_[0, np.full(2000, -a)], dt_s=dt_s) for a, dt_s in loads))
    known, known_well = steady.model.uncertainty, fit.model.uncertainty
    assert error_on_new_run_v(steady.model, 25.0) < known.voltage_error_v(0.5) < 0.02
    assert known_well.dynamic
    assert not known.dynamic
    assert known.resistance_share > 2 * known_well.resistance_share


def test_two_pulses_are_no_constant_current_but_leave_the_resistance_unsure():
    pulses_a = np.tile(np.repeat([-1.2, -2.0], 30), 2)
    known = fitted(record(np.r_[0, np.full(1000, -2.0), pulses_a, np.full(4000, -2.0)])).model.uncertainty
    assert known.dynamic
    assert known.resistance_share > 0.15
    assert not known.is_poor


def test_the_taper_of_a_charge_is_no_varying_load():
    taper_a = 2 * np.exp(-np.arange(1500) / 400)
    run = record(np.r_[0, np.full(600, 2.0), taper_a, np.zeros(300), np.full(5000, -2.0)], soc=0.7)
    assert not fitted(run).model.uncertainty.dynamic


def test_a_voltage_that_no_circuit_gives_is_a_poor_fit(drive_cycles):
    run = drive_cycles[1]
    known = fitted(replace(run, voltage_v=run.voltage_v + 0.1 * np.sin(run.time_s / 7))).model.uncertainty
    assert known.is_poor
    assert known.fit_error_v == pytest.approx(0.1 / np.sqrt(2), rel=0.15)


def test_one_temperature_leaves_activation_undetermined(drive_cycles):
    run = drive_cycles[1]
    found = fitted(replace(run, temperature_c=np.full(len(run), np.nan)))
    assert flags(found)["r0_activation_k"] == "undetermined"
    assert found.model.thermal is None
    assert found.model.uncertainty.temperature_range_c is None


def test_a_partial_discharge_leaves_the_capacity_undetermined(drive_cycles):
    found = fitted(drive_cycles[1].between(None, 2000))
    assert flags(found)["capacity_ah"] == "undetermined"
    assert found.model.uncertainty.capacity_share >= 0.1
    assert found.model.uncertainty.voltage_error_v(0.1) > 0.05


def test_a_run_that_starts_part_way_is_placed_by_the_others(drive_cycles):
    found = fitted(drive_cycles[1], record(varying_load_a(1500, 5), ambient_c=35.0, soc=0.6))
    assert found.soc[found.problem.seen.run == 1][0] == pytest.approx(0.6, abs=0.01)


def test_missing_readings_are_passed_over(drive_cycles):
    run = drive_cycles[1]
    holes = np.where(np.arange(len(run)) % 97 == 5, np.nan, 1.0)
    found = fitted(
        replace(run, voltage_v=run.voltage_v * holes, temperature_c=run.temperature_c * holes[::-1])
    )
    assert error_on_new_run_v(found.model, 35.0) < 0.003


def test_locks_hold_and_the_rest_make_up_for_them(drive_cycles, fit):
    found = fitted(*drive_cycles, lock={"tau1_s": 2.0, "capacity_ah": 2.02})
    assert found.model.pairs[0].time_constant_s == pytest.approx(2.0)
    assert found.model.open_circuit_v(0.0) == pytest.approx(MIN_V, abs=0.01)
    assert flags(found)["tau1_s"] == flags(found)["capacity_ah"] == "locked"
    assert found.values["r0_ohm"] < fit.values["r0_ohm"]


def test_adjusting_moves_the_curve_and_widens_the_uncertainty(fit):
    moved = fit.adjusted(fit.values | {"r0_ohm": 2 * fit.values["r0_ohm"]})
    assert moved.model.series.resistance_ohm == pytest.approx(
        np.multiply(fit.model.series.resistance_ohm, 2), 1e-4
    )
    assert moved.model.uncertainty.voltage_error_v(0.5) > 0.05
    with pytest.raises(ValueError, match="r0_ohm must be above 0"):
        fit.adjusted({"r0_ohm": -1.0})
    with pytest.raises(ValueError, match="no parameter 'r9_ohm'"):
        fit.adjusted({"r9_ohm": 1.0})


def test_data_that_cannot_support_a_fit_are_refused_with_the_reason(drive_cycles):
    run = drive_cycles[0]
    with pytest.raises(InsufficientData, match=r"only a rest.*hppc"):
        fitted(record(np.zeros(500)))
    with pytest.raises(InsufficientData, match="too little"):
        fitted(run.between(None, 60))
    with pytest.raises(ValueError, match="sign looks reversed"):
        fitted(Run.from_arrays(run.time_s, -run.current_a, run.voltage_v))
    with pytest.raises(ValueError, match="nominal capacity cannot be"):
        fitted(run, nominal_ah=0.2)
    with pytest.raises(ValueError, match="cut-off"):
        fitted(run, cutoff_v=4.5)


def test_a_long_test_is_split_into_its_first_cycles():
    cycle_a = np.r_[np.full(50, -2.0), np.full(50, 2.0)]
    runs, warnings = usable_runs([record(np.tile(cycle_a, 12), CELL, dt_s=50.0)])
    assert len(runs) == 8
    assert "first 8 of the 12 cycles" in warnings[0]
