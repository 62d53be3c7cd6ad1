"""Thirty simulated days at one sample a second, with the window watching: does any process grow?"""

import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import h5py
import numpy as np
import psutil

from benchmarks.harness import Figure
from benchmarks.scratch import scratch_home
from labapp.service.client import Client
from labapp.service.processes import spawn
from tests.labapp.service.rigs import request_for

DAYS = float(os.environ.get("LABAPP_BENCHMARK_DAYS", 30))
CYCLE = [
    "Charge at 1 A to 4.1 V until 0.1 A",
    "Rest for 30 min",
    "Discharge at 1.5 A until 3 V",
    "Rest for 30 min",
]
MOST_MB, MOST_GROWTH_MB = 400, 20


def resident_mb(process: psutil.Process) -> float:
    return process.memory_info().rss / 1e6


def measure() -> Iterator[Figure]:
    with scratch_home() as folder, Client.connect() as client:
        output = folder / "month.h5"
        steps = ("Set temperature to 25 degC", {"repeat": 1000, "steps": CYCLE})
        started_s = time.monotonic()
        client.start(request_for(output, *steps, speed=None))
        window = spawn("labapp", "window", log=folder / "window.log")
        service = psutil.Process(client.status()["pid"])
        processes = {"service": service, "window": psutil.Process(window.pid)}
        history: dict[str, list[tuple[float, float]]] = {"service": [], "window": [], "estimators": []}
        try:
            while (status := client.channel_status("A"))["test_time_s"] < DAYS * 86400:
                if not status["active"]:
                    raise RuntimeError(status["message"])
                with suppress(IndexError):
                    processes["estimators"] = service.children()[0]
                for name, process in processes.items():
                    history[name].append((status["test_time_s"] / 86400, resident_mb(process)))
                time.sleep(0.5)
            saving = ThreadPoolExecutor(1).submit(client.stop, "A")
            saving_mb = resident_mb(service)
            while not wait([saving], 0.02).done:
                saving_mb = max(saving_mb, resident_mb(service))
        finally:
            window.kill()
            window.wait()
        with h5py.File(output) as file:
            detail = f"{len(file['samples/voltage_volt'])} rows in {time.monotonic() - started_s:.0f} s"
    for name, points in history.items():
        days, used_mb = np.array(points).T
        # The first third is for loading code and filling the window's bounded history.
        middle_mb, last_mb = used_mb[(days > DAYS / 3) & (days <= DAYS * 2 / 3)], used_mb[days > DAYS * 2 / 3]
        yield Figure(f"{name} memory over {DAYS:g} days, most (MB)", used_mb.max(), "<=", MOST_MB, detail)
        growth_mb = np.median(last_mb) - np.median(middle_mb)
        yield Figure(f"{name} growth from the second third to the last (MB)", growth_mb, "<=", MOST_GROWTH_MB)
    yield Figure("service memory while it writes the session (MB)", saving_mb, "<=", MOST_MB)
