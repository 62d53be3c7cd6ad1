import numpy as np
from scipy import stats

from analysis.filters import fast_math
from analysis.filters.random import add_noise, add_noise_to_both, new_stream, uniform


def normals(seed, count):
    values = np.zeros(count)
    add_noise(new_stream(seed), values, 1.0)
    return values


def test_exp_matches_the_library():
    x = np.linspace(-699, 699, 5001)
    np.testing.assert_allclose([fast_math.exp(value) for value in x], np.exp(x), rtol=1e-9)
    assert fast_math.exp(-np.inf) < 1e-300


def test_normals_are_gaussian_into_the_tails():
    values = normals(1, 1_000_001)
    assert stats.kstest(values, "norm").pvalue > 0.01
    assert abs(values.std() - 1) < 0.003
    assert 40 < np.sum(np.abs(values) > 4) < 90  # 63 expected


def test_draws_are_independent():
    stream, (one, other, later, shares) = new_stream(2), np.zeros((4, 200_000))
    add_noise_to_both(stream, one, 1.0, other, 2.0)
    add_noise(stream, later, 1.0)
    shares[:] = [uniform(stream) for _ in shares]
    series = np.array([one, other, later, shares, np.roll(one, 1), one**2, other**2])
    assert np.abs(np.corrcoef(series) - np.eye(7)).max() < 0.01
    assert abs(other.std() - 2) < 0.02
    assert stats.kstest(shares, "uniform").pvalue > 0.01


def test_the_seed_decides():
    assert np.array_equal(normals(3, 101), normals(3, 101))
    assert not np.isin(normals(3, 101), normals(4, 101)).any()
