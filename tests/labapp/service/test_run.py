import numpy as np
import pytest

from instruments.config import BenchConfig
from labapp.service import controls
from labapp.service.virtual_run import run_virtual
from labapp.sessions.journal import is_unfinished
from labapp.sessions.opening import open_session
from tests.labapp.service.rigs import USUAL_BENCH, Trial, bench_of, messages, protocol_yaml

CYCLE = ("Discharge at 1 A for 60 s", "Rest for 10 s", "Charge at 0.5 A for 60 s")
KEITHLEY = BenchConfig(
    virtual=True,
    instruments={"smu": {"driver": "keithley-2460"}},
    channels={"A": {"load": "smu", "charger": "smu"}},
)
BENCHES = {
    "usual": USUAL_BENCH,
    "keithley": KEITHLEY,
    "rigol-korad": bench_of(load="rigol-dl3000", charger="korad-ka3005p", chamber="te-tc-36-25"),
    "siglent": bench_of(load="siglent-sdl1000x", charger="siglent-spd", chamber="te-tc-720"),
}


@pytest.mark.parametrize("bench", BENCHES)
def test_a_cycle_moves_the_charge_that_its_steps_state(tmp_path, bench):
    trial = Trial(tmp_path, *CYCLE, config=BENCHES[bench])
    session = trial.finish()
    assert (session.status, session.simulated) == ("completed", True), trial.outcome.message
    assert session.samples["net_capacity_ah"][-1] == pytest.approx(-30 / 3600, abs=5e-5)
    assert list(session.steps["description"]) == list(CYCLE)
    assert np.all(np.diff(session.samples["test_time_second"]) > 0)
    assert np.all(np.isfinite(session.samples["voltage_volt"]))
    assert trial.rig.outputs_on == 0
    assert not is_unfinished(trial.path)


def test_the_chamber_is_recorded_as_ambient_only_if_the_cell_has_a_probe_of_its_own(tmp_path):
    session = Trial(tmp_path, "Rest for 3 s").finish()
    assert np.isnan(session.samples["ambient_temperature_celsius"]).all()
    config = bench_of(load="bk8500", chamber="meerstetter", thermometer="ntc-multimeter")
    session = Trial(tmp_path, "Rest for 3 s", config=config, overwrite=True).finish()
    assert session.samples["ambient_temperature_celsius"] == pytest.approx(23, abs=0.2)


def test_sparse_logging_keeps_both_sides_of_an_edge_and_all_the_charge(tmp_path):
    wave = "Square wave between 0.5 A and 1.5 A with period 2 s for 200 s (log every 1 h)"
    session = Trial(tmp_path, "Discharge at 1 A for 100 s (log every 1 h)", wave).finish()
    samples = session.samples
    first = samples["test_time_second"][samples["step_count"] == 1]
    assert first == pytest.approx([0.0, 0.1, 100.0])
    assert samples["test_time_second"][samples["step_count"] == 2][0] == pytest.approx(100.1)
    assert samples["net_capacity_ah"][-1] == pytest.approx(-300 / 3600, rel=2e-3)


@pytest.mark.parametrize(
    ("step", "initial_soc"),
    [
        ("Discharge at 5 A until 2.7 V", 0.12),
        ("Pulse discharge at 5 A for 10 s resting 10 s until 2.7 V", 0.03),
        ("Discharge at 2 A to 2.7 V until 0.5 A", 0.05),
        ("Charge at 2 A to 4.2 V until 1.5 A", 0.85),
    ],
)
def test_a_step_that_ends_on_a_limit_has_ended_normally(tmp_path, step, initial_soc):
    trial = Trial(tmp_path, step, "Rest for 30 s", initial_soc=initial_soc)
    assert trial.finish().status == "completed", trial.outcome.message


def test_a_pause_passes_no_current_and_costs_the_step_no_time(tmp_path):
    trial = Trial(tmp_path, "Set temperature to 30 degC", "Discharge at 1 A for 60 s").advance(20)
    controls.pause(trial.run)
    trial.advance(100)
    assert (trial.run.state, trial.rig.outputs_on, trial.run.wiring.chamber_is_on) == ("paused", 0, True)
    controls.resume(trial.run)
    session = trial.finish()
    assert session.samples["test_time_second"][-1] == pytest.approx(160, abs=2.5)
    assert session.samples["net_capacity_ah"][-1] == pytest.approx(-60 / 3600, rel=2e-3)
    assert messages(session, "pause")
    assert messages(session, "resume")
    assert not trial.run.wiring.chamber.read().output_on


def test_skip_jump_note_and_prompt_are_recorded(tmp_path):
    steps = (
        "Rest for 1 h",
        "Ask: swap the leads",
        "Discharge at 1 A for 1 h",
        "Rest for 2 h",
        "Rest for 5 s",
    )
    trial = Trial(tmp_path, *steps).advance(5)
    controls.skip(trial.run)
    assert trial.advance(60).run.state == "waiting"
    controls.answer(trial.run, "done")
    trial.advance(5)
    controls.note(trial.run, "=1+1 smells\0 fine")
    with pytest.raises(ValueError, match="no step 9"):
        controls.jump(trial.run, "9")
    controls.jump(trial.run, "5")
    session = trial.finish()
    assert list(session.steps["step_id"]) == [1, 2, 3, 5]
    assert messages(session, "command") == ["Skip step 1", "Prompt answered: done", "Jump to step 5"]
    assert messages(session, "note") == ["=1+1 smells fine"]


