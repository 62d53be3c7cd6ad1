"""Importing and opening long recordings: 30 days at 1 Hz, and ten times that.

Each measurement runs in a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.harness import Figure

_DAY_ROWS = 86_400


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int  # above what the process held before
    array_bytes: int


def write_csv(path: Path, days: int) -> None:
    """A simulated cell on a four-hour cycle. Each day repeats the first, under new times."""
    random = np.random.default_rng(0)
    phase = np.arange(_DAY_ROWS) % 14_400
    current_a = np.select([phase < 6000, (phase >= 7200) & (phase < 13_200)], [1.2, -1.2])
    voltage_v = 3.2 + np.cumsum(current_a) / 8000 + 0.04 * current_a
    noisy = [x + random.normal(0, 3e-4, _DAY_ROWS) for x in (voltage_v, current_a, 25 + current_a**2)]
    template = [f",{v:.5f},{i:.4f},{c:.2f}\n" for v, i, c in zip(*noisy, strict=True)]
    with path.open("w") as file:
        file.write("Test Time / s,Voltage / V,Current / A,Surface Temperature / degC\n")
        for first in range(0, days * _DAY_ROWS, _DAY_ROWS):
            file.write("".join([f"{second}{rest}" for second, rest in enumerate(template, first)]))


def read_with_pandas() -> Callable[[Path], int]:
    import pandas as pd

    return lambda path: int(pd.read_csv(path).memory_usage().sum())


def import_csv(save: bool) -> Callable[[Path], int]:
    from labapp.sessions.hdf5 import write_session
    from labapp.sessions.opening import open_session

    def work(path: Path) -> int:
        session = open_session(path)
        if save:
            write_session(session, path.with_suffix(".h5"), overwrite=True)
        return sum(column.nbytes for column in session.samples.values())

    return work


def read_with_h5py() -> Callable[[Path], int]:
    import h5py

    def work(path: Path) -> int:
        with h5py.File(path.with_suffix(".h5")) as file:
            return sum(column.nbytes for column in [dataset[:] for dataset in file["samples"].values()])

    return work


def open_and_plot() -> Callable[[Path], int]:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtWidgets import QApplication

    from labapp.gui.plotting.view import PlotView
    from labapp.sessions.opening import open_session
    from labapp.studies.session_plots import sample_plots

    application = QApplication([])
    view = PlotView()
    view.resize(1000, 600)
    view.show()

    def work(path: Path) -> int:
        session = open_session(path.with_suffix(".h5"))
        view.show_plots(sample_plots([session]))
        application.processEvents()
        view.grab()
        return sum(column.nbytes for column in session.samples.values())

    return work


def _cost(prepare: Callable[[], Callable[[Path], int]], warm_up: Path, path: Path, repeats: int) -> Cost:
    """The quickest of the repeats, and the memory of the first."""
    work, process = prepare(), psutil.Process()
    work(warm_up)
    held_bytes = [process.memory_info().rss]
    watching = threading.Event()

    def watch() -> None:
        while not watching.wait(0.005):
            held_bytes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    times_s = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        array_bytes = work(path)
        times_s.append(time.perf_counter() - start_s)
        watching.set()
    return Cost(min(times_s), max(held_bytes) - held_bytes[0], array_bytes)


_JOBS = {
    "pandas.read_csv": read_with_pandas,
    "CSV import": partial(import_csv, save=False),
    "CSV import, saved to disk": partial(import_csv, save=True),
    "h5py read": read_with_h5py,
    "open and first plot": open_and_plot,
}
_PEERS = {
    "CSV import": ("pandas.read_csv", 2),
    "CSV import, saved to disk": ("pandas.read_csv", 2),
    "open and first plot": ("h5py read", 3),
}
_LINEAR = 13  # ten times, and some for caches that the longer recording overflows


def _costs(warm_up: Path, path: Path, repeats: int) -> dict[str, Cost]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        return {name: pool.submit(_cost, job, warm_up, path, repeats).result() for name, job in _JOBS.items()}


def measure() -> Iterator[Figure]:
    costs = {}
    with tempfile.TemporaryDirectory() as folder:
        warm_up, path = Path(folder) / "day.csv", Path(folder) / "long.csv"
        write_csv(warm_up, 1)
        for days, repeats in ((30, 4), (300, 2)):
            write_csv(path, days)
            costs[days] = _costs(warm_up, path, repeats)
            for name, (peer, target) in _PEERS.items():
                (seconds, peak_bytes, array_bytes), peer_s = costs[days][name], costs[days][peer].seconds
                detail = f"{seconds:.2f} s against {peer_s:.2f} s"
                yield Figure(f"{days} days: {name} / {peer}", seconds / peer_s, "<=", target, detail)
                detail = f"{peak_bytes / 1e6:.0f} MB for {array_bytes / 1e6:.0f} MB"
                yield Figure(
                    f"{days} days: {name}, memory / arrays", peak_bytes / array_bytes, "<=", 3, detail
                )
    for name in _PEERS:
        month, longer = costs[30][name], costs[300][name]
        yield Figure(f"{name}: time, 300 days / 30", longer.seconds / month.seconds, "<=", _LINEAR)
        yield Figure(f"{name}: memory, 300 days / 30", longer.peak_bytes / month.peak_bytes, "<=", _LINEAR)
