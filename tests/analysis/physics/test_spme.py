from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from analysis.constants import FARADAY_C_MOL, GAS_J_MOL_K
from analysis.physics.drive import drive_from, steady_drive, thinned
from analysis.physics.particle import pade_modes
from analysis.physics.plant import PhysicsPlant
from analysis.physics.replay import replay, starting_soc
from analysis.run import Run
from tests.analysis.physics.cells import flat_cell, lg_m50, pulses_a, simulated


def test_two_modes_are_the_third_order_pade_approximant():
    rates, shares = pade_modes(2)
    s = np.array([0.5, 7.0, 300.0])
    published = (3 + 4 * s / 11 + s**2 / 165) / (s * (1 + 3 * s / 55 + s**2 / 3465))
    assert 3 / s + (shares * rates / (s[:, None] + rates)).sum(axis=1) == pytest.approx(published)


def test_the_surface_follows_the_exact_solution_for_a_sphere():
    model, time_s = lg_m50(), np.array([0, 10, 30, 100, 300, 1000, 3000.0])
    rows = replay(model, steady_drive(time_s, -2.0), 1.0).rows
    diffusion_s = model.positive.particle_radius_m**2 / model.positive.diffusivity_m2_s
    roots = np.array(
        [brentq(lambda b: np.sin(b) - b * np.cos(b), n * np.pi, (n + 0.5) * np.pi) for n in range(1, 300)]
    )
    transient = 2 * (np.exp(-np.outer(time_s[1:], roots**2) / diffusion_s) / roots**2).sum(axis=1)
    exact = 2.0 / (3600 * model.positive_ah) * diffusion_s / 3 * (1 / 5 - transient)
    assert (rows["positive_surface"] - rows["positive_mean"])[1:] == pytest.approx(exact, rel=0.04)


def test_the_steady_salt_gradient_is_the_exact_one():
    model = lg_m50()
    model = replace(model, electrolyte=replace(model.electrolyte, diffusivity_m2_s=3e-10))
    last = replay(model, steady_drive(np.array([0, 1500.0]), -2.0), 1.0).rows[-1]
    layers = ((model.negative, 0.5), (model.separator, 1), (model.positive, 0.5))
    path_m = sum(share * layer.thickness_m / layer.transport_efficiency for layer, share in layers)
    exact_mol_m3 = (1 - 0.2594) * 2.0 / (FARADAY_C_MOL * model.area_m2) * path_m / 3e-10
    assert 1000 * (last["negative_salt"] - last["positive_salt"]) == pytest.approx(exact_mol_m3, rel=0.005)


@pytest.mark.parametrize("temperature_c", [0, 25, 45])
def test_the_first_instant_has_the_resistance_worked_by_hand(temperature_c):
    model, kelvin = replace(lg_m50(), film_resistance_ohm=0.004), temperature_c + 273.15

    def warming(energy_j_mol):
        return np.exp(energy_j_mol / GAS_J_MOL_K * (1 / 298.15 - 1 / kelvin))

    conductivity_s_m = 0.9487 * warming(17000)
    ohm_m2 = model.separator.thickness_m / (conductivity_s_m * model.separator.transport_efficiency)
    for electrode, x in zip((model.negative, model.positive), model.stoichiometries(0.5), strict=True):
        exchange_a_m2 = FARADAY_C_MOL * electrode.reaction_rate_mol_m2_s * np.sqrt(x * (1 - x))
        exchange_a_m2 *= (
            warming(electrode.reaction_energy_j_mol) * electrode.surface_per_m * electrode.thickness_m
        )
        ohm_m2 += GAS_J_MOL_K * kelvin / (FARADAY_C_MOL * exchange_a_m2)
        ohm_m2 += (
            electrode.thickness_m
            / 3
            * (1 / electrode.conductivity_s_m + 1 / (conductivity_s_m * electrode.transport_efficiency))
        )
    voltage_v = replay(model, steady_drive(np.zeros(2), np.array([0, 0.001]), temperature_c), 0.5).voltage_v
    assert np.diff(voltage_v)[0] / 0.001 == pytest.approx(0.004 + ohm_m2 / model.area_m2, rel=1e-4)


@pytest.mark.parametrize("step_s", [1, 30, 600, 3000])
def test_any_time_step_gives_the_same_voltage(step_s):
    fine, coarse = (
        replay(lg_m50(), steady_drive(np.linspace(0, 3000, round(3000 / dt) + 1), -5.0), 1.0)
        for dt in (0.1, step_s)
    )
    assert coarse.voltage_v == pytest.approx(fine.voltage_v[:: 10 * step_s], abs=0.002)


