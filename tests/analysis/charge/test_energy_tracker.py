"""The published method on data simulated from table I of Pola et al. 2015."""

from functools import cache

import numpy as np
import pytest

from analysis.charge.discharge import forecast_discharge
from analysis.charge.energy_filters import open_circuit_v
from analysis.charge.energy_tracker import EnergyTracker
from analysis.charge.markov import markov_load
from analysis.charge.tracker import Start
from analysis.ocv.empirical import EmpiricalModel, EmpiricalSet
from analysis.run import Run
from protocols.profiles import standard_profile

BATTERIES = {
    1: EmpiricalSet(4.12, 3.987, 0.08, 16.0, 19.65, 20127.0, 0.30),
    2: EmpiricalSet(4.00, 3.813, 0.15, 12.0, 6.61, 19865.0, 0.20),
    3: EmpiricalSet(4.14, 3.997, 0.15, 17.0, 10.50, 46858.0, 0.12),
}
FORECAST_AT_S = {1: 1800, 2: 1800, 3: 2947}


def drawn_a(battery, generator):
    if battery == 1:  # stands in for the robot, between the paper's least and greatest currents
        return np.repeat(generator.uniform(1.619, 2.809, 600), 10)
    if battery == 2:
        return generator.choice([1.0, 3.0], 6000, p=[0.55, 0.45])
    fuds = standard_profile("fuds").wave
    return np.array([2.5 + 4.5 * max(-fuds.at(second)[0], 0) for second in range(6000)])


@cache
def simulate(battery, seed):
    cell, generator = BATTERIES[battery], np.random.default_rng(seed)
    soc, rows = 1.0, []
    for current_a in drawn_a(battery, generator):
        voltage_v = float(cell.ocv_v(soc)) - current_a * cell.zp_ohm
        soc -= voltage_v * current_a / cell.e_crit_j
        rows.append((-current_a, voltage_v + generator.normal(0, 0.005), soc))
        if soc <= 0.05:
            break
    current_a, voltage_v, socs = np.array(rows).T.copy()
    return Run.from_arrays(np.arange(len(rows)), current_a, voltage_v), socs


def scores():
    """For five runs of each battery: error over horizon, whether the interval held, and the SOC's error."""
    for battery, at_s in FORECAST_AT_S.items():
        for seed in range(5):
            run, soc = simulate(battery, seed)
            tracker = EnergyTracker(EmpiricalModel((BATTERIES[battery],)), "particle", Start(0.85), seed=seed)
            past, true_s = run.between(None, at_s), run.time_s[-1]
            soc_error = np.abs(tracker.follow(past).soc - soc[: len(past)])[300:].max()
            end = forecast_discharge(tracker, past, markov_load, 0.0, bands=False).end
            yield (
                abs(end.expectation - true_s) / (true_s - at_s),
                end.interval[0] <= true_s <= end.interval[1],
                soc_error,
            )


def test_it_converges_and_forecasts_as_well_as_the_papers_tables():
    errors, held, soc_errors = np.array(list(scores())).T
    assert soc_errors.max() < 0.03
    assert np.median(errors) <= 0.073
    assert errors.max() <= 0.166
    assert held.sum() >= 6


def test_the_vectorising_curve_is_the_papers():
    voltages_v = [open_circuit_v(soc, (4.0, 3.813, 0.15, 12.0, 6.61)) for soc in (1.0, 0.5, 0.05)]
    assert voltages_v == pytest.approx([4.0, 3.5332, 3.0485], abs=1e-4)


@pytest.mark.parametrize("method", ["ekf", "spkf", "srspkf"])
def test_the_kalman_family_serves_this_model_too(method):
    run, soc = simulate(2, 0)
    estimate = EnergyTracker(EmpiricalModel((BATTERIES[2],)), method, Start(0.85)).follow(run)
    assert np.abs(estimate.soc - soc)[300:].max() < 0.01
