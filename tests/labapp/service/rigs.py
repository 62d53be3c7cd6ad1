"""Benches for the service's tests and benchmarks: in this process, and served to a real service."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from instruments.clock import RealClock
from instruments.config import BenchConfig, virtual_config
from instruments.emulators.server import EmulatorServer
from labapp.files.bench_file import save_bench
from labapp.files.cell_file import parse_cell
from labapp.files.home import home
from labapp.service.request import RunRequest
from labapp.service.starting import start_run
from labapp.service.station import virtual_station
from labapp.sessions.opening import open_session
from labapp.studies.cell_models import plant_for

LIMITS = {
    "name": "test cell",
    "nominal_capacity_ah": 2.0,
    "min_voltage_v": 2.7,
    "max_voltage_v": 4.2,
    "max_charge_current_a": 2.0,
    "max_discharge_current_a": 5.0,
}
PATIENCE_S = 90.0  # for a loaded machine; nothing waits this long when it works


def cell_yaml(**changes):
    return json.dumps(LIMITS | changes)


def protocol_yaml(*steps):
    return json.dumps({"name": "trial", "steps": steps})


def request_for(output, *steps, limits=None, **fields):
    protocol = protocol_yaml(*steps) if steps else None
    return RunRequest(protocol=protocol, cell=cell_yaml(**limits or {}), output=str(output), **fields)


def bench_of(**drivers):
    """One channel, A, whose instruments are named after their roles."""
    instruments = {role: {"driver": driver} for role, driver in drivers.items()}
    channels = {"A": {role: role for role in drivers}}
    return BenchConfig(virtual=True, instruments=instruments, channels=channels)


USUAL_BENCH = bench_of(load="bk8500", charger="rigol-dp800", chamber="meerstetter")


class Trial:
    """A run in this process, on simulated time that passes only when a test says so."""

    def __init__(self, folder, *steps, config=USUAL_BENCH, before=None, initial_soc=0.6, **fields):
        self.path = Path(folder, "trial.h5")
        self.request = request_for(self.path, *steps, speed=None, initial_soc=initial_soc, **fields)
        self.station = virtual_station(config, "A", self.request)
        self.bench = self.station.wiring.bench
        self.rig = self.bench.rigs["A"]
        pace = self.station.pace
        pace.wait_until = lambda due_s, *_: pace.clock.sleep(due_s - pace.now_s())
        if before:
            before(self)
        self.run = start_run(self.station, self.request)

    def advance(self, seconds, until=lambda: False):
        end_s = self.station.pace.now_s() + seconds
        while not (self.run.ending or until()) and self.station.pace.now_s() < end_s - 1e-6:
            self.run.step(threading.Event())
        return self

    def finish(self, within_s=50_000):
        self.advance(within_s)
        assert self.run.ending, "the run did not end"
        self.outcome = self.run.save()
        assert self.rig.overlaps == 0
        return open_session(self.outcome.session)


def messages(session, kind):
    return [
        text
        for each, text in zip(session.events["kind"], session.events["message"], strict=True)
        if each == kind
    ]


def wait_for(condition, what="the condition"):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"{what} never came true")
        time.sleep(0.01)
    return result


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def end_services():
    """Kills the services of this LABAPP_HOME, by the ids they published, with their helpers."""
    for path in home().glob("services/*/endpoint.json"):
        with suppress(psutil.NoSuchProcess, FileNotFoundError):
            service = psutil.Process(json.loads(path.read_text())["pid"])
            if str(home()) not in service.cmdline():
                continue
            service.suspend()
            family = [*service.children(recursive=True), service]
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            wait_for(lambda family=family: all(map(is_gone, family)), "the service's end")


@contextmanager
def served_bench(folder, config=None):
    """Emulators on pseudo-terminals and loopback, in real time, and the path of their bench file."""
    config = config or virtual_config()
    plants = {channel: plant_for(parse_cell(cell_yaml()), soc=0.6) for channel in config.channels}
    with EmulatorServer(config, RealClock(), plants) as server:
        path = Path(folder, "bench.yaml")
        save_bench(server.config, path)
        try:
            yield server, path
        finally:
            end_services()
