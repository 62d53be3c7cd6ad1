import json

import h5py
import pytest
from click.testing import CliRunner

from labapp.cli import labapp
from labapp.service.client import Client
from labapp.service.request import RunRequest
from tests.labapp.service.rigs import cell_yaml, end_services, protocol_yaml, wait_for


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cell.yaml").write_text(cell_yaml())
    (tmp_path / "short.yaml").write_text(protocol_yaml("Discharge at 1 A for 36 s"))
    (tmp_path / "long.yaml").write_text(protocol_yaml("Rest for 1 h", "Rest for 2 h", "Rest for 3 h"))
    (tmp_path / "deep.yaml").write_text(protocol_yaml("Discharge at 4 A for 1000 s"))
    asking = protocol_yaml("Discharge at 1 A for 100 s", "Ask: ready?", "Discharge at 1 A for 300 s")
    (tmp_path / "asking.yaml").write_text(asking)
    (tmp_path / "broken.yaml").write_text("steps: [")

    def invoke(line, exit_code=0):
        result = CliRunner().invoke(labapp, line.split(), catch_exceptions=False)
        assert result.exit_code == exit_code, result.output
        return json.loads(result.stdout) if "--json" in line else result.output

    yield invoke
    end_services()


def test_run_status_and_controls(cli, tmp_path):
    assert cli("status --json")["pid"] is None
    assert "no service" in cli("pause", 2)
    with Client.connect():
        done = cli("run short.yaml --cell cell.yaml -o a.h5 --speed max --json")
        assert (done["status"], done["session"]) == ("completed", str(tmp_path / "a.h5"))
        with h5py.File("a.h5") as file:
            assert file["samples/net_capacity_ah"][-1] == pytest.approx(-0.01, rel=1e-3)

        before = (tmp_path / "a.h5").read_bytes()
        for arguments, cause in [
            ("short.yaml --cell cell.yaml -o a.h5", "already exists"),
            ("none.yaml --cell cell.yaml -o b.h5", "none.yaml"),
            ("broken.yaml --cell cell.yaml -o b.h5", "broken.yaml"),
            ("short.yaml --cell cell.yaml -o none/b.h5", "does not exist"),
            ("short.yaml --cell cell.yaml -o b.h5 --bench none.yaml", "none.yaml"),
            ("short.yaml --cell cell.yaml -o b.h5 --speed 0", "above 0"),
            ("short.yaml --cell cell.yaml -o b.h5 --notify nonsense", "notif"),
        ]:
            assert cause in cli(f"run {arguments}", 2)
        assert (tmp_path / "a.h5").read_bytes() == before
        assert "nothing to recover" in cli("recover a.h5", 2)

        assert cli("run long.yaml --cell cell.yaml -o b.h5 --detach --json")["status"] == "running"
        assert cli("pause --json")["channels"]["A"]["state"] == "paused"
        assert "running" in cli("resume")
        assert "step 2" in cli("skip")
        assert "step 1" in cli("jump 1")
        cli("note all is well")
        assert "Rest for 1 h" in cli("status")
        assert cli("stop --json")["channels"]["A"]["result"] == "stopped"
        with h5py.File("b.h5") as file:
            assert b"all is well" in file["events"]["message"].tolist()

        for channel in "BC":
            cli(f"run long.yaml --cell cell.yaml -o on-{channel}.h5 --detach --channel {channel}")
        assert "B, C" in cli("stop", 2)
        assert cli("stop --all").count("Stopped by Stop all") == 2

        tripped = cli("run deep.yaml --cell cell.yaml -o d.h5 --speed max --initial-soc 0.1 --json", 3)
        assert tripped["trip"]["limit"] == "min_voltage_v"
        assert "labapp clear" in cli("status")
        assert "idle" in cli("clear")


def test_a_killed_run_is_continued_only_when_asked(cli):
    with Client.connect() as client:
        client.start(RunRequest.from_files("asking.yaml", "cell.yaml", "a.h5", speed=None))
        wait_for(lambda: client.channel_status()["prompt"])
        client.set_speed(None, 1.0)
        client.answer()
        wait_for(lambda: client.rows()["columns"]["step_count"].max() == 3)
    end_services()
    assert "Interrupted" in cli("status")
    assert "labapp recover" in cli("run short.yaml --cell cell.yaml -o a.h5 --overwrite", 2)
    done = cli("recover a.h5 --resume --json")
    assert (done["status"], done["net_ah"]) == ("completed", pytest.approx(-400 / 3600, rel=1e-3))
