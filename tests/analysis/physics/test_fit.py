from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from analysis.errors import InsufficientData
from analysis.physics.drive import drive_from
from analysis.physics.fit import fit_physics
from analysis.physics.quantities import quantities_of, with_values
from analysis.physics.replay import replay
from analysis.physics.sensitivity import analyse
from analysis.physics.trials import HELD, MAIN, simulated_cycle
from analysis.progress import Cancelled
from analysis.run import Run
from tests.analysis.physics.cells import LIMITS_V, discharge, lg_m50, pulses_a, simulated

CHANGED = {
    "negative_diffusivity_m2_s": 1.2e-14,
    "positive_diffusivity_m2_s": 8e-15,
    "film_resistance_ohm": 0.006,
}


def changed(**more):
    return with_values(lg_m50(), quantities_of(lg_m50()), CHANGED | more)


@cache
def full_fit():
    truth = changed(
        positive_capacity_ah=8.4, negative_full_stoichiometry=0.86, positive_diffusivity_energy_j_mol=45e3
    )
    runs = [
        discharge(truth, 0.05),
        discharge(truth, 0.5),
        discharge(truth, 1.5),
        discharge(truth, 0.5, 5),
        discharge(truth, 1, 45),
    ]
    return truth, fit_physics(lg_m50(), runs, LIMITS_V)


def test_the_published_fit_finds_three_known_parameters():
    found = fit_physics(
        lg_m50(), [discharge(changed(), rate) for rate in (0.5, 1, 1.5)], LIMITS_V, published=True
    )
    fitted = {p.name: p.value for p in found.parameters if not p.flag}
    assert fitted == pytest.approx(CHANGED, rel=0.05, abs=0)


def test_the_default_fit_finds_windows_and_activation_energy():
    truth, found = full_fit()
    assert found.model.positive_ah == pytest.approx(8.4, rel=0.01)
    assert found.model.negative.max_stoichiometry == pytest.approx(0.86, abs=0.015)
    assert found.model.positive.diffusivity_energy_j_mol == pytest.approx(45e3, rel=0.15)
    assert found.model.capacity_ah == pytest.approx((1 - truth.soc_at(2.5)) * truth.capacity_ah, rel=0.003)


def test_a_drive_cycle_stands_in_for_a_slow_discharge():
    truth = changed(positive_capacity_ah=8.4)
    time_s = np.arange(0, 9000, 10.0)
    found = fit_physics(lg_m50(), [simulated(truth, time_s, pulses_a(time_s) * (time_s > 0))], LIMITS_V)
    assert found.slow_trial is not None
    assert found.model.positive_ah == pytest.approx(8.4, rel=0.015)


def test_the_fit_predicts_a_load_that_it_never_saw():
    truth, found = full_fit()
    time_s = np.arange(4000.0)
    run = simulated(truth, time_s, pulses_a(time_s), temperature_c=15)
    before, after = (
        replay(m, drive_from(run, m), 1.0).voltage_v - run.voltage_v for m in (lg_m50(), found.model)
    )
    assert np.sqrt(np.mean(after**2)) < 0.003 < 0.02 < np.sqrt(np.mean(before**2))


def test_one_rate_cannot_tell_the_film_from_the_kinetics():
    run = discharge(changed(), 0.5)
    wavy = replace(run, voltage_v=run.voltage_v + 0.005 * np.sin(run.time_s / 500))
    flags = {p.name: p.flag for p in fit_physics(lg_m50(), [wavy], LIMITS_V).parameters}
    assert (
        flags["positive_reaction_rate_mol_m2_s"] == flags["negative_reaction_energy_j_mol"] == "undetermined"
    )
    assert flags["negative_capacity_ah"] == "undetermined"


def test_an_error_in_the_ocv_is_corrected():
    truth = replace(
        lg_m50(),
        positive=replace(
            lg_m50().positive, ocp_v=f"{lg_m50().positive.ocp_v} + 0.02 * exp(-((x - 0.5) / 0.08) ** 2)"
        ),
    )
    errors_v = []
    for correct_ocv in (False, True):
        model = fit_physics(lg_m50(), [discharge(truth, 0.05)], LIMITS_V, correct_ocv=correct_ocv).model
        soc = np.linspace(0.15, 0.95, 50)
        errors_v.append(np.std(model.ocv_v(soc) - truth.ocv_v(soc)))
    assert errors_v[1] < errors_v[0] / 2


def test_a_cell_of_another_size_scales_the_model():
    small = replace(lg_m50(), electrode_area_m2=lg_m50().electrode_area_m2 / 2)
    assert fit_physics(lg_m50(), [discharge(small, 0.04)], LIMITS_V).model.capacity_ah == pytest.approx(
        small.capacity_ah, rel=0.005
    )


def test_a_larger_cell_with_no_full_discharge_is_refused():
    small = replace(lg_m50(), electrode_area_m2=lg_m50().electrode_area_m2 / 2)
    with pytest.raises(InsufficientData, match="slow-ocv"):
        fit_physics(small, [discharge(lg_m50(), 1).between(0, 3000)], LIMITS_V)


def test_locks_hold_and_are_checked():
    runs = [discharge(changed(), 1)]
    found = fit_physics(lg_m50(), runs, LIMITS_V, published=True, lock={"film_resistance_ohm": 0.01})
    assert found.model.film_resistance_ohm == 0.01
    for lock in ({"film_resistance_ohm": -1}, {"negative_full_stoichiometry": 2}, {"colour": 1}):
        with pytest.raises(ValueError, match=next(iter(lock))):
            fit_physics(lg_m50(), runs, LIMITS_V, lock=lock)


def test_a_rest_is_refused():
    with pytest.raises(InsufficientData, match="too few rows"):
        fit_physics(lg_m50(), [Run.from_arrays(np.arange(99.0), np.zeros(99), np.full(99, 3.7))], LIMITS_V)


def test_the_search_can_be_cancelled():
    def cancel(share, doing):
        if share > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        fit_physics(lg_m50(), [discharge(lg_m50(), 1)], LIMITS_V, progress=cancel)


def test_sensitivity_to_the_film_is_the_current_times_its_resistance():
    model = replace(lg_m50(), film_resistance_ohm=0.005)
    trials = simulated_cycle(model, LIMITS_V, 1.0, 25.0)
    found = {s.quantity.name: s for s in analyse(model, quantities_of(model), trials)}
    film = found["film_resistance_ohm"]
    for trial, slopes_v in zip(trials, film.slopes_v, strict=True):
        assert slopes_v == pytest.approx(0.005 * trial.drive.current_a, abs=1e-7)
    assert film.sensitive
    assert film.window_v[HELD] < film.window_v[MAIN]


def test_activation_energies_do_nothing_at_the_reference_temperature():
    model = replace(lg_m50(), body=replace(lg_m50().body, heat_transfer_w_m2_k=1e9))
    found = analyse(model, quantities_of(model), simulated_cycle(model, LIMITS_V, 1.0, 25.0))
    assert {s.quantity.group for s in found if not s.sensitive} == {"thermal"}
