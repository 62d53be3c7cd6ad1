from dataclasses import replace

import numpy as np
import pytest

from analysis.errors import InsufficientData
from analysis.ocv.empirical import EmpiricalModel, EmpiricalSet
from analysis.ocv.points import ocv_points
from analysis.ocv.three_zone import Zones, fit_empirical, fit_three_zone
from analysis.run import Run
from benchmarks.fit_cases import POLA, coverage, two_pulse_run


def fitted(run, **options):
    return fit_three_zone(ocv_points(run)[0], **options)


def test_battery_2_has_its_published_voltages():
    voltages_v = EmpiricalSet(**POLA[2]).ocv_v(np.array([1, 0.5, 0.05]))
    assert voltages_v == pytest.approx([4.0, 3.5332, 3.0485], abs=1e-4)


def test_replay_matches_a_row_by_row_simulation():
    run = two_pulse_run(2, noise_v=0)
    blind = replace(run, voltage_v=np.full(len(run), np.nan))
    voltage_v, soc = EmpiricalModel((EmpiricalSet(**POLA[2]),)).replay(blind)
    assert voltage_v == pytest.approx(run.voltage_v, abs=1e-5)
    assert 0 < soc[-1] < 0.03


@pytest.mark.parametrize("cutoff_v", [2.2, 2.8])
@pytest.mark.parametrize("battery", POLA)
def test_recovers_table_1(battery, cutoff_v):
    fit = fitted(two_pulse_run(battery, cutoff_v=cutoff_v))
    assert fit.values == pytest.approx(POLA[battery], rel=0.03)
    assert not any(p.flag for p in fit.parameters)


def test_intervals_hold_the_truth_about_95_times_in_100():
    shares = coverage(lambda seed: fitted(two_pulse_run(2, seed)), POLA[2], range(80))
    assert shares.min() >= 0.87
    assert 0.92 <= shares.mean() <= 0.985


def test_the_stages_alone_come_close_and_follow_the_zone_borders():
    run = two_pulse_run(1, noise_v=0.001)
    staged = fitted(run, jointly=False).values
    assert staged == pytest.approx(POLA[1], rel=0.15)
    assert staged["e_crit_j"] == pytest.approx(POLA[1]["e_crit_j"], rel=0.005)
    assert fitted(run, jointly=False, zones=Zones(0.95, 0.05)).values["alpha"] > 1.1 * staged["alpha"]


def test_a_lock_holds_through_both_stages():
    fit = fitted(two_pulse_run(2), lock={"beta": 14})
    assert fit.values["beta"] == 14
    assert fit.rms > fitted(two_pulse_run(2)).rms


def test_sets_blend_between_temperatures_and_hold_beyond():
    cold, warm = replace(two_pulse_run(1), name="cold"), two_pulse_run(2)
    model = fit_empirical([warm, replace(cold, temperature_c=cold.temperature_c - 20)])
    assert [entry.temperature_c for entry in model.sets] == pytest.approx([3, 23])
    assert model.at(8).zp_ohm == pytest.approx(0.275, rel=0.01)
    assert model.at(50).zp_ohm == model.sets[1].zp_ohm
    assert model.replay(warm)[0] == pytest.approx(warm.voltage_v, abs=0.03)


@pytest.mark.parametrize(
    ("run", "missing"),
    [
        (two_pulse_run(2, pulse_a=2.4), "no pulses.*two-pulse"),
        (two_pulse_run(3).between(0, 3500), "before the knee.*two-pulse"),
        (Run.from_arrays(np.arange(99), np.zeros(99), np.full(99, 3.7)), "no discharge.*two-pulse"),
    ],
)
def test_refusals_name_what_is_missing(run, missing):
    with pytest.raises(InsufficientData, match=missing):
        fitted(run)
