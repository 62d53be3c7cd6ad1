"""Healthy tests that real instruments could make look like faults."""

from bisect import bisect_right

import pytest

from labapp.service import controls
from tests.labapp.service.rigs import Trial, bench_of, messages
from tests.labapp.service.test_run import BENCHES


@pytest.mark.parametrize("bench", ["rigol-korad", "keithley"])
@pytest.mark.parametrize(
    ("steps", "least_a", "most_a"),
    [
        (["Hold at 3.5 V for 20 s"], -5.0, 0.0),
        (["Hold at 3.5 V limited to 0.5 A for 20 s"], -0.5, 0.0),
        (["Discharge at 5 A to 3.55 V for 60 s"], -5.0, 0.0),
        (["Discharge at 5 A to 4.1 V until 0.5 A"], -5.0, 0.0),  # the cell is below that already
        (["Charge at 1 A to 3.6 V until 0.1 A"], -1.0, 0.0),  # and above this
    ],
)
def test_a_held_voltage_keeps_to_its_steps_current(tmp_path, bench, steps, least_a, most_a):
    trial = Trial(tmp_path, *steps, config=BENCHES[bench])
    currents_a = trial.finish(70).samples["current_ampere"]
    assert trial.outcome.status == "completed", trial.outcome.message
    assert least_a - 0.01 < currents_a.min() <= currents_a.max() < most_a + 0.01


@pytest.mark.parametrize(("chamber", "coldest_c"), [("te-tc-36-25", -20), ("meerstetter", -40)])
def test_a_chamber_holds_the_end_of_its_range(tmp_path, chamber, coldest_c):
    steps = (f"Set temperature to {coldest_c} degC", "Rest for 2 h")
    trial = Trial(tmp_path, *steps, config=bench_of(load="bk8500", chamber=chamber), period_s=10)
    assert trial.finish().status == "completed", trial.outcome.message


def delay_meter(trial, lag_s):
    """The load's meter shows the current of `lag_s` ago."""
    load, now_s = trial.run.wiring.load, trial.station.pace.now_s
    times_s, currents_a = [-lag_s], [0.0]
    read, discharge = load.read, load.discharge

    def noting(mode, level):
        discharge(mode, level)
        times_s.append(now_s())
        currents_a.append(trial.rig.current_a)

    load.discharge = noting
    load.read = lambda: read()._replace(current_a=currents_a[bisect_right(times_s, now_s() - lag_s) - 1])


@pytest.mark.parametrize(("period_s", "lag_s"), [(1, 0.6), (2, 1.05)])
@pytest.mark.parametrize("is_stuck", [False, True])
def test_a_meter_that_lags_is_told_from_a_load_that_is_stuck(tmp_path, period_s, lag_s, is_stuck):
    trial = Trial(tmp_path, f"Square wave between 0.5 A and 1.5 A with period {period_s} s for 30 s")
    delay_meter(trial, lag_s)
    if is_stuck:
        trial.bench.inject("load", "stuck")
    assert trial.finish().status == ("tripped" if is_stuck else "completed"), trial.outcome.message


@pytest.mark.parametrize(("rise_k", "status"), [(5, "tripped"), (15, "completed")])
def test_the_cell_file_can_allow_the_heat_of_a_fast_discharge(tmp_path, rise_k, status):
    limits = {"max_discharge_current_a": 20, "max_temperature_rise_k": rise_k}
    trial = Trial(tmp_path, "Discharge at 15 A for 40 s", limits=limits, initial_soc=1.0)
    assert trial.finish().status == status


def test_a_cold_plate_may_spring_back_to_the_rooms_temperature(tmp_path):
    trial = Trial(
        tmp_path, "Rest for 20 s", before=lambda t: setattr(t.station.plant, "temperature_c", -20.0)
    )
    trial.advance(5).station.plant.temperature_c = 15.0
    assert trial.finish().status == "completed"


def test_a_test_goes_on_after_a_log_only_charger_was_stopped_by_hand(tmp_path):
    steps = ("Charge at 1 A to 4.1 V until 0.2 A", "Discharge at 1 A for 5 s")
    trial = Trial(tmp_path, *steps, config=bench_of(load="bk8500", charger="icharger")).advance(5)
    controls.answer(trial.run)
    trial.advance(20).bench.press_stop("charger")
    assert "resume" in trial.advance(30).run.lost_link
    with pytest.raises(ValueError, match="cannot switch it off"):
        controls.skip(trial.run)
    controls.resume(trial.run)
    controls.skip(trial.advance(15).run)
    session = trial.finish(30)
    assert session.status == "completed"
    assert "confirmed" in messages(session, "resume")[0]


def test_a_chamber_that_missed_its_set_point_gets_it_though_the_test_is_paused(tmp_path):
    config = bench_of(load="bk8500", chamber="meerstetter", thermometer="ntc-multimeter")
    trial = Trial(tmp_path, "Rest for 2 s", "Set temperature to 30 degC", "Rest for 9 s", config=config)
    trial.advance(1).bench.inject("chamber", "unplugged")
    assert trial.advance(2).run.state == "reconnecting"
    controls.pause(trial.run)
    trial.bench.heal()
    assert (trial.advance(30).run.state, trial.run.wiring.chamber_is_on) == ("paused", True)
    controls.resume(trial.run)
    assert trial.finish().status == "completed"
