"""The drivers through real pyserial and pyvisa-py, on pseudo-terminals and loopback made here."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import serial

from instruments.bench import Bench
from instruments.clock import RealClock, SteppedClock
from instruments.connection_trial import try_connection
from instruments.emulators.server import EmulatorServer
from instruments.emulators.showroom import SHOWROOM
from instruments.errors import LinkError, PortInUse
from instruments.registry import built_in_drivers
from instruments.roles import Charger, Mode, Program
from tests.instruments.support import CUTOFFS, LinearCell, config_of, served

needs_terminals = pytest.mark.skipif(not hasattr(os, "openpty"), reason="no pseudo-terminals here")


@contextmanager
def armed(driver, **settings):
    with served(config_of(driver, **settings)) as server, Bench(server.config) as bench:
        bench.instruments["it"].arm(CUTOFFS)
        yield server, bench.instruments["it"]


def exercise(server, bench, name):
    channel = bench.channel(name)
    for instrument in channel.all:
        instrument.connect()
        instrument.arm(CUTOFFS)
    if channel.load:
        channel.load.discharge(Mode.CURRENT, 0.5)
        assert channel.load.read()[:3] == pytest.approx((3.55, -0.5, True), abs=0.02)
        channel.load.switch_off()
    if isinstance(channel.charger, Charger):
        channel.charger.charge(0.5, 4.2)
    else:
        server.press_start(channel.charger.name, 0.5, 4.2)
        while channel.charger.read() and channel.charger.program is Program.SILENT:
            time.sleep(0.02)
    assert channel.charger.read()[:3] == pytest.approx((3.65, 0.5, True), abs=0.02)
    assert channel.thermometer.read_temperature_c() == pytest.approx(23, abs=0.2)
    if channel.chamber:
        channel.chamber.set_temperature(30)
        assert channel.chamber.read().output_on


def test_every_driver_works_at_once():
    assert {settings.driver for settings in SHOWROOM.instruments.values()} == set(built_in_drivers())
    with (
        served(SHOWROOM, RealClock()) as server,
        Bench(server.config) as bench,
        ThreadPoolExecutor(7) as pool,
    ):
        list(pool.map(lambda name: exercise(server, bench, name), SHOWROOM.channels))
        assert bench.switch_off(timeout_s=60) == {}
        assert [name for name, rig in server.rigs.items() if rig.outputs_on] == ["G"]
        assert not any(rig.overlaps for rig in server.rigs.values())


def test_serial_instruments_are_served_on_loopback_where_there_are_no_terminals():
    with EmulatorServer(
        config_of("meerstetter"), SteppedClock(), {"A": LinearCell()}, use_terminals=False
    ) as server:
        settings = server.config.instruments["it"]
        assert settings.port.startswith("socket://127.0.0.1:")
        assert "TEC-1091" in try_connection("it", settings)


@pytest.mark.parametrize("driver", ["bk8500", "rigol-dl3000"])
def test_faults_on_a_real_port(driver):
    with armed(driver, gap_s=0, timeout_s=0.4) as (server, load):
        load.discharge(Mode.CURRENT, 1.0)
        for fault in ("split", "echoed", "corrupt", "late", "missing"):
            server.inject("it", fault, 1)
            assert load.read() == (pytest.approx(3.5, abs=3e-3), pytest.approx(-1, abs=3e-3), True, None)
            assert not server.cables["it"].faults
        server.inject("it", "unplugged")
        with pytest.raises(LinkError):
            load.read()
        server.heal()
        load.switch_off()
        assert server.rigs["A"].outputs_on == 0


def test_threads_on_one_supply_get_their_own_replies():
    config = SHOWROOM.model_copy(
        update={
            "instruments": {name: SHOWROOM.instruments[name] for name in ("dp832-1", "dp832-2")},
            "channels": {
                name: SHOWROOM.channels[name].model_copy(update={"load": None, "chamber": None})
                for name in "AB"
            },
        }
    )

    def currents_a(name, current_a):
        supply = bench.instruments[name]
        supply.arm(CUTOFFS)
        supply.charge(current_a, 4.2)
        return {round(supply.read().current_a, 1) for _ in range(60)}

    with served(config) as server, Bench(server.config) as bench, ThreadPoolExecutor(2) as pool:
        assert list(pool.map(currents_a, config.instruments, (0.5, 1.5))) == [{0.5}, {1.5}]
        bench.instruments["dp832-1"].switch_off()
        assert bench.instruments["dp832-2"].read().output_on


def test_closing_one_visa_instrument_leaves_another_open():
    with armed("rigol-dl3000") as (_, load):
        with armed("rigol-dp800"):
            pass
        assert load.read().voltage_v == pytest.approx(3.6, abs=3e-3)
        assert load.link.openings == 1


HOLDER = """
import sys
from instruments.bench import Bench
from instruments.config import BenchConfig
bench = Bench(BenchConfig.model_validate_json(sys.argv[1]))
print(bench.instruments["it"].connect(), flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize("driver", ["bk8500", "rigol-dp800"])
def test_a_port_is_refused_until_its_holder_dies(driver):
    with served(config_of(driver)) as server, Bench(server.config) as bench:
        command = [sys.executable, "-c", HOLDER, server.config.model_dump_json()]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
            assert b"EMU" in holder.stdout.readline()
            with pytest.raises(PortInUse, match="in use"):
                bench.instruments["it"].connect()
            holder.kill()
        assert bench.switch_off(timeout_s=60) == {}


@needs_terminals
def test_a_port_held_under_another_name_is_refused():
    with served(config_of("bk8500")) as server:
        settings = server.config.instruments["it"]
        with serial.Serial(os.path.realpath(settings.port), exclusive=True), pytest.raises(PortInUse):
            try_connection("it", settings)


def test_a_port_stays_claimed_while_unplugged():
    with armed("bk8500", gap_s=0) as (server, load):
        server.inject("it", "unplugged")
        with pytest.raises(LinkError):
            load.read()
        server.heal()
        with pytest.raises(PortInUse):
            try_connection("it", server.config.instruments["it"])


def test_a_missing_port_is_explained(tmp_path):
    with pytest.raises(LinkError, match=r"does not exist|cannot open"):
        try_connection("it", config_of("bk8500", port=str(tmp_path / "gone")).instruments["it"])
