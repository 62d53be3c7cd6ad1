from dataclasses import replace

import numpy as np
import pytest

from analysis.charge.circuit_tracker import CircuitTracker
from analysis.charge.discharge import follow_run, forecast_discharge
from analysis.charge.load_learning import learn_load
from analysis.charge.loads import Load
from analysis.charge.tracker import ChargeEstimate, Start
from analysis.charge.usage import NoForecast
from analysis.circuit.generic import generic_model
from analysis.circuit.model import Uncertainty
from tests.analysis.charge.simulated import CUTOFF_V, MODEL, discharge


def tracker(model=MODEL, method="particle", seed=0, **start):
    return CircuitTracker(model, method, Start(**start), 400, seed)


def forecast(run, at_s=1800, source=learn_load, **options):
    following, past = tracker(**options), run.between(None, at_s)
    follow_run(following, past)
    return forecast_discharge(following, past, source, CUTOFF_V)


def width(forecast):
    return forecast.end.interval[1] - forecast.end.interval[0]


@pytest.mark.parametrize("method", ["particle", "ekf", "spkf", "srspkf"])
def test_a_wrong_guess_in_mid_discharge_is_corrected(method):
    run, soc = discharge()
    estimate = tracker(method=method, soc=0.5).follow(run.rows(slice(1000, None)))
    soc, settled = soc[1000:], slice(400, -100)
    assert np.abs(estimate.soc - soc)[settled].max() < 0.02
    assert ((estimate.soc_low <= soc) & (soc <= estimate.soc_high))[settled].all()
    assert (estimate.soc_high - estimate.soc_low)[settled].max() < 0.08


def test_counting_keeps_its_first_error():
    run, soc = discharge()
    estimate = tracker(method="coulomb", soc=0.9).follow(run.rows(slice(2000)))
    np.testing.assert_allclose(estimate.soc, soc[:2000] - 0.1, atol=0.001)


def test_rows_may_come_one_at_a_time_and_readings_may_be_missing():
    run, soc = discharge()
    run = replace(run, voltage_v=np.where(run.time_s % 7 == 0, np.nan, run.voltage_v))
    following = tracker()
    estimate = ChargeEstimate.joined([following.follow(run.rows(slice(k, k + 1))) for k in range(600)])
    assert np.abs(estimate.soc - soc[:600])[100:].max() < 0.015


@pytest.mark.parametrize("load", ["pattern", "power", "steady"])
def test_the_forecast_holds_the_true_end(load):
    run, _ = discharge(load)
    found, true_s = forecast(run), run.time_s[-1]
    assert found.end.median == pytest.approx(true_s, abs=0.03 * (true_s - 1800))
    assert found.end.interval[0] <= true_s <= found.end.interval[1]
    assert width(found) < 0.2 * (true_s - 1800)
    assert np.all(found.soc.low <= found.soc.high)


def test_half_the_current_lasts_a_little_over_twice_as_long():
    run, _ = discharge("steady")
    left_s = forecast(run, source=Load.steady(-1.0)).end.remaining[0]
    assert 2 < left_s / (run.time_s[-1] - 1800) < 2.2


def test_the_seed_decides():
    run, _ = discharge()
    first, again, other = (forecast(run, 900, seed=seed).end.ends for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    "uncertainty",
    [
        Uncertainty(),
        replace(MODEL.uncertainty, temperature_range_c=(40.0, 45.0)),
        replace(MODEL.uncertainty, largest_current_a=0.2),
    ],
)
def test_the_interval_widens_when_the_model_knows_less(uncertainty):
    run, _ = discharge("steady")
    assert width(forecast(run, model=replace(MODEL, uncertainty=uncertainty))) > 1.3 * width(forecast(run))


@pytest.mark.parametrize("told", [0.8, 1.0])
def test_an_aged_cell_is_forecast_whether_or_not_its_health_is_told(told):
    run, _ = discharge(health=0.8)
    low_s, high_s = forecast(run, health=told).end.interval
    assert low_s <= run.time_s[-1] <= high_s < discharge()[0].time_s[-1] - 300


def test_another_chemistry_gets_no_date():
    with pytest.raises(NoForecast, match="does not match"):
        forecast(discharge()[0], model=replace(generic_model(2.0, 2.0, 3.6), uncertainty=MODEL.uncertainty))


def test_a_temperature_far_outside_the_fit_gets_no_date():
    run, _ = discharge()
    with pytest.raises(NoForecast, match="outside the model's fitted range"):
        forecast(replace(run, temperature_c=run.temperature_c - 45))
