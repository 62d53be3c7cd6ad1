import numpy as np
import pytest

from analysis.errors import InsufficientData
from analysis.ocv.curves import Basis, fit_curve
from analysis.ocv.points import ocv_points
from analysis.ocv.swings import find_swings
from analysis.run import Run

# Sidhu 2013, equation 18.
SIDHU = [0.0385, -0.01936, -0.169, 0.06142, 0.2328, -0.05715, -0.08321, 0.0005257, 0.03205, 3.297]
SOC = np.linspace(1, 0, 400)


def true_ocv_v(soc):
    return 3.4 + 0.7 * soc - 0.6 * np.exp(-25 * soc)


def cell_run(steps, hysteresis_v=0.0):
    """A 1 Ah, 50 mΩ cell through (current, minutes) steps, logged each minute."""
    current_a = np.concatenate([np.full(minutes, amperes) for amperes, minutes in steps])
    soc = 1 + np.cumsum(current_a) / 60
    voltage_v = true_ocv_v(soc) + 0.05 * current_a + hysteresis_v * np.sign(current_a)
    return Run.from_arrays(60.0 * np.arange(len(soc)), current_a, voltage_v)


def test_recovers_the_published_polynomial():
    ocv_v = np.polyval(SIDHU, (SOC - 0.5) / 0.29) + np.random.default_rng(0).normal(0, 5e-4, len(SOC))
    fit = fit_curve(Basis("polynomial"), SOC, ocv_v)
    assert np.all(np.abs(fit.vector - SIDHU) < [3.5 * p.standard_error for p in fit.parameters])
    assert fit.vector == pytest.approx(SIDHU, abs=2e-3)


def test_a_table_rises_even_on_a_noisy_plateau_and_keeps_a_lock():
    ocv_v = 3.3 + np.random.default_rng(0).normal(0, 0.005, len(SOC))
    fit = fit_curve(Basis.suited_to("table", SOC), SOC, ocv_v, lock={"at_100_percent_v": 3.4})
    assert np.all(np.diff(fit.vector) >= 0)
    assert fit.vector[-1] == 3.4


def test_a_slow_cycle_gives_the_middle_curve_and_its_hysteresis():
    run = cell_run([(0, 10), (-0.05, 1200), (0, 60), (0.05, 1200)], hysteresis_v=0.012)
    (points,) = ocv_points(run, resistance_ohm=0.05)
    assert points.source == "slow"
    assert np.median(points.hysteresis_v) == pytest.approx(0.012, abs=1e-4)
    assert points.ocv_v[5:-5] == pytest.approx(true_ocv_v(points.soc[5:-5]), abs=1e-3)


def test_hysteresis_is_not_mistaken_for_resistance():
    (points,) = ocv_points(cell_run([(0, 10), (-0.05, 1200), (0, 60), (0.05, 1200)], hysteresis_v=0.012))
    assert np.median(points.hysteresis_v) == pytest.approx(0.012 + 0.05 * 0.05, abs=1e-4)


def test_rests_give_their_last_voltages():
    (points,) = ocv_points(cell_run([(0, 10), *[(-1, 6), (0, 30)] * 10]))
    assert points.source == "rests"
    assert points.soc == pytest.approx(np.linspace(1, 0, 11))
    fit = fit_curve(
        Basis.suited_to("table", points.soc), points.soc, points.ocv_v, least_noise_v=points.least_noise_v
    )
    assert fit.vector == pytest.approx(true_ocv_v(np.linspace(0, 1, 11)))
    assert not any(p.flag for p in fit.parameters)


def test_too_few_points_for_a_polynomial():
    with pytest.raises(InsufficientData, match=r"10 states of charge.*slow-ocv"):
        fit_curve(Basis("polynomial"), SOC[::60], true_ocv_v(SOC[::60]))


def test_regeneration_does_not_split_a_discharge():
    run = cell_run([(0, 5), *[(-1, 8), (1, 2)] * 8, (0, 5), (0.5, 96), (-1, 48)])
    assert [swing.moved_ah for swing in find_swings(run)] == pytest.approx([-50 / 60, 50 / 60, -0.8])
