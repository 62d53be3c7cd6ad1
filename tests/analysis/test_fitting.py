import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import linregress

from analysis.fitting import Unknown, correlation_rows, fit_least_squares

X = np.linspace(0, 1, 40)
LINE = [Unknown("intercept", 1), Unknown("slope", 1)]


def fit_line(y, unknowns=LINE, x=X, **options):
    return fit_least_squares(lambda values: y - values[0] - values[1] * x, unknowns, **options)


def noisy_line(seed=0):
    return 2 + 3 * X + np.random.default_rng(seed).normal(0, 0.1, len(X))


@pytest.mark.parametrize("log", [False, True])
def test_a_line_has_the_textbook_errors(log):
    peer = linregress(X, noisy_line())
    intercept, slope = fit_line(noisy_line(), [Unknown("a", 1, log=log), Unknown("b", 1, log=log)]).parameters
    assert (intercept.value, slope.value) == pytest.approx((peer.intercept, peer.slope), rel=1e-5)
    assert intercept.standard_error == pytest.approx(peer.intercept_stderr, rel=1e-4)
    assert slope.standard_error == pytest.approx(peer.stderr, rel=1e-4)
    assert intercept.flag == slope.flag == ""


def test_the_band_at_the_middle_is_the_error_of_the_mean():
    fit = fit_line(noisy_line())
    spread = np.sqrt(fit.residuals @ fit.residuals / 38)
    assert fit.half_band(lambda v: v[:1] + v[1:] * 0.5) == pytest.approx(
        2.0244 * spread / np.sqrt(40), rel=1e-3
    )


def test_a_locked_parameter_stays_and_the_rest_adapt():
    fit = fit_line(2 + 3 * X, lock={"slope": 1})
    assert fit.values == pytest.approx({"intercept": 3, "slope": 1})
    assert fit.parameters[1].flag == "locked"


def test_an_unknown_lock_lists_the_parameters():
    with pytest.raises(ValueError, match=r"'slop'.*intercept, slope"):
        fit_line(X, lock={"slop": 1})


def test_a_parameter_at_its_bound_is_flagged():
    fit = fit_line(noisy_line(), [LINE[0], Unknown("slope", 1, 0, 2)])
    assert [p.flag for p in fit.parameters] == ["", "at bound"]


def test_parameters_that_only_act_together_are_undetermined():
    unknowns = [Unknown("a", 1), Unknown("b", 1), Unknown("slope", 1)]
    fit = fit_least_squares(lambda v: noisy_line() - v[0] - v[1] - v[2] * X, unknowns)
    assert [p.flag for p in fit.parameters] == ["undetermined", "undetermined", ""]


def test_an_exact_fit_with_no_spare_points_claims_no_error():
    fit = fit_line(np.array([1.0, 3.0]), x=np.array([0.0, 1.0]))
    assert {p.flag for p in fit.parameters} == {"undetermined"}


def test_correlation_of_a_first_order_process():
    series = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=50_000))
    assert correlation_rows(series) == pytest.approx((1 + 0.8) / (1 - 0.8), rel=0.15)


def test_intervals_hold_under_correlated_noise_only_if_told():
    x = np.linspace(0, 1, 1000)
    held = {True: [], False: []}
    for seed in range(100):
        y = 2 + 3 * x + lfilter([0.02], [1, -0.9], np.random.default_rng(seed).normal(size=len(x)))
        for correlated, hits in held.items():
            low, high = fit_line(y, x=x, correlated=correlated).intervals()["slope"]
            hits.append(low < 3 < high)
    assert np.mean(held[True]) >= 0.88
    assert np.mean(held[False]) < 0.6
