import csv
import json
import subprocess
import sys

import h5py
import pytest
from click.testing import CliRunner

import labapp
from labapp.cli import COMMANDS
from labapp.cli import labapp as root
from labapp.launcher import launcher_file
from labapp.studies.catalogue import CATALOGUE


def call(*words):
    return CliRunner().invoke(root, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture
def run_file(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("Test Time / s,Voltage / V,Current / A\n0,4,-1\n1,3.9,-1\n2,3.8,-1\n")
    return path


@pytest.mark.parametrize("name", [*(name for section in COMMANDS.values() for name in section), *CATALOGUE])
def test_every_command_has_help_and_json(name):
    result = call(*name.split(), "--help")
    assert result.exit_code == 0
    assert "--json" in result.stdout or name in ("window", "batch")


def test_help_loads_no_numerics():
    code = "import sys, labapp.cli; sys.exit('numpy' in sys.modules or 'pydantic' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", code]) == 0


def test_bad_input_is_one_message_and_loses_nothing(tmp_path, run_file):
    (tmp_path / "bad.yaml").write_text("name: [")
    (tmp_path / "taken.csv").write_text("precious")
    for words, cause in (
        (["info", tmp_path / "absent.csv"], "absent.csv"),
        ([tmp_path / "absent.h5"], "absent.h5"),
        (["simulate", run_file, "--cell", tmp_path / "bad.yaml"], "bad.yaml, line"),
        (["simulate", run_file, "--cell", "generic-18650", "--initial-soc", "lots"], "initial_soc is 'lots'"),
        (["cycles", run_file, "-o", tmp_path / "taken.csv"], "already exists"),
        (["cycles", run_file, "-o", tmp_path / "out.png"], "can be saved as"),
        (["info", run_file, run_file], "takes one file"),
    ):
        result = call(*words, "--json") if len(words) > 1 else call(*words)
        assert (result.exit_code, result.stdout) == (2, "")
        assert cause in result.stderr
        assert result.stderr.count("\n") == 1
    assert (tmp_path / "taken.csv").read_text() == "precious"


def test_the_command_and_the_api_give_one_answer(run_file):
    assert json.loads(call("info", run_file, "--json").stdout) == labapp.run_study("info", run_file).to_json()


def test_batch_writes_one_table(tmp_path, run_file):
    result = call("batch", "info", run_file, tmp_path / "absent.csv", "-o", tmp_path / "all.csv", "--json")
    answer = json.loads(result.stdout)
    assert (answer["failed"], answer["rows"][0]["rows"]) == (1, 3)
    with (tmp_path / "all.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [bool(row["error"]) for row in csv.DictReader(file)] == [False, True]


def test_the_demo_forecasts_what_then_happens(tmp_path):
    answer = json.loads(call("demo", "--folder", tmp_path, "--json").stdout)
    low_s, high_s = answer["interval_s"]
    assert low_s <= answer["true_eod_s"] <= high_s
    assert abs(answer["eod_s"] - answer["true_eod_s"]) < 0.1 * (
        answer["true_eod_s"] - answer["forecast_at_s"]
    )
    with h5py.File(answer["sessions"][-1]) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("labapp-session", 1)
        assert file.attrs["simulated"]
        assert {"samples", "steps", "cycles", "events", "setup"} <= set(file)
        assert file["samples/voltage_volt"].attrs["units"] == "V"


@pytest.mark.parametrize(
    ("platform", "line"),
    [
        ("linux", 'Exec="/my lab/100%%/python" -P -m labapp window %F'),
        ("darwin", "exec '/my lab/100%/python' -P -m labapp"),
        ("win32", '@start "" "/my lab/100%%/pythonw.exe" -P -m labapp'),
    ],
)
def test_a_launcher_quotes_its_python(platform, line, monkeypatch, tmp_path):
    from pathlib import PurePosixPath

    monkeypatch.setenv("APPDATA", str(tmp_path))
    assert line in launcher_file(platform, PurePosixPath("/my lab/100%/python"))[1].splitlines()


def test_everything_exported_can_be_imported():
    assert all(getattr(labapp, name) is not None for name in labapp.__all__)
