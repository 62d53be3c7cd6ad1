import numpy as np
import pytest

from analysis.filters import particle
from analysis.filters.random import new_stream


@pytest.mark.parametrize("weights", [[0.45, 0.3, 0.15, 0.1], [0, 0.6, 0, 0.39, 0.01, 0]])
def test_resampling_is_unbiased(weights):
    stream, weights = new_stream(0), np.array(weights, float)
    parents = np.concatenate([particle.choose_parents(stream, weights, len(weights)) for _ in range(20_000)])
    shares = np.bincount(parents, minlength=len(weights)) / len(parents)
    np.testing.assert_allclose(shares, weights, atol=0.003)
    assert not shares[weights == 0].any()


def test_a_far_measurement_picks_the_nearest_particle():
    weights = np.full(3, 1 / 3)
    particle.reweigh_gaussian(weights, np.array([1.0, np.nan, 2.0]), 1000.0, 0.01)
    assert list(weights) == [0, 0, 1]


def test_a_missing_measurement_changes_nothing():
    weights = np.array([0.25, 0.75])
    particle.reweigh_gaussian(weights, np.array([1.0, 2.0]), np.nan, 0.01)
    assert list(weights) == [0.25, 0.75]


def test_regularising_separates_copies_but_keeps_the_moments():
    drawn = np.random.default_rng(0).multivariate_normal([1, -2], [[1, 0.6], [0.6, 2]], 50)
    states, stream = np.repeat(drawn.T, 200, axis=1), new_stream(0)
    mean, covariance = states.mean(axis=1), np.cov(states)
    for _ in range(20):
        particle.regularise(stream, states)
    assert len(np.unique(states[0])) == states.shape[1]
    np.testing.assert_allclose(states.mean(axis=1), mean, atol=0.05)
    np.testing.assert_allclose(np.cov(states), covariance, atol=0.12)
