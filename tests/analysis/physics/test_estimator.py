from dataclasses import replace

import numpy as np
import pytest

from analysis.physics.drive import drive_from
from analysis.physics.estimator import StateFilter, estimate_states
from analysis.physics.replay import replay
from tests.analysis.physics.cells import flat_cell, lg_m50, pulses_a, simulated

METHODS = ["default", "published", "ekf", "spkf", "srspkf"]
TIME_S = np.arange(3000.0)


def case(model=None, soc=0.7, noise_v=0.002):
    model = model or replace(lg_m50(), voltage_error_v=0.005)
    run = simulated(model, TIME_S, pulses_a(TIME_S), soc, noise_v=noise_v)
    return model, drive_from(run, model), soc + run.net_ah / model.capacity_ah


@pytest.mark.parametrize("method", METHODS)
def test_each_filter_recovers_the_states_from_a_wrong_start(method):
    model, drive, soc = case()
    found, truth = estimate_states(model, drive, 0.5, method), replay(model, drive, 0.7).rows[300:]
    assert found.soc[300:] == pytest.approx(soc[300:], abs=0.02)
    assert np.mean((found.soc_low <= soc) & (soc <= found.soc_high)) > 0.9
    assert found.rows["negative_surface"][300:] == pytest.approx(truth["negative_surface"], abs=0.02)
    assert found.rows["plating_margin_v"][300:] == pytest.approx(truth["plating_margin_v"], abs=0.008)


@pytest.mark.parametrize("method", METHODS)
def test_both_electrodes_tell_the_same_soc(method):
    model, drive, _ = case()
    rows = estimate_states(model, drive, 0.3, method).rows
    lithium_ah = model.negative_ah * rows["negative_mean"] + model.positive_ah * rows["positive_mean"]
    assert lithium_ah == pytest.approx(model.lithium_ah, rel=1e-12)


def test_the_square_root_filter_agrees_with_the_plain_one():
    model, drive, _ = case()
    plain, root = (estimate_states(model, drive, 0.6, method) for method in ("spkf", "srspkf"))
    assert root.soc[500:] == pytest.approx(plain.soc[500:], abs=0.005)
    assert root.soc_high[500:] == pytest.approx(plain.soc_high[500:], abs=0.005)


@pytest.mark.parametrize("method", ["published", "ekf", "srspkf"])
def test_the_noise_level_follows_the_sensor(method):
    model, drive, soc = case(noise_v=0.003)
    drive.voltage_v[1500:] += np.random.default_rng(1).normal(0, 0.05, 1500)
    found = estimate_states(model, drive, 0.7, method)
    assert np.median(found.noise_v[1000:1500]) < 0.005
    assert np.median(found.noise_v[2000:]) == pytest.approx(0.05, rel=0.3)
    assert found.soc[2000:] == pytest.approx(soc[2000:], abs=0.03)


@pytest.mark.parametrize("guess", [0.1, 0.5, 1.0])
def test_on_a_flat_ocv_the_bounds_hold_from_any_guess(guess):
    model, drive, soc = case(flat_cell(), 0.8)
    found = estimate_states(model, drive, guess)
    assert np.mean((found.soc_low <= soc) & (soc <= found.soc_high)) > 0.95
    assert found.soc[-1] == pytest.approx(soc[-1], abs=0.05)


def test_missing_and_wild_readings_do_no_harm():
    model, drive, soc = case()
    drive.voltage_v[500:900], drive.voltage_v[1200:1210] = np.nan, 0.0
    assert estimate_states(model, drive, 0.6).soc[300:] == pytest.approx(soc[300:], abs=0.015)


def test_a_run_may_arrive_in_pieces():
    model, drive, _ = case()
    live = StateFilter(model, drive, 0.5, "srspkf")
    pieces = [live.update(drive.rows(slice(first, first + 700))).soc for first in range(0, len(drive), 700)]
    assert np.concatenate(pieces) == pytest.approx(estimate_states(model, drive, 0.5, "srspkf").soc)
