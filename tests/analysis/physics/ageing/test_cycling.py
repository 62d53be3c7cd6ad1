from dataclasses import astuple, replace
from functools import cache

import numpy as np
import pytest

from analysis.constants import FARADAY_C_MOL
from analysis.physics.ageing.cell import AgeingCell
from analysis.physics.ageing.cycling import Regime, simulate_cycling
from analysis.physics.ageing.ranking import rank_wear
from analysis.physics.ageing.wear import AgeingConstants, Wear, aged_model
from analysis.physics.drive import steady_drive
from analysis.physics.replay import replay
from tests.analysis.physics.cells import flat_cell, lg_m50

CONSTANTS = AgeingConstants()


@cache
def cycled(charge_a=5.0, temperature_c=25.0, constants=CONSTANTS):
    return simulate_cycling(lg_m50(), constants, Regime(charge_a, 5, 0.25, 2.5, 4.2, temperature_c), 10)


def plated_ah(aged):
    return aged.cycles["deposit_ah"][-1] + aged.cycles["secondary_sei_ah"][-1]


@pytest.mark.parametrize(
    "case", [(2.5, 45, CONSTANTS.hastened(2000, 1)), (10, 0, CONSTANTS.hastened(1, 10)), (200, -30)]
)
def test_lithium_is_conserved_to_rounding(case):
    aged = cycled(*case)
    assert aged.wear.lithium_lost_ah > 1e-4
    assert abs(aged.lithium_error) < 1e-11


def test_plating_grows_with_cold_and_with_rate():
    assert plated_ah(cycled(5, 0)) > plated_ah(cycled(5, 25)) > plated_ah(cycled(5, 45)) == 0
    assert plated_ah(cycled(10, 25)) > plated_ah(cycled(5, 25)) > plated_ah(cycled(1.5, 25)) == 0


def test_sei_grows_with_heat():
    cold, mild, hot = (cycled(5, temperature_c).cycles["sei_ah"][-1] for temperature_c in (0, 25, 45))
    assert hot > 1.5 * mild > 2 * cold > 0


def test_films_grow_while_material_and_electrolyte_shrink():
    cycles = cycled(10, 10).cycles
    for name in ("sei_ohm", "deposit_ohm", "lithium_lost_ah"):
        assert (np.diff(cycles[name]) > 0).all()
    for name in ("active_share", "electrolyte_share", "soh_capacity", "soh_power"):
        assert (np.diff(cycles[name]) < 0).all()


def test_wear_is_worst_at_the_separator():
    sites = cycled(10, 25).sites[-1]
    assert (
        sites["deposit_c"].argmax() == sites["sei_m"].argmax() == sites["active"].argmin() == len(sites) - 1
    )


def test_stripping_returns_its_share_and_no_more():
    cell = AgeingCell(lg_m50(), CONSTANTS.hastened(0, 1), 0.4)
    cell.follow(steady_drive(np.arange(0, 600.0, 5), 7.0, 0))
    charged = cell.lost_ah()
    cell.follow(steady_drive(np.arange(0, 1800.0, 5), -2.0))
    assert charged["strippable_ah"] > 0.005
    assert cell.lost_ah()["strippable_ah"] == pytest.approx(0, abs=1e-12)
    assert cell.lost_ah()["deposit_ah"] == pytest.approx(charged["deposit_ah"], rel=0.05)


def test_in_storage_the_sei_follows_the_square_root_law():
    constants = replace(CONSTANTS, sei_exchange_a_m2=1.0, isolation=0)  # diffusion alone limits it
    cell, year_s = AgeingCell(lg_m50(), constants, 0.8), 3.156e7
    cell.follow(steady_drive(np.linspace(0, year_s, 2000), 0.0))
    growth_m2_s = (
        constants.sei_molar_volume_m3_mol * constants.solvent_diffusivity_m2_s * constants.solvent_mol_m3
    )
    assert cell.sites["sei_m"] + 5e-9 == pytest.approx(
        np.sqrt(25e-18 + growth_m2_s * year_s), rel=0.005, abs=0
    )
    sei_mol = cell.sites["sei_m"].mean() * 383959 * 85.2e-6 * 0.1027 / constants.sei_molar_volume_m3_mol
    assert cell.lost_ah()["sei_ah"] == pytest.approx(2 * sei_mol * FARADAY_C_MOL / 3600)


def test_with_no_side_reactions_nothing_fades():
    aged = cycled(5, 25, CONSTANTS.hastened(0, 0))
    assert astuple(aged.wear) == pytest.approx(astuple(Wear()), abs=1e-10)
    assert aged.cycles["soh_capacity"] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("wear", [Wear(), Wear(0.8, 0.85, 0.01, 0.003, 0.8)])
def test_at_a_gentle_current_several_particles_act_as_one(wear):
    drive = steady_drive(np.arange(0, 8000.0, 10), -1.25)
    porous_v = AgeingCell(lg_m50(), CONSTANTS, 0.9, wear).follow(drive)
    assert porous_v == pytest.approx(replay(aged_model(lg_m50(), wear), drive, 0.9).voltage_v, abs=0.006)


def test_on_a_flat_cathode_lost_lithium_is_lost_capacity():
    model = flat_cell()
    assert aged_model(model, Wear(0.5)).capacity_ah == pytest.approx(model.capacity_ah - 0.5, abs=0.04)


def test_a_current_that_cannot_be_carried_ends_with_a_reason():
    aged = simulate_cycling(lg_m50(), CONSTANTS, Regime(5, 250, 0.25, 2.5, 4.2, -30), 10)
    assert "cannot carry" in aged.stop_reason
    assert all(np.isfinite(column).all() for column in aged.cycles.values())


def test_only_lithium_and_active_material_move_the_soc():
    ranked = {s.name: s for s in rank_wear(lg_m50(), Wear(0.5, 0.9, 0.006, 0.002, 0.9))}
    assert ranked["lithium_lost_ah"].soc > ranked["active_share"].soc > 0
    assert ranked["sei_ohm"].soc == ranked["deposit_ohm"].soc == ranked["electrolyte_share"].soc == 0
    assert ranked["sei_ohm"].voltage == pytest.approx(3 * ranked["deposit_ohm"].voltage, rel=0.01)
