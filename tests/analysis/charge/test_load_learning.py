import numpy as np
import pytest

from analysis.charge.load_learning import learn_load
from analysis.charge.loads import Load
from analysis.charge.markov import MarkovChain
from analysis.charge.usage import NoForecast, Usage
from tests.analysis.charge.simulated import PATTERN_A, discharge, run_of

CHAIN_A = np.random.default_rng(0).choice([-1.0, -3.0], 3000, p=[0.55, 0.45])


def learnt(run):
    return learn_load(Usage.since_charge(run, 2.0))


def held(current_a, seconds):
    return np.full(seconds, float(current_a))


@pytest.mark.parametrize("lead", [[], [held(1, 900), held(0, 400)], [held(-1, 1400), held(0, 5000)]])
def test_a_pattern_goes_on_in_phase_whatever_came_before(lead):
    load = learnt(run_of(*lead, np.resize(PATTERN_A, 800)))
    np.testing.assert_allclose(load.draw(0, 700, 1)[:, 0], np.resize(PATTERN_A, 1500)[800:], atol=1e-9)


@pytest.mark.parametrize(("load", "holds_power"), [("pattern", False), ("power", True), ("steady", False)])
def test_power_is_told_from_current(load, holds_power):
    assert set(learnt(discharge(load)[0].between(0, 1800)).holds_power) == {holds_power}


def test_long_rests_can_belong_to_the_pattern():
    load = learnt(run_of(np.resize(np.append(held(-2, 200), held(0, 800)), 3700)))
    assert load.mean_current_a(3.7) == pytest.approx(-0.4)
    assert not load.draw(0, 300, 1).any()


def random_levels_a(seed, seconds):
    random = np.random.default_rng(seed)
    return np.repeat(random.uniform(-4, 1, seconds), random.integers(2, 20, seconds))[:seconds]


def test_a_long_schedule_is_found_though_a_pause_has_moved():
    lap_a = random_levels_a(0, 3000)
    load = learnt(run_of(lap_a, lap_a[:700], held(0, 40), lap_a[700:1500]))
    np.testing.assert_allclose(load.draw(0, 1000, 1)[:, 0], lap_a[1500:2500], atol=1e-9)


def test_one_part_played_twice_is_no_period():
    levels_a = random_levels_a(0, 3000)
    assert "irregular" in learnt(run_of(levels_a, levels_a[2000:2400])).description


def test_a_new_steady_level_replaces_the_old():
    assert learnt(run_of(held(-1, 2000), held(-2, 600))).description == "a steady 2 A"


def test_an_irregular_load_keeps_its_mean():
    load = learnt(run_of(CHAIN_A))
    assert "irregular" in load.description

    assert load.mean_current_a(3.7) == pytest.approx(CHAIN_A.mean(), rel=0.01)


@pytest.mark.parametrize(
    ("stretches", "words"),
    [
        ([held(-1, 20)], "too little history"),
        ([held(0, 500), held(-1, 20)], "too little history"),
        ([CHAIN_A[:150]], "too little history"),
        ([held(0, 500)], "at rest"),
        ([held(-1, 900), held(0, 60)], "at rest"),
        ([np.resize(PATTERN_A, 3000), held(0, 100)], "at rest"),
        ([held(1, 500)], "charging"),
        ([held(-1, 900), held(1, 30)], "charging"),
    ],
)
def test_no_load_is_invented(stretches, words):
    with pytest.raises(NoForecast, match=words):
        learnt(run_of(*stretches))


def test_long_steps_keep_the_charge_of_a_schedule():
    load = Load.from_schedule("", np.array([2.5, 10.0]), np.array([-4.0, 0.0]))
    assert list(load.draw(0, 4, 1)[:, 0]) == [-4, -4, -2, 0]
    assert 7 * load.draw(0, 10, 7).sum() == pytest.approx(-70)


def test_the_markov_chain_of_the_paper_is_recovered_and_realised():
    chain = MarkovChain.learn(Usage.since_charge(run_of(CHAIN_A), 2.0))
    assert (chain.low_a, chain.high_a) == pytest.approx((1, 3))
    assert (chain.rise_probability, chain.fall_probability) == pytest.approx((0.45, 0.55), abs=0.06)
    high = chain.realise().demand < -2
    assert high[1:][~high[:-1]].mean() == pytest.approx(chain.rise_probability, abs=0.005)


def test_markov_levels_are_smoothed_over_windows():
    usage = Usage.since_charge(run_of(held(-1, 302), held(-2, 300), held(-2, 300)), 2.0)
    assert MarkovChain.learn(usage).high_a == pytest.approx(0.35 * 2 + 0.65 * (0.35 * 2 + 0.65 * 1))
