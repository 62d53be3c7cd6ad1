"""Kills and freezes a real service at seeded moments, while emulators on real ports show what stays on."""

import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.harness import Figure
from benchmarks.scratch import scratch_home
from instruments.emulators.server import EmulatorServer
from labapp.service.client import Client
from labapp.service.recovery import recover
from labapp.sessions.opening import open_session
from tests.labapp.service.rigs import is_gone, request_for, served_bench, wait_for

KILLS, FREEZES, BENCHES = 100, 4, 2
KILLS_A_SESSION = 5  # between them the run is continued; after them it is recovered as it stands
STEPS = (
    "Set temperature to 30 degC",
    {"repeat": 10_000, "steps": ["Charge at 1 A for 1.3 s", "Discharge at 1 A for 1.3 s"]},
)


class Blow(NamedTuple):
    is_freeze: bool
    off_after_s: float
    lost_s: float
    is_readable: bool


def strike(server: EmulatorServer, pid: int, output: Path, is_freeze: bool) -> Blow:
    def is_off() -> bool:
        return not server.rigs["A"].outputs_on and server.emulator("chamber-A").target_c is None  # type: ignore[attr-defined]

    service = psutil.Process(pid)
    family = [service, *service.children()]
    struck_s = last_on_s = time.time()
    (service.suspend if is_freeze else service.kill)()
    # Until the guardian has gone too, since a command on its way may still switch something on.
    while not (all(map(is_gone, family)) and is_off()) and time.time() < struck_s + 60:
        time.sleep(0.005)
        last_on_s = last_on_s if is_off() else time.time()
    samples = open_session(output).samples
    is_readable = bool(
        np.all(np.diff(samples["test_time_second"]) > 0) and np.all(samples["voltage_volt"] > 3)
    )
    return Blow(is_freeze, last_on_s - struck_s, struck_s - samples["unix_time_second"][-1], is_readable)


def batter(server: EmulatorServer, bench: Path, seed: int) -> list[Blow]:
    moments, blows = random.Random(seed), []
    for count in range((KILLS + FREEZES) // BENCHES):
        output = bench.with_name(f"{count // KILLS_A_SESSION}.h5")
        with Client.connect(bench) as client:
            if count % KILLS_A_SESSION:
                client.continue_run(output)
            else:
                client.start(request_for(output, *STEPS))
            wait_for(lambda: server.rigs["A"].outputs_on)
            time.sleep(2.6 * moments.random())
            blow = strike(server, client.status()["pid"], output, count >= KILLS // BENCHES)
        if count % KILLS_A_SESSION == KILLS_A_SESSION - 1:
            rows = len(open_session(output).samples["voltage_volt"])
            recover(output)
            is_whole = output.exists() and len(open_session(output).samples["voltage_volt"]) == rows
            blow = blow._replace(is_readable=blow.is_readable and is_whole)
        blows.append(blow)
    return blows


def measure() -> Iterator[Figure]:
    with scratch_home() as folder, ExitStack() as stack:
        benches = []
        for number in range(BENCHES):
            (folder / str(number)).mkdir()
            benches.append((*stack.enter_context(served_bench(folder / str(number))), number))
        with ThreadPoolExecutor(BENCHES) as pool:
            blows = [blow for some in pool.map(lambda bench: batter(*bench), benches) for blow in some]
        overlaps = sum(server.rigs["A"].overlaps for server, _, _ in benches)
    kills_s = [blow.off_after_s for blow in blows if not blow.is_freeze]
    freezes_s = [blow.off_after_s for blow in blows if blow.is_freeze]
    yield Figure(
        f"outputs off after a kill, longest of {len(kills_s)} (s)",
        max(kills_s),
        "<=",
        2,
        f"median {np.median(kills_s):.2f}",
    )
    yield Figure(f"outputs off after a freeze, longest of {len(freezes_s)} (s)", max(freezes_s), "<=", 10)
    yield Figure("data lost, most (s)", max(blow.lost_s for blow in blows), "<=", 2)
    yield Figure("sessions unreadable", sum(not blow.is_readable for blow in blows), "<=", 0)
    yield Figure("times the load and the charger were on together", overlaps, "<=", 0)
