import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from instruments.connection_trial import try_connection
from instruments.registry import built_in_drivers
from labapp.cli import labapp
from labapp.files.bench_file import load_bench


def test_serves_every_driver_and_takes_faults_from_the_keyboard(tmp_path):
    command = [sys.executable, "-c", "from labapp.cli import main; main()", "emulate", "--json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process:
        try:
            config = load_bench(json.loads(process.stdout.readline())["bench"])
            assert config.simulated
            assert not config.virtual
            assert {settings.driver for settings in config.instruments.values()} == set(built_in_drivers())
            assert "It reads 3." in try_connection("load", config.instruments["dl3000"])
            print("inject A reversed", file=process.stdin, flush=True)
            assert process.stderr.readline() == "Done.\n"
            assert "reversed voltage" in try_connection("load", config.instruments["bk8500"])
        finally:
            process.terminate()
        assert process.stdout.read() == ""
    assert process.returncode == 0 or sys.platform == "win32"


@pytest.mark.parametrize("extra", [[], ["--overwrite", "--bench", "bench.yaml"]])
def test_an_existing_bench_file_is_kept(tmp_path, monkeypatch, extra):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bench.yaml").write_text("mine")
    result = CliRunner().invoke(labapp, ["emulate", "-o", "bench.yaml", "--duration-s", "0", *extra])
    assert result.exit_code == 2
    assert (tmp_path / "bench.yaml").read_text() == "mine"
