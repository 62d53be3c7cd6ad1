"""The speed of the circuit fit and of diagnosis, on simulated data."""

import tempfile
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np

from analysis.circuit.generic import generic_model
from analysis.circuit.replay import replay
from analysis.run import Run
from benchmarks.harness import Figure, best_seconds
from labapp.files.yaml_file import dump_yaml
from labapp.sessions.session import Session
from labapp.studies.result import Result
from labapp.studies.running import run_study

ROWS = 100_000


def _session(dt_s: float, mean_a: float) -> Session:
    """A 2 Ah cell from full, under a load that changes every 20 rows."""
    random = np.random.default_rng(0)
    current_a = np.repeat(random.uniform(2.5 * mean_a, -0.5 * mean_a, ROWS // 20), 20)
    load = Run.from_arrays(dt_s * np.arange(ROWS), current_a, np.zeros(ROWS), 25.0)
    played = replay(generic_model(2.0, 2.7, 4.2), load, 1.0, predict_temperature=True)
    samples = {
        "test_time_second": load.time_s,
        "current_ampere": current_a,
        "voltage_volt": played.voltage_v + random.normal(0, 0.001, ROWS),
        "surface_temperature_celsius": played.temperature_c,
    }
    return Session("simulated", samples, simulated=True)


def _redraw_s(result: Result) -> float:
    """From a new value to the painted plots."""
    from PySide6.QtWidgets import QApplication

    from labapp.gui.plotting.view import PlotView

    application = QApplication.instance() or QApplication(["labapp", "-platform", "offscreen"])
    view, ohms = PlotView(), cycle((0.04, 0.041))
    view.resize(800, 600)
    view.show()

    def redraw() -> None:
        assert result.adjust
        moved = result.adjust({"r0_ohm": next(ohms)})
        view.show_plots(moved.plots, moved.tables, keep_zoom=True)
        application.processEvents()

    return best_seconds(redraw, 10)


def _bank_of_five(folder: str) -> str:
    models = {
        f"model {k}": {"r0_ohm": 0.04 + 0.01 * k, "r_ohm": [0.005, 0.013], "c_f": [0.2, 0.8]}
        for k in range(5)
    }
    ocv = {"soc": [0.0, 0.5, 1.0], "voltage_v": [2.7, 3.7, 4.2]}
    path = Path(folder) / "bank.yaml"
    path.write_text(dump_yaml({"capacity_ah": 2.0, "voltage_noise_v": 0.001, "ocv": ocv, "models": models}))
    return str(path)


def measure() -> Iterator[Figure]:
    discharge = _session(0.1, -0.7)

    def fit() -> Result:
        return run_study("fit cell", discharge, nominal_ah=2.0, cutoff_v=2.7)

    yield Figure("fit cell on 100,000 rows, s", best_seconds(fit, 2), "<=", 3)
    yield Figure("redraw after moving a circuit parameter, ms", 1e3 * _redraw_s(fit()), "<=", 50)
    fast = _session(1e-3, -1.0)
    with tempfile.TemporaryDirectory() as folder:
        bank = _bank_of_five(folder)
        took_s = best_seconds(lambda: run_study("diagnose", fast, bank=bank), 2)
    yield Figure("bank of five on 1 kHz data, times real time", ROWS * 1e-3 / took_s, ">=", 100)
