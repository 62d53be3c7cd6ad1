import numpy as np
import pytest

from analysis.life.forecasting import default_outlook, sibling_curve
from analysis.life.health import measured_end
from analysis.life.outlook import first_crossings
from analysis.life.series import FadeSeries
from benchmarks.bench_life import judged
from benchmarks.fade_families import LAWS, simulated_cell, simulated_family


@pytest.mark.parametrize("law", LAWS)
def test_simulated_ends_lie_in_the_interval_and_siblings_narrow_it(law):
    cell, *others = simulated_family(law, seed=3)
    siblings = [sibling_curve(other) for other in others]
    _, low, high = judged(cell, [], 0.8, 0.6)
    middle, related_low, related_high = judged(cell, siblings, 0.8, 0.6)
    assert low <= 1 <= high
    assert related_low <= 1 <= related_high
    assert related_high - related_low < high - low
    assert middle == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize(("law", "life_share"), [("power knee", 0.8), ("square root", 0.7)])
def test_it_beats_a_straight_line_on_a_knee_and_on_slowing_fade(law, life_share):
    cell = simulated_cell(law, 500, 5e-4, seed=1, blemished=False)
    end = measured_end(cell, 0.8 * cell.first_ah)
    past = cell.until(life_share * end)
    line_end = np.roots(np.polyfit(past.cycle, past.capacity_ah - 0.8 * cell.first_ah, 1))[0]
    line_error = abs(line_end - end) / (end - past.cycle[-1])
    assert abs(judged(cell, [], 0.8, life_share)[0] - 1) < 0.6 * line_error


def test_more_scatter_widens_the_interval():
    quiet, noisy = (judged(simulated_cell("linear", 300, s, 1), [], 0.8, 0.7) for s in (3e-4, 1e-2))
    assert np.ptp(noisy[1:]) > np.ptp(quiet[1:])


def test_the_size_of_a_cell_does_not_matter_and_a_seed_repeats():
    past = simulated_cell("linear", 300, 1e-3, 1).until(150)
    ends = default_outlook(past, 1.6, seed=4).end.ends
    assert np.array_equal(default_outlook(past, 1.6, seed=4).end.ends, ends)
    assert not np.array_equal(default_outlook(past, 1.6, seed=5).end.ends, ends)
    large = FadeSeries.of(past.cycle, 64 * past.capacity_ah)
    assert default_outlook(large, 64 * 1.6, seed=4).end.median == np.quantile(ends, 0.5, method="lower")


def test_unlike_siblings_are_doubted():
    cell = simulated_cell("linear", 100, 3e-4, 1)
    unlike = [sibling_curve(simulated_cell("square root", 3000, 3e-4, seed)) for seed in (2, 3)]
    outlook = default_outlook(cell.until(60), 1.6, siblings=unlike)
    assert "does not age like" in outlook.doubts[0]
    assert outlook.end.interval[0] <= measured_end(cell, 1.6) <= outlook.end.interval[1]


@pytest.mark.parametrize("scatter_ah", [0, 0.001, 0.02])
@pytest.mark.parametrize("cycles", [10, 40, 300])
def test_scatter_alone_gets_no_date(scatter_ah, cycles):
    for seed in range(5):
        capacity_ah = np.random.default_rng(seed).normal(2, scatter_ah, cycles)
        outlook = default_outlook(FadeSeries.of(np.arange(1, cycles + 1), capacity_ah), 1.6)
        assert outlook.end.median is None
        assert "No fade" in outlook.no_forecast


def test_crossings_are_interpolated_and_may_be_open():
    paths_ah = np.array([[2.0, 2.0], [1.8, 1.9], [1.4, 1.8]])
    assert first_crossings(np.array([10, 20, 40]), paths_ah, 1.61).tolist() == [30, np.inf]
