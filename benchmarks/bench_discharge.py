"""Filter and forecast of a simulated one-hour discharge, logged each second, with 1,000 particles."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.charge.circuit_tracker import CircuitTracker
from analysis.charge.discharge import LoadSource, follow_run, forecast_discharge
from analysis.charge.energy_tracker import EnergyTracker
from analysis.charge.load_learning import learn_load
from analysis.charge.markov import markov_load
from analysis.charge.tracker import Start, Tracker
from analysis.circuit.generic import generic_model
from analysis.circuit.replay import replay
from analysis.ocv.empirical import EmpiricalModel, EmpiricalSet
from analysis.run import Run
from benchmarks.harness import Figure, best_seconds

SECONDS, CUTOFF_V = 3600, 2.7


def filter_and_forecast(new_tracker: Callable[[], Tracker], run: Run, load: LoadSource) -> None:
    """The whole hour is filtered, with a forecast halfway."""
    tracker, past = new_tracker(), run.rows(slice(SECONDS // 2))
    follow_run(tracker, past)
    end_s = forecast_discharge(tracker, past, load, CUTOFF_V).end.median
    follow_run(tracker, run.rows(slice(SECONDS // 2, None)))
    if end_s is None or abs(end_s - SECONDS) > 0.1 * SECONDS:
        raise AssertionError(f"the forecast is wrong: {end_s} s")


def measure() -> Iterator[Figure]:
    current_a = np.random.default_rng(0).choice([-1.0, -3.0], SECONDS, p=[0.55, 0.45])
    run = Run.from_arrays(np.arange(SECONDS), current_a, np.zeros(SECONDS), 25.0)
    circuit = generic_model(2.0, CUTOFF_V, 4.2)
    empirical = EmpiricalModel((EmpiricalSet(4.0, 3.813, 0.15, 12.0, 6.61, 22000.0, 0.2),))
    cases = {
        "default": (partial(CircuitTracker, circuit), replay(circuit, run, 1.0).voltage_v, learn_load),
        "published": (partial(EnergyTracker, empirical), empirical.replay(run)[0], markov_load),
    }
    for name, (tracker, voltage_v, load) in cases.items():
        new_tracker = partial(tracker, "particle", Start(0.85))
        seconds = best_seconds(
            partial(filter_and_forecast, new_tracker, replace(run, voltage_v=voltage_v), load)
        )
        yield Figure(f"filter and forecast of a one-hour discharge, {name} method (s)", seconds, "<=", 0.3)