def test_only_steps_not_yet_reached_can_be_edited_and_only_within_the_limits(tmp_path):
    trial = Trial(tmp_path, "Rest for 20 s", "Discharge at 1 A for 1 h").advance(5)
    with pytest.raises(ValueError, match="step 1"):
        controls.edit(trial.run, protocol_yaml("Rest for 30 s", "Discharge at 1 A for 1 h"))
    with pytest.raises(ValueError, match="limit of 5 A"):
        controls.edit(trial.run, protocol_yaml("Rest for 20 s", "Discharge at 9 A for 10 s"))
    controls.edit(trial.run, protocol_yaml("Rest for 20 s", "Discharge at 2 A for 10 s"))
    session = trial.finish()
    assert session.samples["net_capacity_ah"][-1] == pytest.approx(-20 / 3600, rel=2e-3)
    assert "+- Discharge at 2 A for 10 s" in messages(session, "command")[0].replace("+  -", "+-")
    assert "1 A for 1 h" in session.setup["protocol_at_start"]
    assert "2 A for 10 s" in session.setup["protocol"]


def test_unusual_limits_take_a_confirmation_that_the_session_records(tmp_path):
    abuse = {"limits": {"min_voltage_v": 0.5}, "operator": "night shift"}
    with pytest.raises(ValueError, match=r"min_voltage_v is 0\.5 V"):
        Trial(tmp_path, "Rest for 2 s", **abuse)
    session = Trial(tmp_path, "Rest for 2 s", confirm_unusual_limits=True, **abuse).finish()
    assert "night shift confirmed: the cell's min_voltage_v is 0.5 V" in messages(session, "confirmation")[0]
    assert "0.5 V" in session.setup["confirmed"]


def test_manual_control_keeps_to_the_limits_and_is_recorded(tmp_path):
    trial = Trial(tmp_path, initial_soc=0.08).advance(2)
    run = trial.run
    for role, value, voltage_v in [("load", 6.0, None), ("charger", 3.0, 4.1), ("charger", 1.0, 4.3)]:
        with pytest.raises(ValueError, match="limit"):
            controls.manual(run, role, True, value=value, voltage_v=voltage_v)
    controls.manual(run, "charger", True, value=1.0, voltage_v=4.1)
    trial.advance(2)
    controls.manual(run, "chamber", True, value=30.0)
    assert trial.advance(7).rig.current_a == pytest.approx(1.0)
    assert run.wiring.chamber.read().output_on
    with pytest.raises(ValueError, match="switch the charger off first"):
        controls.manual(run, "load", True, value=1.0)
    controls.manual(run, "charger", False)
    trial.advance(1)
    controls.manual(run, "load", True, "power", 6.0)
    trial.advance(5)
    assert trial.rig.current_a * trial.rig.voltage_v == pytest.approx(-6.0, rel=0.01)
    trial.advance(600)
    assert (run.state, trial.rig.outputs_on) == ("manual", 0)  # it stopped at the cell's lowest voltage
    controls.manual(run, "chamber", False)
    trial.advance(1)
    assert not run.wiring.chamber.read().output_on
    controls.stop(run)
    session = trial.finish()
    assert len(messages(session, "command")) == 5
    assert session.samples["voltage_volt"].min() > 2.65


def test_a_log_only_charger_is_asked_for_recorded_and_waited_for(tmp_path):
    config = bench_of(load="bk8500", charger="icharger")
    steps = ("Charge at 2 A to 4.1 V until 0.2 A", "Discharge at 1 A for 10 s")
    trial = Trial(tmp_path, *steps, config=config, initial_soc=0.85).advance(30)
    assert trial.run.state == "waiting"
    controls.answer(trial.run)
    assert trial.advance(10).run.state == "running"
    with pytest.raises(ValueError, match="cannot switch it off"):
        controls.skip(trial.run)
    session = trial.finish()
    assert session.status == "completed", trial.outcome.message
    assert "cannot switch" in messages(session, "prompt")[0]
    assert session.samples["net_capacity_ah"][-1] == pytest.approx((trial.outcome.soc - 0.85) * 2.0, rel=0.05)


def test_a_log_only_charger_alone_raises_the_alarm_that_it_cannot_act_on(tmp_path):
    trial = Trial(
        tmp_path, "Charge at 1 A to 4.1 V until 0.2 A", config=bench_of(charger="icharger")
    ).advance(9)
    trial.bench.press_start("charger", 3.0, 4.1)
    assert trial.finish(20).status == "tripped"
    assert "max_charge_current_a" in trial.outcome.message
    assert "BY HAND" in trial.outcome.message


def test_the_virtual_run_repeats_itself_and_takes_faults(tmp_path):
    def voltages_v(name, **settings):
        run_virtual(protocol_yaml("Discharge at 1 A for 20 s"), "generic-18650", tmp_path / name, **settings)
        return open_session(tmp_path / name).samples["voltage_volt"]

    healthy_v = voltages_v("a.h5")
    assert np.array_equal(healthy_v, voltages_v("b.h5"))
    drop_v = healthy_v - voltages_v("c.h5", faults=[(10.0, "loose_contact", 0.1)])
    assert drop_v[[5, -1]] == pytest.approx([0.0, 0.1], abs=0.003)


def test_emulators_are_marked_as_simulated_though_the_bench_file_does_not_say_so(tmp_path):
    def as_hardware(trial):
        trial.bench.config = USUAL_BENCH.model_copy(update={"virtual": False})
        trial.request = trial.request.model_copy(update={"speed": 1.0})

    assert Trial(tmp_path, "Rest for 2 s", before=as_hardware).finish().simulated
