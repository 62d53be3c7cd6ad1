"""A real service process, on the virtual bench and on emulators behind real ports."""

import json
import stat
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest

from instruments.config import BenchConfig, virtual_config
from labapp.files.bench_file import save_bench
from labapp.service import endpoint
from labapp.service.awake import KeepAwake
from labapp.service.channel import Channel
from labapp.service.client import Client, ServiceUnavailable
from labapp.service.rack import Rack
from labapp.service.recovery import interrupted_runs, recover
from labapp.sessions.opening import open_session
from tests.labapp.service.rigs import is_gone, messages, request_for, served_bench, wait_for

LONG_CHARGE, LONG_DISCHARGE = "Charge at 1 A for 1 h", "Discharge at 1 A for 1 h"


def test_a_test_outlives_its_client_and_the_idle_service_then_leaves(tmp_path):
    request = request_for(tmp_path / "a.h5", LONG_DISCHARGE, speed=20)
    script = (
        "import sys, time; from labapp.service.client import Client;"
        "from labapp.service.request import RunRequest;"
        "client = Client.connect(); client.start(RunRequest.model_validate_json(sys.argv[1]));"
        "print(flush=True); time.sleep(200)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, request.model_dump_json()], stdout=subprocess.PIPE
    ) as window:
        window.stdout.readline()
        window.kill()
    with Client.connect(start=False) as client:
        service = psutil.Process(client.status()["pid"])
        rows = client.rows()["total"]
        wait_for(lambda: client.rows()["total"] > rows + 3)
        assert open_session(request.output).status == "running"
        with pytest.raises(ValueError, match="still being recorded"):
            recover(request.output)
        assert client.pause()["state"] == "paused"
        assert client.resume()["state"] == "running"
        wait_for(lambda: client.channel_status()["time_left_s"], "the time left")
        status = client.channel_status()
        assert status["time_left_s"] + status["step_time_s"] == pytest.approx(3600, abs=60)
        live = client.rows(limit=4)
        family = service.children()
        assert client.stop()["result"] == "stopped"
        saved = client.rows(limit=4)
        assert all(
            np.array_equal(live["columns"][name], column, equal_nan=True)
            for name, column in saved["columns"].items()
        )
        assert client.events()["events"][-1]["message"] == "Stopped by a person"
    wait_for(lambda: all(map(is_gone, [service, *family])), "the idle service's exit")
    with pytest.raises(ServiceUnavailable):
        Client.connect(start=False)


