"""Faults injected into the cell, the instruments, their links, the disk and the clocks."""

import shutil
import threading

import numpy as np
import pytest

from labapp.service import controls
from labapp.service.recorder import Recorder
from labapp.service.recovery import interrupted_runs, recover
from labapp.service.starting import continue_run
from labapp.service.station import virtual_station
from labapp.sessions import journal_writer
from labapp.sessions.journal import Journal, is_unfinished, journal_folder
from labapp.sessions.opening import open_session
from tests.labapp.service.rigs import USUAL_BENCH, Trial, bench_of, messages, wait_for

DISCHARGE, CHARGE = "Discharge at 1 A for 120 s", "Charge at 1 A for 120 s"
WARM = {"max_temperature_c": 45, "min_charge_temperature_c": 5}


def sets(name, value):
    return lambda trial: setattr(trial.station.plant, name, value)


def breaks(target, fault):
    return lambda trial: trial.bench.inject(target, fault)


def offsets(offset_v):
    return lambda trial: trial.station.plant.inject("sensor_offset", offset_v)


@pytest.mark.parametrize(
    ("step", "fault", "limit", "within_s"),
    [
        (CHARGE, offsets(0.6), "max_voltage_v", 1),
        ("Rest for 120 s", offsets(0.6), "max_voltage_v", 1),
        (DISCHARGE, offsets(-1.2), "min_voltage_v", 1),
        ("Discharge at 1 A until 3 V", breaks("A", "no_cell"), "min_voltage_v", 1),
        (DISCHARGE, sets("temperature_c", 50.0), "max_temperature_c", 1),
        (DISCHARGE, sets("soc", -0.01), "min_voltage_v", 1),
        (CHARGE, sets("temperature_c", 0.0), "min_charge_temperature_c", 1),
        (CHARGE, breaks("A", "open_probe"), "temperature probe", 1),
        (CHARGE, breaks("charger", "overflow"), "reading", 1),
        (CHARGE, breaks("A", "overheating"), "temperature rise", 12),
        (DISCHARGE, breaks("load", "stuck"), "set point", 3),
        (CHARGE, breaks("load", "offset"), "voltage agreement", 3),
    ],
)
def test_a_breach_switches_off_and_names_its_limit(tmp_path, step, fault, limit, within_s):
    trial = Trial(tmp_path, step, "Rest for 60 s", limits=WARM).advance(10)
    fault(trial)
    session = trial.finish(within_s)
    assert (session.status, trial.run.trip["limit"], trial.rig.outputs_on) == ("tripped", limit, 0)
    assert messages(session, "trip") == [trial.run.trip["message"]]


@pytest.mark.parametrize(
    ("by_hand", "cause"),
    [
        (lambda wiring: wiring.charger.charge(0.01, 4.0), "charger is on"),
        (lambda wiring: wiring.load.switch_off(), "load has switched itself off"),
        (lambda wiring: wiring.chamber.switch_off(), "chamber has switched itself off"),
    ],
)
def test_a_hand_on_a_panel_trips(tmp_path, by_hand, cause):
    trial = Trial(tmp_path, "Set temperature to 25 degC", "Discharge at 0.5 A until 3 V").advance(10)
    by_hand(trial.run.wiring)
    assert cause in trial.advance(11).run.trip["message"]
    assert (trial.run.save().status, trial.rig.outputs_on) == ("tripped", 0)


def test_a_cold_cell_is_never_put_on_charge(tmp_path):
    trial = Trial(tmp_path, CHARGE, limits=WARM, before=sets("temperature_c", -5.0))
    assert trial.finish(1).samples["current_ampere"].max() == 0
    assert trial.run.trip["limit"] == "min_charge_temperature_c"


@pytest.mark.parametrize(("limit", "value"), [("max_step_charge_ah", 0.02), ("max_step_time_h", 0.02)])
def test_a_step_that_overstays_trips(tmp_path, limit, value):
    trial = Trial(tmp_path, "Discharge at 1 A until 2.7 V", limits={limit: value})
    trial.finish(80)
    assert trial.run.trip["limit"] == limit


def test_a_chamber_that_warms_the_cell_is_no_runaway(tmp_path):
    trial = Trial(
        tmp_path,
        "Set temperature to -10 degC",
        "Rest for 900 s",
        "Set temperature to 60 degC",
        "Rest for 600 s",
    )
    assert trial.finish().status == "completed"


