from dataclasses import replace

import numpy as np
import pytest

from analysis.errors import InsufficientData
from analysis.physics.ageing.cycling import Regime, simulate_cycling
from analysis.physics.ageing.density import bounds, kernel_density
from analysis.physics.ageing.estimator import estimate_health
from analysis.physics.ageing.wear import AgeingConstants, Wear
from analysis.physics.drive import drive_from, steady_drive
from tests.analysis.physics.cells import lg_m50

REGIME = Regime(2.5, 5, 0.25, 2.5, 4.2, 45)
OTHER_CELL = replace(
    AgeingConstants(), isolation=0.8, sei_resistivity_ohm_m=1.2e5, solvent_m3_mol=3e-5
).hastened(1200, 1)


def measured(aged):
    run = aged.run()
    noisy = replace(run, voltage_v=run.voltage_v + np.random.default_rng(0).normal(0, 0.002, len(run)))
    return drive_from(noisy, lg_m50())


def test_health_is_tracked_to_thirty_percent_fade_on_a_cell_that_ages_otherwise():
    aged = simulate_cycling(lg_m50(), OTHER_CELL, REGIME, 300, end_health=0.7)
    start = Wear(0.05 * lg_m50().capacity_ah)
    found = estimate_health(
        lg_m50(), AgeingConstants(), measured(aged), aged.cycle_of_row(), start=start
    ).cycles
    assert aged.cycles["soh_capacity"][-1] < 0.7
    for name, tolerance in (
        ("soh_capacity", 0.03),
        ("soh_power", 0.04),
        ("lithium_lost_ah", 0.1),
        ("active_share", 0.05),
    ):
        truth = aged.cycles[name]
        assert found[name][3:] == pytest.approx(truth[3:], abs=tolerance)
        assert np.mean((found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"])) > 0.8


@pytest.mark.parametrize("published", [False, True])
def test_a_worn_cell_is_found_from_a_few_uncounted_cycles(published):
    aged = simulate_cycling(lg_m50(), AgeingConstants(), REGIME, 4, wear=Wear(0.9, 0.92, 0.008))
    found = estimate_health(lg_m50(), AgeingConstants(), measured(aged), start=Wear(), published=published)
    assert found.cycles["soh_capacity"][-1] == pytest.approx(aged.cycles["soh_capacity"][-1], abs=0.02)
    assert found.wear.sei_ohm + found.wear.deposit_ohm == pytest.approx(0.008, abs=0.002)


def test_a_run_that_moves_little_charge_is_refused():
    drive = steady_drive(np.arange(100.0), -1.0)
    drive.voltage_v[:] = 3.8
    with pytest.raises(InsufficientData, match="too little"):
        estimate_health(lg_m50(), AgeingConstants(), drive, start=Wear())


def test_kernel_density_bounds_are_those_of_the_distribution():
    values = np.random.default_rng(0).normal(3, 2, 20_000)
    grid, density = kernel_density(values, 300)
    assert np.trapezoid(density, grid) == pytest.approx(1, abs=1e-3)
    assert bounds(values) == pytest.approx((3 - 3.92, 3 + 3.92), abs=0.12)
    assert bounds(np.full(50, 2.0)) == pytest.approx((2, 2))
