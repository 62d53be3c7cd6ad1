import psutil
import pytest

from labapp.service import controls, estimators
from labapp.service.client import Client
from labapp.service.estimators import Follower, future_load
from labapp.sessions.journal import Journal
from labapp.studies.live.observer import Observation
from tests.labapp.service.rigs import Trial, messages, request_for, wait_for


class Listening:
    def __init__(self):
        self.updates = []

    def update(self, update):
        self.updates.append(update)
        return Observation({"condition": "healthy"})


class Failing:
    def update(self, update):
        raise FloatingPointError("diverged")


def followed(trial, follower=None):
    recorder = trial.run.recorder
    rows = recorder.writer.saved_rows
    recorder.flush(trial.run.checkpoint())
    wait_for(lambda: recorder.writer.saved_rows > rows)
    with Journal(recorder.path) as journal:
        wait_for(lambda: journal.facts()["checkpoint"]["time_s"] == trial.run.time_s)
        follower = follower or Follower(journal.facts())
        return follower, follower.update(journal, journal.facts())


def test_observers_get_each_row_once_and_one_that_fails_is_dropped_alone(tmp_path, monkeypatch):
    listening = Listening()
    monkeypatch.setattr(
        estimators.Follower, "_make_observers", lambda _: {"SOC": Failing(), "fault": listening}
    )
    trial = Trial(tmp_path, {"repeat": 3, "steps": ["Charge at 1 A for 50 s", "Discharge at 2 A for 50 s"]})
    follower, first = followed(trial.advance(10))
    assert first["values"]["ends_at_running_s"] == pytest.approx(300, abs=1)
    second = followed(trial.advance(100), follower)[1]
    third = followed(trial.advance(160), follower)[1]
    assert [(kind, "diverged" in text) for kind, text in second["findings"]] == [("warning", True)]
    assert (third["findings"], third["values"]["condition"]) == ([], "healthy")
    assert sum(len(update.new_rows) for update in listening.updates) == trial.run.recorder.writer.saved_rows
    last = listening.updates[-1]
    assert last.new_rows.net_ah[-1] == pytest.approx(trial.run.sequencer.state.net_ah)
    assert last.cycles["capacity_ah"] == pytest.approx([100 / 3600] * 2, rel=0.01)
    assert list(last.future_load[1]) == [-2.0]
    trial.finish()


def test_the_future_load_is_the_rest_of_the_running_wave(tmp_path):
    trial = Trial(tmp_path, "Square wave between 0.5 A and 1.5 A with period 20 s for 60 s").advance(4)
    times_s, currents_a = future_load(trial.run.sequencer)
    assert (list(times_s[:3]), list(currents_a[:3])) == ([6, 16, 26], [-0.5, -1.5, -0.5])
    trial.finish()


@pytest.mark.parametrize(("pause_on_fault", "state"), [(True, "paused"), (False, "running")])
def test_a_found_fault_pauses_only_if_the_user_chose_that(tmp_path, pause_on_fault, state):
    trial = Trial(tmp_path, "Discharge at 1 A for 60 s", pause_on_fault=pause_on_fault).advance(4)
    controls.found_fault(trial.run, "a soft short")
    assert trial.advance(2).run.state == state
    controls.stop(trial.run)
    assert messages(trial.finish(), "fault") == ["a soft short"]


def test_a_run_goes_on_when_the_estimators_process_dies(tmp_path):
    with Client.connect() as client:
        client.start(request_for(tmp_path / "a.h5", "Discharge at 0.1 A for 10 h", speed=10))
        wait_for(lambda: client.channel_status()["time_left_s"], "the time left")
        process = psutil.Process(client.status()["pid"]).children()[0]
        process.kill()
        rows = wait_for(lambda: (status := client.channel_status())["time_left_s"] is None and status["rows"])
        wait_for(lambda: client.channel_status()["rows"] > rows)
        assert client.channel_status()["state"] == "running"