@pytest.mark.parametrize(
    ("config", "before", "cause"),
    [
        (USUAL_BENCH, breaks("A", "no_cell"), "no cell"),
        (bench_of(charger="rigol-dp800"), breaks("A", "no_cell"), "no cell"),
        (USUAL_BENCH, breaks("A", "reversed"), "wrong way round"),
        (USUAL_BENCH, offsets(0.5), "max_voltage_v"),
        (USUAL_BENCH, offsets(-1.5), "min_voltage_v"),
        (USUAL_BENCH, breaks("A", "open_probe"), "probe"),
        (USUAL_BENCH, breaks("charger", "unplugged"), "unplugged"),
        (bench_of(charger="keithley-2450"), None, "rating of 1 A"),
    ],
)
def test_a_bench_that_is_not_ready_is_refused_with_nothing_on(tmp_path, config, before, cause):
    seen = []
    with pytest.raises((ValueError, OSError), match=cause):
        Trial(
            tmp_path,
            "Charge at 2 A for 9 s",
            config=config,
            before=lambda t: seen.append(t) or (before and before(t)),
        )
    assert seen[0].rig.outputs_on == 0
    assert not list(tmp_path.iterdir())
    assert not is_unfinished(seen[0].path)


def test_an_output_folder_without_room_is_refused(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=3_000_000))
    with pytest.raises(OSError, match="3 MB free"):
        Trial(tmp_path, DISCHARGE)


@pytest.mark.parametrize("instrument", ["load", "charger", "chamber"])
@pytest.mark.parametrize("fault", ["split", "late", "corrupt", "echoed", "missing"])
def test_troubled_replies_never_become_wrong_data(tmp_path, instrument, fault):
    trial = Trial(
        tmp_path, "Set temperature to 25 degC", "Discharge at 1 A for 20 s", "Charge at 1 A for 20 s"
    )
    for count in (1, 2, 5, 1, 2, 5):
        trial.advance(5).bench.inject(instrument, fault, count)
    session = trial.finish(300)
    assert session.status == "completed", trial.outcome.message
    samples = session.samples
    assert set(np.round(samples["current_ampere"], 2)) <= {-1.0, 0.0, 1.0}
    assert np.all(np.abs(samples["voltage_volt"] - 3.8) < 0.2)
    assert np.all(np.abs(samples["surface_temperature_celsius"] - 24) < 2)


def test_a_lost_link_pauses_backs_off_and_continues_without_integrating_the_gap(tmp_path):
    trial = Trial(tmp_path, CHARGE).advance(30)
    trial.bench.inject("load", "unplugged")
    assert (trial.advance(1).run.state, trial.rig.outputs_on) == ("reconnecting", 0)
    tries, connect = [trial.run.time_s], trial.run.wiring.connect
    trial.run.wiring.connect = lambda: tries.append(trial.run.time_s) or connect()
    trial.advance(100)
    assert np.diff(tries)[:6] == pytest.approx([0.5, 1, 2, 4, 8, 10])
    trial.bench.heal()
    session = trial.finish()
    assert session.status == "completed"
    assert session.samples["net_capacity_ah"][-1] == pytest.approx(120 / 3600, rel=1e-3)
    assert np.diff(session.samples["test_time_second"]).max() > 100
    assert len(messages(session, "link")) == len(messages(session, "gap")) == 1


def test_an_output_that_is_out_of_reach_is_reported_as_maybe_on(tmp_path):
    trial = Trial(tmp_path, DISCHARGE).advance(5)
    trial.bench.inject("load", "unplugged")
    controls.stop(trial.advance(5).run)
    trial.finish()
    assert "load MAY STILL BE ON" in trial.outcome.message


def test_another_instrument_on_the_port_is_not_driven(tmp_path):
    trial = Trial(tmp_path, CHARGE).advance(5)
    trial.bench.inject("charger", "unplugged")
    trial.advance(5).bench.heal()
    trial.bench.inject("charger", "swapped")
    assert trial.finish(30).status == "tripped"
    assert "answers in its place" in trial.outcome.message


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_step_of_the_wall_clock_is_only_recorded(tmp_path, step_s):
    trial = Trial(tmp_path, DISCHARGE).advance(30)
    unix_s = trial.station.pace.unix_s
    trial.station.pace.unix_s = lambda: unix_s() + step_s
    session = trial.finish()
    assert session.samples["test_time_second"][-1] == pytest.approx(120)
    assert session.samples["net_capacity_ah"][-1] == pytest.approx(-120 / 3600, rel=1e-3)
    assert [f"{step_s:+} s" in text for text in messages(session, "warning")] == [True]