def test_a_year_of_rest_ends_at_the_ocv_of_the_counted_charge():
    model = lg_m50()
    played = replay(model, steady_drive(np.array([0, 1800, 3.2e7]), np.array([0, -5.0, 0])), 1.0)
    assert played.voltage_v[-1] == pytest.approx(model.ocv_v(1 - 2.5 / model.capacity_ah), abs=1e-6)


@pytest.mark.parametrize(
    ("current_a", "soc", "reason"),
    [
        (-5, 0.3, "negative particles' surface ran out"),
        (5, 0.9, "negative particles' surface filled"),
        (-60, 1, "ran out of salt"),
        (-1e9, 1, "ran out"),
    ],
)
def test_a_current_that_cannot_be_carried_ends_with_a_reason(current_a, soc, reason):
    played = replay(lg_m50(), steady_drive(np.arange(3000.0), current_a), soc)
    assert reason in played.stop_reason
    assert 0 < played.carried < 3000
    assert np.isfinite(played.voltage_v).all()


def test_the_starting_soc_allows_for_the_load():
    run = simulated(lg_m50(), np.arange(600.0), -5.0, initial_soc=0.6, noise_v=0)
    assert starting_soc(lg_m50(), drive_from(run, lg_m50())) == pytest.approx(0.6, abs=0.003)


def test_on_a_flat_ocv_the_starting_soc_leaves_room_for_the_discharge():
    model, time_s = flat_cell(), np.arange(0, 6600.0, 10)
    run = simulated(model, time_s, -2.5 * (time_s > 0), initial_soc=0.92)
    assert starting_soc(model, drive_from(replace(run, voltage_v=run.voltage_v - 0.02), model)) > 0.88


def test_a_drive_fills_holes_and_keeps_unlogged_charge():
    run = Run.from_arrays(
        np.array([0, 1, 2, 3602.0]),
        np.array([0, np.nan, -2, 0]),
        np.full(4, 4.0),
        np.array([20, np.nan, -273, 26]),
    )
    drive = drive_from(replace(run, net_ah=np.array([0, 0, 0, -1.0])), lg_m50())
    assert drive.flow_a == pytest.approx([0, -1, -2, -1])
    assert drive.temperature_k - 273.15 == pytest.approx([20, 22, 24, 26])


def test_thinning_keeps_the_charge_and_the_voltage():
    time_s = np.arange(0, 3000.0, 0.5)
    drive = drive_from(simulated(lg_m50(), time_s, pulses_a(time_s - 0.75), 0.9, noise_v=0), lg_m50())
    thin = thinned(drive, 5.0, 100)
    assert len(thin) < len(drive) / 5
    assert thin.net_ah[-1] == pytest.approx(drive.net_ah[-1])
    assert replay(lg_m50(), thin, 0.9).voltage_v == pytest.approx(thin.voltage_v, abs=0.002)


@pytest.mark.parametrize("step_s", [1, 120])
def test_the_plant_holds_a_voltage_at_any_step(step_s):
    plant, voltages_v, current_a = PhysicsPlant(lg_m50(), 0.6), [], 5.0
    while current_a > 0.1:
        source_v, resistance_ohm = plant.thevenin(step_s)
        current_a = min(5.0, (4.2 - source_v) / resistance_ohm)
        plant.advance(step_s, current_a, 25)
        voltages_v.append(plant.voltage_v(current_a))
    assert max(voltages_v) < 4.21
    assert voltages_v[-1] == pytest.approx(4.2, abs=0.002)
    assert plant.soc == pytest.approx(1, abs=0.015)


def test_the_plant_warms_under_load_and_cools_at_rest():
    plant = PhysicsPlant(lg_m50(), 1.0, 25)
    for _ in range(200):
        plant.advance(10, -5, 25)
    assert 28 < plant.temperature_c < 38
    plant.advance(1e5, 0, 10)
    assert plant.temperature_c == pytest.approx(10)


def test_the_plating_margin_shrinks_with_cold_and_rate():
    def margin_v(current_a, temperature_c):
        plant = PhysicsPlant(lg_m50(), 0.5, temperature_c)
        plant.advance(60, current_a, temperature_c)
        return plant.plating_margin_v

    assert margin_v(1, 25) > margin_v(3, 25) > 0 > margin_v(3, -10)


def test_an_overdriven_plant_collapses_and_says_why():
    plant = PhysicsPlant(lg_m50(), 0.05)
    plant.advance(600, -5, 25)
    assert "ran out of lithium" in plant.stop_reason
    assert -np.inf < plant.voltage_v(-5) < 1
