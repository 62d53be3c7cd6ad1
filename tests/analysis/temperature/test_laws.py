import numpy as np
import pytest

from analysis.errors import InsufficientData
from analysis.temperature.capacities import usable_capacities
from analysis.temperature.fit import fit_arrhenius, fit_vtf
from analysis.temperature.laws import VtfModel
from benchmarks.fit_cases import POLA_VTF, coverage, two_pulse_run, vtf_points

POLA = VtfModel(2.0, POLA_VTF["alpha_k"], POLA_VTF["beta_k"])


def test_published_factors():
    assert POLA.factor(np.array([3.0, 23.0, 40.0])) == pytest.approx([0.8245, 1, 1.0489], abs=1e-4)


@pytest.mark.parametrize("temperature_c", [POLA.pole_c, -20.0, np.array([20.0, -13.0])])
def test_refuses_the_pole_and_beyond(temperature_c):
    with pytest.raises(ValueError, match=r"pole.*capacity-temperature"):
        POLA.factor(temperature_c)


def test_recovers_the_published_constants_with_honest_intervals():
    assert fit_vtf(*vtf_points())[1].values == pytest.approx(POLA_VTF, rel=0.1)
    shares = coverage(lambda seed: fit_vtf(*vtf_points(seed))[1], POLA_VTF, range(150))
    assert np.all((shares >= 0.9) & (shares <= 0.99))


def test_the_pole_stays_under_the_coldest_point():
    model, fit = fit_vtf(np.array([0.0, 10, 20, 30, 40]), np.array([0.5, 2.01, 2.0, 1.99, 2.0]))
    assert model.pole_c < 0
    assert fit.parameters[2].flag == "at bound"


def test_a_capacity_that_ignores_temperature_leaves_the_constants_flagged():
    temperature_c, _ = vtf_points()
    _, fit = fit_vtf(temperature_c, np.random.default_rng(1).normal(2, 0.01, len(temperature_c)))
    assert [bool(p.flag) for p in fit.parameters] == [False, True, True]


def test_a_pole_locked_above_a_point_is_refused():
    with pytest.raises(ValueError, match="pole"):
        fit_vtf(*vtf_points(), lock={"beta_k": 280})


@pytest.mark.parametrize(
    ("fit", "protocol"), [(fit_vtf, "capacity-temperature"), (fit_arrhenius, "pulse-impedance")]
)
def test_one_temperature_is_refused(fit, protocol):
    with pytest.raises(InsufficientData, match=f"only one temperature.*{protocol}"):
        fit(np.array([24.5, 25, 25.5, 26]), np.full(4, 2.0))


def test_kelvin_is_noticed():
    with pytest.raises(ValueError, match="kelvin"):
        fit_vtf(np.array([273.0, 296, 313]), np.array([1.6, 2, 2.1]))


def test_arrhenius_intervals_hold_the_truth():
    temperature_c = np.repeat([0.0, 10, 23, 40], 3)
    exact_ohm = 0.05 * np.exp(25_000 / 8.314 * (1 / (temperature_c + 273.15) - 1 / 296.15))

    def fit(seed):
        return fit_arrhenius(temperature_c, exact_ohm * np.random.default_rng(seed).normal(1, 0.02, 12))[1]

    shares = coverage(
        fit, {"reference_resistance_ohm": 0.05, "activation_energy_j_per_mol": 25_000}, range(150)
    )
    assert np.all((shares >= 0.9) & (shares <= 0.99))


def test_only_whole_discharges_count():
    whole = two_pulse_run(3, noise_v=0)
    temperature_c, capacity_ah, energy_wh = usable_capacities([whole, whole.between(0, 2500)])
    assert temperature_c == pytest.approx([23])
    assert capacity_ah == pytest.approx([-whole.current_a.sum() / 3600])
    assert energy_wh == pytest.approx([46858 / 3600], rel=0.01)