def test_queue_trip_and_latch(tmp_path):
    with Client.connect() as client:
        client.start(
            request_for(
                tmp_path / "a.h5", "Discharge at 2 A for 600 s", LONG_DISCHARGE, speed=None, channel="B"
            )
        )
        client.wait("B")
        client.start(request_for(tmp_path / "b.h5", LONG_DISCHARGE, initial_soc=0.3))
        with pytest.raises(ValueError, match="in use"):
            client.start(request_for(tmp_path / "c.h5", "Rest for 1 h"))
        with pytest.raises(ValueError, match="limit"):
            client.start(request_for(tmp_path / "c.h5", "Charge at 9 A for 1 s"), queue=True)
        for name in "cde":
            assert client.start(request_for(tmp_path / f"{name}.h5", "Rest for 1 h"), queue=True)["queued"]
        assert len(client.unqueue("A", 1)["queue"]) == 2
        status = client.skip("A")
        assert (status["session"], status["voltage_v"] < 3.8) == (
            str(tmp_path / "c.h5"),
            True,
        )  # the same cell
        client.inject("A", "open_probe")
        assert (client.wait("A")["result"], client.channel_status("A")["queue"]) == ("tripped", [])
        client.shut_down()
    wait_for(lambda: not Client.running_benches())
    with Client.connect() as client:
        with pytest.raises(ValueError, match="has tripped"):
            client.start(request_for(tmp_path / "f.h5", "Rest for 1 h"))
        assert client.clear()["state"] == "idle"
        client.start(request_for(tmp_path / "f.h5", "Rest for 1 h"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.h5", "b.h5", "c.h5"]


def test_an_edited_bench_file_is_read_again_once_its_tests_have_ended(tmp_path):
    bench = tmp_path / "bench.yaml"
    save_bench(virtual_config("A"), bench)
    with Client.connect(bench) as client:
        client.start(request_for(tmp_path / "a.h5", LONG_CHARGE))
        save_bench(virtual_config("AB"), bench, overwrite=True)
        with Client.connect(bench) as second, pytest.raises(ValueError, match="has been edited"):
            second.start(request_for(tmp_path / "b.h5", LONG_CHARGE, channel="B"))
        client.stop()
        with Client.connect(bench) as third:
            assert list(third.status()["channels"]) == ["A", "B"]


def test_a_channel_whose_loop_hangs_counts_as_stalled(tmp_path, monkeypatch):
    channel, released = Channel("A", Rack(None, lambda: True)), threading.Event()
    channel.post(lambda: channel.start(request_for(tmp_path / "a.h5", LONG_CHARGE))).result()
    assert not channel.is_stalled
    channel.post(released.wait)
    monkeypatch.setattr("labapp.service.channel.STALL_S", 1.5)
    wait_for(lambda: channel.is_stalled)
    released.set()
    channel.halt("stopped", "Stopped").result()
    channel.close()


def test_the_pc_is_kept_awake_until_released(monkeypatch):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "yes")  # the library's own stand-in for the desktop
    awake = KeepAwake()
    wait_for(lambda: awake.is_held)
    awake.release()
    wait_for(lambda: not awake.is_held)


def test_the_socket_admits_only_who_can_read_the_token():
    with Client.connect() as client:
        folder = endpoint.service_folder(None)
        if sys.platform != "win32":
            assert stat.S_IMODE((folder / "endpoint.json").stat().st_mode) == 0o600
        for line in (json.dumps({"token": "guess", "command": "status", "arguments": {}}), "not JSON"):
            with endpoint.dial(endpoint.published(folder)["address"], 60) as connection:
                connection.sendall(line.encode() + b"\n")
                assert connection.recv(100) == b""
        assert client.status()["channels"]["A"]["state"] == "idle"


@pytest.mark.parametrize("blow", ["kill", "suspend", "terminate"])
def test_outputs_go_off_when_the_service_dies_or_hangs(tmp_path, blow):
    output = tmp_path / "a.h5"
    with served_bench(tmp_path) as (server, bench), Client.connect(bench) as client:
        rig = server.rigs["A"]
        client.start(request_for(output, "Set temperature to 30 degC", LONG_CHARGE, period_s=0.2))
        wait_for(lambda: client.channel_status()["rows"] > 5 and rig.outputs_on)
        if blow == "kill":
            first_guardian = client.status()["guardian_pid"]
            psutil.Process(first_guardian).kill()
            wait_for(lambda: client.status()["guardian_pid"] != first_guardian, "a new guardian")
        status = client.status()
        assert any(each["survives_pc"] for each in status["channels"]["A"]["protections"])
        service = psutil.Process(status["pid"])
        family = [service, *service.children()]
        getattr(service, blow)()
        wait_for(lambda: not rig.outputs_on, "the switch-off")
        wait_for(lambda: all(map(is_gone, family)), "the end of every process")
        before = open_session(output)
        assert before.status == "interrupted"
        assert len(before.samples["voltage_volt"]) >= status["channels"]["A"]["rows"]
        if blow != "kill":
            assert recover(output)["status"] == open_session(output).status == "interrupted"
            assert not interrupted_runs()
            return
        with Client.connect(bench) as again:
            assert (again.channel_status()["state"], rig.outputs_on) == ("idle", 0)  # nobody has asked yet
            recover(output, resume=True)
            wait_for(
                lambda: (
                    rig.outputs_on
                    and again.channel_status()["net_ah"] > before.samples["net_capacity_ah"][-1]
                )
            )
            assert again.stop()["step"] == "2"
        assert "Continued" in messages(open_session(output), "gap")[0]


def test_channels_share_a_supply_and_a_chamber_and_fail_apart(tmp_path):
    supply = {
        "driver": "rigol-dp800",
        "resource": "TCPIP::127.0.0.1::1::SOCKET",
    }  # the server gives the real port
    config = BenchConfig(
        virtual=True,
        instruments={
            "one": supply | {"output": 1},
            "two": supply | {"output": 2},
            "load-a": {"driver": "bk8500"},
            "load-b": {"driver": "bk8500"},
            "tec": {"driver": "meerstetter"},
        },
        channels={
            "A": {"load": "load-a", "charger": "one", "chamber": "tec"},
            "B": {"load": "load-b", "charger": "two", "chamber": "tec"},
        },
    )

    def start(client, channel, temperature_c, **fields):
        steps = (f"Set temperature to {temperature_c} degC", LONG_CHARGE)
        client.start(request_for(tmp_path / f"{channel}.h5", *steps, channel=channel, period_s=0.2, **fields))

    with served_bench(tmp_path, config) as (server, bench), Client.connect(bench) as client:
        with pytest.raises(ValueError, match="no max_charge_current_a"):
            start(client, "A", 25, limits={"max_charge_current_a": None})
        start(client, "A", 25)
        with pytest.raises(ValueError, match="channel A shares it and needs 25"):
            start(client, "B", 40)
        start(client, "B", 25)
        wait_for(lambda: all(rig.outputs_on for rig in server.rigs.values()))
        with pytest.raises(ValueError, match="which channel"):
            client.pause()

        copy = tmp_path / "copy.yaml"
        copy.write_text(bench.read_text())
        with Client.connect(copy) as second, pytest.raises(ValueError, match="in use"):
            second.start(request_for(tmp_path / "second.h5", LONG_CHARGE))

        server.inject("load-a", "unplugged")
        wait_for(
            lambda: client.channel_status("A")["state"] == "reconnecting" and not server.rigs["A"].outputs_on
        )
        server.heal()
        wait_for(lambda: server.rigs["A"].outputs_on)
        server.inject("one", "stuck")
        assert client.wait("A")["trip"]["limit"] == "set point"
        survivor = client.channel_status("B")
        assert (survivor["state"], survivor["instruments"]["chamber"]["output"]) == ("running", True)
        assert server.rigs["B"].outputs_on
        client.stop_all()
        assert not any(rig.outputs_on or rig.overlaps for rig in server.rigs.values())
        assert open_session(tmp_path / "B.h5").status == "stopped"
