"""The control loop: its speed on the virtual bench, its punctuality on real ports and its time to trip."""

import random
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Figure
from benchmarks.scratch import scratch_home
from instruments.config import virtual_config
from labapp.service.client import Client
from labapp.service.request import RunRequest
from labapp.service.virtual_run import run_virtual
from labapp.sessions.opening import open_session
from tests.labapp.service.rigs import request_for, served_bench, wait_for

SLOW_CHANNELS = 16
SAMPLING_S = 60
TRIPS = 10


def speed(folder: Path) -> Iterator[Figure]:
    run_virtual("steps: [Rest for 5 s]", "generic-18650", folder / "warm.h5")
    for protocol in ("capacity-check", "fuds"):
        start_s, start_cpu_s = time.perf_counter(), time.process_time()
        duration_s = run_virtual(protocol, "generic-18650", folder / f"{protocol}.h5").duration_s
        wall_s, cpu_s = time.perf_counter() - start_s, time.process_time() - start_cpu_s
        detail = f"{duration_s:.0f} s in {wall_s:.2f} s; {duration_s / cpu_s:.0f} by CPU time"
        yield Figure(
            f"virtual bench in-process, {protocol} (x real time)", duration_s / wall_s, ">=", 5000, detail
        )
    with Client.connect() as client:
        request = RunRequest.from_files("cycle-life", "generic-18650", folder / "served.h5", speed=None)
        client.start(request)
        start_s = time.perf_counter()
        time.sleep(10)
        duration_s = client.stop()["test_time_s"]
        yield Figure(
            "virtual bench in the service (x real time)",
            duration_s / (time.perf_counter() - start_s),
            ">=",
            5000,
        )


def punctuality(folder: Path) -> Iterator[Figure]:
    periods_s = {f"S{number}": 1.0 for number in range(SLOW_CHANNELS)} | {"fast": 0.1}
    with served_bench(folder, virtual_config(periods_s)) as (_, bench), Client.connect(bench) as client:
        for index, (channel, period_s) in enumerate(periods_s.items()):
            step = f"{'Charge' if index % 2 else 'Discharge'} at 1 A for 1 h"
            steps = ("Set temperature to 25 degC", step)
            client.start(request_for(folder / f"{channel}.h5", *steps, channel=channel, period_s=period_s))
        time.sleep(SAMPLING_S)
        client.stop_all()
    missed, samples, worst = 0, 0, 0.0
    for channel, period_s in periods_s.items():
        columns = open_session(folder / f"{channel}.h5").samples
        times_s = columns["test_time_second"][columns["step_count"] == 2]
        times_s = times_s[times_s > times_s[0] + 1]  # past the samples that follow the step's edge
        spacings = np.diff(times_s) / period_s
        missed += max(
            round((times_s[-1] - times_s[0]) / period_s) - len(spacings), int(np.sum(spacings >= 2))
        )
        samples, worst = samples + len(times_s), max(worst, spacings.max())
    detail = f"of {samples}; the longest spacing was {worst:.2f} periods"
    yield Figure(
        f"samples missed by {SLOW_CHANNELS} channels at 1 Hz and one at 10 Hz", missed, "<=", 0, detail
    )


def time_to_trip(folder: Path) -> Iterator[Figure]:
    """Only software can act on an open probe, so no instrument's own cut-off is timed by mistake."""
    moments, seen_s, since_reading_s = random.Random(0), [], []
    with served_bench(folder) as (server, bench), Client.connect(bench) as client:
        rig = server.rigs["A"]
        for trip in range(TRIPS):
            client.start(
                request_for(
                    folder / f"trip{trip}.h5", f"{'Charge' if trip % 2 else 'Discharge'} at 1 A for 1 h"
                )
            )
            wait_for(lambda: rig.outputs_on)
            time.sleep(1 + moments.random())
            broken_s = time.time()
            server.inject("A", "open_probe")
            wait_for(lambda: not rig.outputs_on)
            off_s = time.time()
            session = open_session(client.wait()["session"])
            seen_s.append(off_s - broken_s)
            since_reading_s.append(off_s - session.samples["unix_time_second"][-1])
            server.heal()
            client.clear()
    detail = f"the longest of {TRIPS}; at most {max(seen_s):.2f} s after the fault itself"
    yield Figure(
        "from the reading in breach to outputs off at 1 Hz (s)", max(since_reading_s), "<=", 1.0, detail
    )


def measure() -> Iterator[Figure]:
    for part in (speed, punctuality, time_to_trip):
        with scratch_home() as folder:
            yield from part(folder)
