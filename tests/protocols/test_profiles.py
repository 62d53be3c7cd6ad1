import numpy as np
import pytest

from protocols.profiles import standard_profile
from tests.protocols.ideal_cell import action


def each_second(wave, seconds):
    return np.array([wave.at(second)[0] for second in range(seconds)])


def test_adapted_fuds_has_eleven_levels_and_the_thesis_mean():
    wave = action("Run fuds from 2.6 A to 3 A until 3 V").wave
    assert sorted(-level for level in set(wave.levels)) == pytest.approx(np.linspace(2.6, 3, 11))
    assert -wave.mean == pytest.approx(2.66, abs=0.005)
    assert wave.period_s == 1372


def test_fuds_matches_what_a_laboratory_ran(shared_data):
    measured = np.loadtxt(shared_data / "profiles" / "fuds_measured_by_calce.csv", delimiter=",", skiprows=1)[
        :, 1
    ]
    derived = -100 * each_second(standard_profile("fuds").wave, len(measured))
    assert np.corrcoef(derived, measured)[0, 1] > 0.98
    assert np.sqrt(np.mean((derived - measured) ** 2)) < 4.1


def test_dst_lasts_six_minutes_at_an_eighth_of_its_peak():
    step = action("Run dst at 8 W 3 times")
    assert (step.mode, step.duration_s) == ("power", 1080)
    assert (step.wave.lowest, step.wave.highest, step.wave.mean) == pytest.approx((-8, 4, -1))


def test_quantising_keeps_the_peak_and_the_regeneration():
    assert set(action("Run dst at 4 A in 3 levels").wave.levels) == {-4, -2, 0, 2}


def test_rests_interrupt_a_profile_without_skipping_any_of_it():
    plain = action("Run fuds from 1 A to 3 A").wave
    step = action("Run fuds from 1 A to 3 A resting 10 s every 500 s")
    levels = each_second(step.wave, 1392)
    assert step.duration_s == 1392
    assert np.flatnonzero(levels == 0).tolist() == [*range(500, 510), *range(1010, 1020)]
    assert levels[levels != 0].tolist() == each_second(plain, 1372).tolist()
    assert step.wave.mean_and_spread(450, 1100) == pytest.approx(
        (levels[450:1100].mean(), levels[450:1100].std())
    )


def test_the_markov_load_is_seeded_and_has_its_mean_stays():
    sentence = "Run markov from 1 A to 3 A staying 60 s and 20 s with seed {} until 3 V"
    wave = action(sentence.format(7)).wave
    assert wave == action(sentence.format(7)).wave != action(sentence.format(8)).wave
    stays_s = [np.mean([seconds for seconds, level in wave.segments if level == state]) for state in (-1, -3)]
    assert stays_s == pytest.approx([60, 20], rel=0.07)


def test_a_users_table_runs_as_it_is_or_scaled():
    profiles = {"my load.csv": "time_s,current_a\n0,-1\n10,0.5\n15,-2\n20,0\n"}
    assert action('Run "my load.csv"', profiles=profiles).wave.segments == [(10, -1), (5, 0.5), (5, -2)]
    assert action('Run "my load.csv" at 8 W', profiles=profiles).wave.levels == (-4, 2, -8)
