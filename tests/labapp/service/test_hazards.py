"""Ways in which a cell could be harmed although each single step and reading looks right."""

import time
from types import SimpleNamespace

import pytest

from labapp.service import controls
from labapp.service.channel import STALL_S, Channel
from labapp.service.rack import Rack
from labapp.sessions import journal_writer
from labapp.sessions.opening import open_session
from tests.labapp.service.rigs import Trial, bench_of, messages, request_for, served_bench, wait_for

HEAT, CHARGE = "Set temperature to 40 degC", "Charge at 1 A for 1 h"


@pytest.mark.parametrize(
    ("fault", "limit"),
    [
        (lambda trial: trial.bench.inject("A", "overheating"), "max_temperature_c"),
        (lambda trial: trial.station.plant.inject("sensor_offset", 0.6), "max_voltage_v"),
    ],
)
def test_a_cell_is_watched_while_its_charger_is_out_of_reach(tmp_path, fault, limit):
    trial = Trial(tmp_path, HEAT, CHARGE, limits={"max_temperature_c": 41}).advance(10)
    trial.bench.inject("charger", "unplugged")
    assert trial.advance(60).run.state == "reconnecting"
    fault(trial)
    trial.finish(40)
    assert trial.run.trip["limit"] == limit
    assert "charger MAY STILL BE ON" in trial.outcome.message
    assert not trial.run.wiring.chamber.read().output_on


def test_a_chamber_that_was_out_of_reach_at_the_end_is_switched_off_when_it_is_back(tmp_path):
    config = bench_of(load="bk8500", chamber="te-tc-720")  # which has no watchdog
    with served_bench(tmp_path, config) as (server, bench):
        rack = Rack(str(bench), lambda: True)
        channel = Channel("A", rack)
        try:
            channel.post(lambda: channel.start(request_for(tmp_path / "a.h5", HEAT, "Rest for 1 h"))).result()
            wait_for(lambda: channel.run.sequencer.place.path == "2")
            server.inject("chamber", "unplugged")
            channel.halt("stopped", "Stopped").result()
            assert "chamber MAY STILL BE ON" in channel.outcome.message
            assert channel.may_be_on
            server.heal()
            wait_for(lambda: not channel.may_be_on)
            assert not channel.station.wiring.chamber.read().output_on
        finally:
            channel.close()
            rack.close(is_all_off=True)


def test_a_chamber_goes_off_by_hand_during_a_pause(tmp_path):
    trial = Trial(tmp_path).advance(2)
    controls.manual(trial.run, "chamber", True, value=40.0)
    controls.pause(trial.advance(9).run)
    controls.manual(trial.run, "chamber", False)
    assert not trial.advance(20).run.wiring.chamber.read().output_on
    controls.stop(trial.run)
    trial.finish()


def test_steps_that_each_end_on_the_lowest_voltage_cannot_drain_a_cell(tmp_path):
    steps = ["Discharge at 2 A for 10 s or until 2.7 V", "Rest for 1 s"]
    trial = Trial(tmp_path, {"repeat": 5000, "steps": steps}, initial_soc=0.01)
    trial.run.wiring.load._has_battery_function = False  # like an 8500B, which has no cut-off
    session = trial.finish()
    assert trial.run.trip["limit"] == "min_voltage_v"
    assert session.samples["voltage_volt"].min() > 2.4


def run_shorted_cell(folder, *steps):
    """Whatever goes in, the cell stays as full as it was."""
    trial = Trial(folder, {"repeat": 30, "steps": steps}, period_s=10)
    trial.advance(50_000, until=lambda: setattr(trial.station.plant, "soc", 0.6))
    return trial, trial.finish().samples["net_capacity_ah"][-1]


@pytest.mark.parametrize("between", ["Rest for 10 s", "Discharge at 1 A for 1 s"])
def test_many_short_steps_cannot_overfill_a_cell(tmp_path, between):
    trial, net_ah = run_shorted_cell(tmp_path, "Charge at 2 A for 5 min", between)
    assert trial.run.trip["limit"] == "max_step_charge_ah"
    assert net_ah == pytest.approx(1.3 * 2.0 * 1.05, rel=0.03)


def test_charge_that_drifts_over_many_cycles_is_no_overcharge(tmp_path):
    trial, net_ah = run_shorted_cell(tmp_path, "Charge at 2 A for 9 min", "Discharge at 4 A for 3 min")
    assert (trial.outcome.status, net_ah > 2.9) == ("completed", True)


def test_a_load_that_goes_off_far_from_empty_has_not_ended_its_step(tmp_path):
    trial = Trial(tmp_path, "Discharge at 2 A until 2.7 V", "Rest for 5 s").advance(20)
    trial.run.wiring.load.switch_off()
    trial.finish(2)
    assert "load has switched itself off" in trial.run.trip["message"]


def test_text_that_the_journal_cannot_hold_costs_no_row(tmp_path):
    trial = Trial(tmp_path, "Rest for 9 s").advance(2)
    trial.run.event("command", "Queued: caf\udce9.h5")  # a file name that is not UTF-8
    session = trial.finish()
    assert messages(session, "command") == ["Queued: caf?.h5"]
    assert session.samples["test_time_second"][-1] == pytest.approx(9)


def test_any_failure_of_the_journal_pauses_the_test_and_loses_no_row(tmp_path, monkeypatch):
    trial = Trial(tmp_path, CHARGE)
    monkeypatch.setattr(journal_writer, "_commit", lambda *_: 1 / 0)
    trial.advance(5).run.recorder.flush()
    wait_for(lambda: trial.run.recorder.writer.failure)
    assert trial.advance(5).run.state == "paused"
    controls.stop(trial.run)
    assert len(trial.finish().samples["test_time_second"]) > 10


def test_stopping_manual_control_starts_nothing(tmp_path):
    channel = Channel("A", Rack(None, lambda: True))
    channel.post(lambda: channel.start(request_for(tmp_path / "a.h5"))).result()
    with pytest.raises(ValueError, match="under manual control"):
        channel.post(lambda: channel.enqueue("next", request_for(tmp_path / "b.h5", CHARGE))).result()
    channel.halt("stopped", "Stopped").result()
    channel.close()


@pytest.mark.parametrize(("lost_link", "is_stalled"), [(None, True), ("the logger is silent", False)])
def test_a_slow_reconnection_does_not_end_every_channel(lost_link, is_stalled):
    run = SimpleNamespace(ending=None, lost_link=lost_link)
    channel = SimpleNamespace(run=run, is_active=True, _heard_s=time.monotonic() - 2 * STALL_S)
    assert Channel.is_stalled.fget(channel) == is_stalled


def test_a_continued_run_names_the_queue_that_it_lost(tmp_path):
    channel, path = Channel("A", Rack(None, lambda: True)), tmp_path / "a.h5"
    channel.post(lambda: channel.start(request_for(path, CHARGE))).result()
    channel.post(lambda: channel.enqueue("check-up", request_for(tmp_path / "b.h5", CHARGE))).result()
    channel.halt("interrupted", "Interrupted").result()
    channel.post(lambda: channel.take_up(path)).result()
    channel.halt("stopped", "Stopped").result()
    channel.close()
    assert "queue these again: check-up" in messages(open_session(path), "warning")[-1]