def test_a_suspend_is_a_gap_that_is_not_integrated(tmp_path):
    trial = Trial(tmp_path, "Set temperature to 25 degC", DISCHARGE).advance(30)
    trial.station.pace.clock.sleep(600)
    session = trial.finish()
    assert session.status == "completed"
    assert session.samples["net_capacity_ah"][-1] == pytest.approx(-120 / 3600, rel=1e-3)
    assert "599 s" in messages(session, "gap")[0]


def test_a_suspend_in_the_middle_of_a_command_is_a_gap_too(tmp_path):
    trial = Trial(tmp_path, "Rest for 5 s", DISCHARGE).advance(2)
    load = trial.run.wiring.load

    def sleepy(mode, level):
        del load.discharge
        load.discharge(mode, level)
        trial.station.pace.clock.sleep(600)

    load.discharge = sleepy
    session = trial.finish()
    assert len(messages(session, "gap")) == 1
    assert session.samples["net_capacity_ah"][-1] == pytest.approx(-120 / 3600, rel=1e-3)


@pytest.fixture
def disk(monkeypatch):
    """SQLite itself refuses a page beyond `max_page_count`, with the error of a full disk."""
    is_full, commit = threading.Event(), journal_writer._commit

    def limited(database, batch):
        database.execute(f"PRAGMA max_page_count = {1 if is_full.is_set() else 10**9}")
        commit(database, batch)

    monkeypatch.setattr(journal_writer, "_commit", limited)
    return is_full


@pytest.mark.parametrize("is_freed", [True, False])
def test_a_full_disk_pauses_the_test_and_loses_no_row(tmp_path, disk, is_freed):
    trial = Trial(tmp_path, "Discharge at 1 A for 300 s").advance(5)
    disk.set()
    recorder = trial.advance(150).run.recorder
    recorder.flush()
    assert "full" in wait_for(lambda: recorder.writer.failure)
    assert (trial.advance(2).run.state, trial.rig.outputs_on) == ("paused", 0)
    with pytest.raises(ValueError, match="still cannot be written"):
        controls.resume(trial.run)
    if is_freed:
        disk.clear()
        wait_for(lambda: not recorder.writer.failure)
        controls.resume(trial.run)
    else:
        controls.stop(trial.run)
    times_s = trial.finish().samples["test_time_second"]
    assert np.diff(times_s).max() <= 1.001
    assert times_s[-1] > (300 if is_freed else 155)


def test_a_session_that_cannot_be_written_stays_in_its_journal(tmp_path):
    folder = tmp_path / "share"
    folder.mkdir()
    trial = Trial(folder, "Rest for 9 s").advance(20)
    folder.rmdir()
    assert trial.run.save().status == "interrupted"
    folder.mkdir()
    assert recover(trial.path)["status"] == "completed"
    assert open_session(trial.path).samples["test_time_second"][-1] == pytest.approx(9)


def test_a_file_that_took_the_name_meanwhile_is_kept(tmp_path):
    trial = Trial(tmp_path, "Rest for 3 s")
    trial.path.write_text("someone's")
    trial.finish()
    assert (trial.path.read_text(), trial.outcome.session.name) == ("someone's", "trial-2.h5")


def test_an_interrupted_run_continues_mid_step_with_its_counters(tmp_path):
    trial = Trial(tmp_path, {"repeat": 3, "steps": [CHARGE, "Discharge at 2 A for 90 s"]}).advance(250)
    trial.run.recorder.flush(trial.run.checkpoint())
    trial.run.recorder.close()
    assert open_session(trial.path).status == "interrupted"
    assert [run["session"] for run in interrupted_runs()] == [str(trial.path)]
    recorder = Recorder(trial.path)
    with Journal(recorder.path) as journal:
        facts = journal.facts()
    trial.station = virtual_station(USUAL_BENCH, "A", trial.request, facts["checkpoint"]["cell"])
    trial.run = continue_run(trial.station, recorder, facts)
    session = trial.finish()
    assert list(session.steps["step_count"]) == [1, 2, 3, 4, 5, 6]
    assert list(session.cycles["cycle"]) == [1, 2, 3]
    assert session.samples["net_capacity_ah"][-1] == pytest.approx(-180 / 3600, rel=2e-3)
    assert np.all(np.diff(session.samples["test_time_second"]) > 0)
    assert not list(journal_folder().glob("*.sqlite*"))


def test_an_error_in_the_loop_itself_switches_off(tmp_path):
    trial = Trial(tmp_path, DISCHARGE).advance(5)
    trial.run.sequencer.advance = lambda sample: 1 / 0
    assert (trial.finish(1).status, trial.rig.outputs_on) == ("tripped", 0)
