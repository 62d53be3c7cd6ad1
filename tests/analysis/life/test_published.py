import numpy as np
import pytest

from analysis.life.published import published_outlook
from analysis.life.series import FadeSeries
from analysis.life.temperature import at_reference, learn_law
from analysis.temperature.laws import VtfModel

THESIS_LAW = VtfModel(2.0, -5.1593, 260.9565)


@pytest.fixture
def nasa(shared_data):
    return np.loadtxt(shared_data / "fade/nasa_B0006.csv", delimiter=",", skiprows=1)[:, :2].T


def geometric():
    cycle = np.arange(1.0, 108)
    return cycle, 2 * 0.997**cycle + np.random.default_rng(0).normal(0, 0.004, len(cycle))


def at_varying_temperatures(capacity_ah):
    random = np.random.default_rng(1)
    temperature_c = random.uniform(275, 298, len(capacity_ah)) - 273.15
    return capacity_ah * THESIS_LAW.factor(temperature_c) + random.normal(
        0, 0.003, len(capacity_ah)
    ), temperature_c


@pytest.mark.parametrize("initial_ah", [1.0, 3.0])
def test_it_recovers_from_a_wrong_start_and_crosses_gaps_and_outliers(initial_ah):
    cycle, capacity_ah = geometric()
    capacity_ah[39:] += 0.08 * 0.8 ** np.arange(68)
    capacity_ah[18:23], capacity_ah[59:62] = np.nan, 1.3
    series = FadeSeries.of(cycle, capacity_ah)
    outlook = published_outlook(series, 1.3, nominal_ah=2, initial_ah=initial_ah)
    estimate = outlook.estimate
    assert estimate.capacity.middle[4:] == pytest.approx(2 * 0.997 ** series.cycle[4:], abs=0.03)
    assert series.cycle[estimate.outlier].tolist() == [60, 61, 62]
    assert 40 in series.cycle[estimate.regeneration]
    assert estimate.regeneration.sum() <= 3
    assert outlook.end.expectation == pytest.approx(np.log(0.65) / np.log(0.997), abs=6)


def test_the_same_seed_gives_the_same_ends():
    series = FadeSeries.of(*geometric()).until(30)
    first, again = (published_outlook(series, 1.7, seed=2).end.ends for _ in range(2))
    assert np.array_equal(first, again)


def test_the_law_of_temperature_is_learnt_from_a_series():
    cycle, capacity_ah = geometric()
    law = learn_law(cycle, *at_varying_temperatures(capacity_ah))
    assert law.factor(np.array([3.0, 12.0])) == pytest.approx(
        THESIS_LAW.factor(np.array([3.0, 12.0])), abs=0.01
    )


def test_the_thesis_example(nasa):
    cycle, capacity_ah = nasa
    capacity_ah[18:23], capacity_ah[59:62] = np.nan, 1.3
    past = FadeSeries.of(cycle, capacity_ah).until(107)
    outlook = published_outlook(past, 1.3, nominal_ah=2, initial_ah=1)
    assert past.cycle[outlook.estimate.outlier].tolist() == [60, 61, 62]
    assert {31, 48, 90} <= set(past.cycle[outlook.estimate.regeneration])
    assert outlook.end.expectation == pytest.approx(143, abs=10)
    assert outlook.end.interval[0] < 140 < (outlook.end.interval[1] or np.inf)


def test_the_thesis_example_at_275_to_298_kelvin(nasa):
    cycle, capacity_ah = nasa
    steady = published_outlook(FadeSeries.of(cycle, capacity_ah).until(107), 1.3, nominal_ah=2)
    series = at_reference(cycle, *at_varying_temperatures(capacity_ah), THESIS_LAW)
    varying = published_outlook(series.until(107), 1.3, nominal_ah=2, initial_ah=1)
    difference_ah = varying.estimate.capacity.middle - steady.estimate.capacity.middle
    assert np.sqrt(np.mean(difference_ah[4:] ** 2)) < 0.015
    assert varying.end.expectation == pytest.approx(143, abs=10)
