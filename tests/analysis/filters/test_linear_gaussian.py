"""On a linear Gaussian model, every filter must give the exact Kalman filter's answer."""

import numpy as np
import pytest
from scipy import stats

from analysis.filters import adaptive, family, kalman, particle, sigma_point
from analysis.filters.random import add_noise, new_stream

TRANSITION = np.array([[0.95, 0.1, 0], [0, 0.9, 0.1], [-0.1, 0, 0.8]])
PROCESS = np.diag([0.04, 0.02, 0.09])
GRADIENT = np.array([1.0, -0.5, 0.3])
NOISE = 0.25


def simulate(steps):
    generator, state, readings = np.random.default_rng(0), np.ones(3), []
    for _ in range(steps):
        state = TRANSITION @ state + generator.normal(0, np.sqrt(np.diag(PROCESS)))
        readings.append(GRADIENT @ state + generator.normal(0, NOISE**0.5))
    return readings


READINGS = simulate(40)


def exact():
    mean, covariance, evidence = np.zeros(3), np.eye(3), 0
    for reading in READINGS:
        mean, covariance = TRANSITION @ mean, TRANSITION @ covariance @ TRANSITION.T + PROCESS
        variance = GRADIENT @ covariance @ GRADIENT + NOISE
        evidence += stats.norm.logpdf(reading, GRADIENT @ mean, variance**0.5)
        gain = covariance @ GRADIENT / variance
        mean = mean + gain * (reading - GRADIENT @ mean)
        covariance = (np.eye(3) - np.outer(gain, GRADIENT)) @ covariance
    return mean, covariance, evidence


def extended():
    mean, covariance, gain, evidence = np.zeros(3), np.eye(3), np.zeros(3), 0
    for reading in READINGS:
        mean = TRANSITION @ mean
        covariance = TRANSITION @ covariance @ TRANSITION.T + PROCESS
        residual = reading - GRADIENT @ mean
        evidence += kalman.log_likelihood(
            residual, kalman.correct(mean, covariance, GRADIENT, residual, NOISE, gain)
        )
    return mean, covariance, evidence


def plain_sigma_point():
    mean, covariance, root, gain, evidence = np.zeros(3), np.eye(3), np.eye(3), np.zeros(3), 0
    points, _, work = sigma_point.workspace(3)
    for reading in READINGS:
        kalman.cholesky(covariance, root)
        sigma_point.spread(mean, root, points)
        sigma_point.predict(points @ TRANSITION.T, PROCESS, mean, covariance, work)
        kalman.cholesky(covariance, root)
        sigma_point.spread(mean, root, points)
        innovation = sigma_point.correct(points @ GRADIENT, reading, NOISE, mean, root, covariance, gain)
        evidence += kalman.log_likelihood(*innovation)
    return mean, covariance, evidence


def square_root():
    mean, root, gain, evidence = np.zeros(3), np.eye(3), np.zeros(3), 0
    points, _, work = sigma_point.workspace(3)
    for reading in READINGS:
        sigma_point.spread(mean, root, points)
        sigma_point.predict_root(points @ TRANSITION.T, np.sqrt(PROCESS), mean, root, work)
        sigma_point.spread(mean, root, points)
        evidence += kalman.log_likelihood(
            *sigma_point.correct_root(points @ GRADIENT, reading, NOISE, mean, root, gain)
        )
    return mean, root @ root.T, evidence


def particles(count=40_000):
    stream, states, weights, evidence = new_stream(0), np.zeros((3, count)), np.full(count, 1 / count), 0
    add_noise(stream, states.ravel(), 1.0)
    for reading in READINGS:
        states = TRANSITION @ states
        for row, variance in zip(states, np.diag(PROCESS), strict=True):
            add_noise(stream, row, variance**0.5)
        evidence += particle.reweigh_gaussian(weights, GRADIENT @ states, reading, NOISE**0.5)
        particle.resample_if_degenerate(stream, states, weights)
    return states @ weights, np.cov(states, aweights=weights), evidence


@pytest.mark.parametrize(
    ("run", "tolerance"),
    [(extended, 1e-10), (plain_sigma_point, 1e-10), (square_root, 1e-10), (particles, 0.015)],
)
def test_agrees_with_the_exact_filter(run, tolerance):
    for got, want, slack in zip(run(), exact(), (1, 1, 10), strict=True):
        np.testing.assert_allclose(got, want, atol=slack * tolerance, rtol=0)


@pytest.mark.parametrize("kind", family.KINDS.values())
def test_each_member_of_the_family_agrees_with_the_exact_filter(kind):
    state = family.new_gaussian(kind, np.zeros(3), np.ones(3))
    for reading in READINGS:
        family.spread(state)
        state.points[:] = state.points @ TRANSITION.T
        family.predict(state, np.sqrt(np.diag(PROCESS)))
        family.spread(state)
        state.outputs[:] = state.points @ GRADIENT
        family.correct(state, reading, NOISE)
    mean, covariance, _ = exact()
    np.testing.assert_allclose(state.mean, mean, atol=1e-9)
    np.testing.assert_allclose(state.root @ state.root.T, covariance, atol=1e-9)


def test_diagonal_prediction_is_the_general_one():
    decays, covariance = np.array([1, 0.5, 0.2]), exact()[1]
    want = np.diag(decays) @ covariance @ np.diag(decays) + PROCESS
    kalman.predict_diagonal(covariance, decays, np.diag(PROCESS).copy())
    np.testing.assert_allclose(covariance, want)


def test_sigma_points_give_the_exact_moments_of_a_square():
    mean, root = np.array([2.0]), np.array([[0.5]])
    points, _, work = sigma_point.workspace(1)
    sigma_point.spread(mean, root, points)
    sigma_point.predict_root(points**2, np.zeros((1, 1)), mean, root, work)
    assert (mean[0], root[0, 0] ** 2) == pytest.approx((4 + 0.25, 4 * 4 * 0.25 + 2 * 0.25**2))


def test_a_constraint_is_the_weighted_projection_and_may_be_repeated():
    mean, covariance, _ = exact()
    direction = covariance @ GRADIENT / (GRADIENT @ covariance @ GRADIENT)
    want = mean + direction * (2 - GRADIENT @ mean)
    root_mean, root = mean.copy(), np.linalg.cholesky(covariance)
    for _ in range(2):
        kalman.constrain(mean, covariance, GRADIENT, 2.0, np.zeros(3))
        sigma_point.constrain_root(root_mean, root, GRADIENT, 2.0, np.zeros(7), np.zeros(3))
        np.testing.assert_allclose([mean, root_mean], [want, want], atol=1e-7)
        np.testing.assert_allclose(root @ root.T, covariance, atol=1e-7)
    assert sigma_point.variance_along(root, GRADIENT) < 1e-9


def test_covariance_matching_finds_the_measurement_noise():
    mean, covariance, gain = np.zeros(3), np.eye(3), np.zeros(3)
    noise = mean_square = 25.0
    for reading in simulate(3000):
        mean = TRANSITION @ mean
        covariance = TRANSITION @ covariance @ TRANSITION.T + PROCESS
        residual = reading - GRADIENT @ mean
        variance = kalman.correct(mean, covariance, GRADIENT, residual, noise, gain)
        mean_square = adaptive.follow(mean_square, residual, 1 / 300)
        noise = adaptive.matched_noise_variance(mean_square, variance, noise, 1e-6)
    assert noise == pytest.approx(NOISE, rel=0.25)
