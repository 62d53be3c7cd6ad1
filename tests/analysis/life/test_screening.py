import numpy as np
import pytest

from analysis.life.health import estimate_health, measured_end, resistance_health
from analysis.life.kinds import classify_cycles, last_change
from analysis.life.screening import screen
from analysis.life.series import FadeSeries

CYCLE = np.arange(1.0, 121)


def fading(scatter_ah=0.002):
    return 2 - 0.002 * CYCLE + np.random.default_rng(0).normal(0, scatter_ah, len(CYCLE))


def test_outliers_and_regenerations_are_told_apart():
    capacity_ah = fading()
    capacity_ah[39:] += 0.05 * 0.8 ** np.arange(81)
    capacity_ah[[9, 69, 70, 71, 99]] = 0, 1.3, 1.3, 1.3, 2.4
    found = screen(CYCLE, capacity_ah)
    assert CYCLE[found.outlier].tolist() == [10, 70, 71, 72, 100]
    assert CYCLE[found.regeneration].tolist() == [40]


def test_a_knee_is_no_outlier():
    assert screen(CYCLE, 2 - 0.4 * (CYCLE / 120) ** 12).on_trend.all()


@pytest.mark.parametrize("scatter_ah", [0.0005, 0.02])
def test_noise_is_learnt_and_the_band_holds_the_truth(scatter_ah):
    health = estimate_health(FadeSeries.of(CYCLE, fading(scatter_ah)))
    assert health.trend.noise.scatter * health.trend.first_ah == pytest.approx(scatter_ah, rel=0.3)
    band, truth_ah = health.estimate.capacity, 2 - 0.002 * CYCLE
    assert np.mean((band.low <= truth_ah) & (truth_ah <= band.high)) > 0.85
    assert np.median(band.high - band.low) < 3 * scatter_ah


def test_bad_cycles_in_a_row_do_not_end_a_life():
    capacity_ah = 2 - 0.002 * CYCLE
    capacity_ah[20:23] = 1.3
    assert measured_end(FadeSeries.of(CYCLE, capacity_ah), 1.801) == 100
    assert measured_end(FadeSeries.of(CYCLE, capacity_ah).until(23), 1.801) is None


def test_health_by_resistance_is_half_when_it_has_grown_by_half():
    health = resistance_health(CYCLE, np.linspace(0.04, 0.06, len(CYCLE)))
    assert health.middle[[0, -1]] == pytest.approx([1, 0.5], abs=0.01)


def table(**changes):
    columns = {"min_v": 2.7, "max_v": 4.2, "current_a": 2.0, "temperature_c": 40.0}
    columns = {name: np.full(len(CYCLE), value) for name, value in columns.items()}
    columns |= {"cycle": CYCLE, "capacity_ah": fading()}
    for name, (rows, value) in changes.items():
        columns[name][rows] = value
    return columns


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"current_a": (20, 0.4)}, "reference"),
        ({"temperature_c": (20, 23)}, "reference"),
        ({"min_v": (20, 3.5), "capacity_ah": (20, 1.0)}, "partial"),
        ({"max_v": (20, 3.9), "capacity_ah": (20, 1.4)}, "partial"),
        ({"capacity_ah": (20, np.nan)}, "missing"),
    ],
)
def test_a_cycle_run_differently_is_told_apart(changes, kind):
    assert classify_cycles(table(**changes)).tolist() == ["ordinary"] * 20 + [kind] + ["ordinary"] * 99


def test_shallow_cycles_between_check_ups_are_partial():
    shallow = CYCLE % 10 != 1
    kinds = classify_cycles(table(min_v=(shallow, 3.5), capacity_ah=(shallow, 1.0)))
    assert kinds.tolist() == np.where(shallow, "partial", "reference").tolist()


def test_a_lasting_change_of_current_is_no_reference_cycle():
    changed = table(current_a=(slice(80, None), 4.0))
    assert set(classify_cycles(changed)) == {"ordinary"}
    assert last_change(changed) == 81


def test_the_cycles_before_a_regeneration_are_no_outliers(shared_data):
    cycle, capacity_ah = np.loadtxt(shared_data / "fade/nasa_B0006.csv", delimiter=",", skiprows=1)[:, :2].T
    found = screen(cycle, capacity_ah)
    assert not found.outlier.any()
    assert {20, 31, 48, 90} <= set(cycle[found.regeneration])
