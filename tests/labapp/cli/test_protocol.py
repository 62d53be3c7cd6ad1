import json

import pytest
from click.testing import CliRunner

from labapp.cli import labapp

LOAD_ONLY = "instruments:\n  load: {driver: bk8500, port: COM99}\nchannels:\n  A: {load: load}\n"
CELL = "nominal_capacity_ah: 2\nmin_voltage_v: 2.7\nmax_voltage_v: 4.2\n"


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "bench.yaml": LOAD_ONLY,
        "cell.yaml": CELL,
        "dst.yaml": "steps: [Run dst at 2 A]",
    }.items():
        (tmp_path / name).write_text(text)
    return lambda *words: CliRunner().invoke(labapp, words)


def test_check_predicts_the_duration_and_writes_the_trace(command, tmp_path):
    short, long = (
        json.loads(command("check", "capacity-check", "--cell", "cell.yaml", "--json", *more).stdout)
        for more in (["-o", "trace.csv"], ["--set", "rest=90 min"])
    )
    assert short["problems"] == []
    assert long["duration_s"] - short["duration_s"] == pytest.approx(7200, abs=20)
    assert (tmp_path / "trace.csv").read_text(encoding="utf-8-sig").startswith("time_s,voltage_v,current_a")


def test_check_refuses_regeneration_on_a_load_and_offers_to_clip_it(command):
    words = ("check", "dst.yaml", "--cell", "cell.yaml", "--bench", "bench.yaml", "--json")
    refused = command(*words)
    assert refused.exit_code == 2
    assert "step 1" in refused.stderr
    assert json.loads(refused.stdout)["problems"][0]["fix"] == "Run dst at 2 A without regeneration"
    clipped = json.loads(command(*words, "--clip-regeneration").stdout)
    assert (clipped["duration_s"], clipped["charge_ah"]) == (pytest.approx(360), 0)


def test_a_printed_library_protocol_is_a_protocol_file(command, tmp_path):
    assert "hppc" in command("library").stdout
    (tmp_path / "mine.yaml").write_text(command("library", "hppc").stdout)
    assert "No problems" in command("check", "mine.yaml", "--cell", "cell.yaml").stdout
    assert command("library", "nothing").exit_code == 2
