"""The process that follows running tests through their journals, and estimates what lies ahead."""

import logging
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from labapp.service import endpoint
from labapp.service.endpoint import Message
from labapp.service.starting import plan_from
from labapp.sessions.journal import Journal
from labapp.sessions.session import Columns, Session, as_run, row_count, rows_of
from labapp.sessions.summaries import Summariser
from labapp.studies.cell_models import as_simulated, circuit_for
from labapp.studies.live.observer import Observer, Update
from labapp.studies.preview.check import ROOM_C
from labapp.studies.preview.prediction import predict, usual_model
from protocols.sequencer import Sequencer
from protocols.signals import DISCHARGE

log = logging.getLogger(__name__)

OBSERVERS = {
    "SOC": ("charge", "ChargeObserver"),
    "fault": ("faults", "FaultObserver"),
    "life": ("life", "LifeObserver"),
    "plating": ("plating", "PlatingObserver"),
}
ROWS_AN_UPDATE = 50_000
FUTURE_S, FUTURE_LEVELS = 4 * 3600.0, 5000
PREDICTION_SHARE = 0.02  # of the time is spent on predicting the end again
LEAST_PREDICTION_PERIOD_S = 10.0


class Follower:
    """One run's estimators. One that fails is reported and dropped, and the others go on."""

    def __init__(self, facts: Message) -> None:
        self._plan = plan_from(facts)
        self._is_virtual = facts["header"]["virtual"]
        self._circuit = circuit_for(self._plan.cell)
        self._observers: dict[str, Observer] | None = None
        self._values: Message = {}
        self._findings: list[tuple[str, str]] = []
        self._rows = 0
        self._summariser = Summariser()
        self._cycle = 0
        self._cycles: Columns = {}
        self._start_soc: float | None = None
        self._prediction: Any = None
        self._predicted_revision = -1
        self._predict_at_s = 0.0

    def update(self, journal: Journal, facts: Message) -> Message:
        checkpoint = facts.get("checkpoint")
        if checkpoint and checkpoint["sequencer"]["path"] and not checkpoint["sequencer"]["finished"]:
            if facts["setup"]["protocol"] != self._plan.protocol_yaml:
                self._plan = plan_from(facts)
            sequencer = (
                None if self._plan.is_manual else Sequencer(self._plan.program, checkpoint["sequencer"])
            )
            # The time left is quick to give, so it does not wait for the observers to load.
            if self._start_soc is not None:
                self._observe(journal.samples(self._rows, self._rows + ROWS_AN_UPDATE), sequencer)
            else:
                first_v = journal.samples(0, 1)["voltage_volt"][0]
                self._start_soc = float(self._circuit.soc_at_rest(first_v)) if first_v > 0 else 0.5
            state = checkpoint["sequencer"]
            moved = (state["charge_ah"] - state["discharge_ah"]) / self._circuit.capacity_ah
            self._values["counted_soc"] = min(max(self._start_soc + moved, 0.0), 1.0)
            if sequencer:
                with self._reporting("the time left"):
                    self._predict_end(sequencer, checkpoint)
        findings, self._findings = self._findings, []
        return {"values": self._values, "findings": findings}

    @contextmanager
    def _reporting(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            log.exception("%s failed", what)
            self._findings.append(
                ("warning", f"The estimate of {what} failed, and the test goes on: {error}")
            )

    def _make_observers(self) -> dict[str, Observer]:
        observers = {}
        cell = as_simulated(self._plan.cell) if self._is_virtual else self._plan.cell
        for name, (module, kind) in OBSERVERS.items():
            if name != "plating" or "physics" in self._plan.cell.models:
                with self._reporting(name):
                    observers[name] = getattr(import_module(f"labapp.studies.live.{module}"), kind)(cell)
        return observers

    def _observe(self, samples: Columns, sequencer: Sequencer | None) -> None:
        if self._observers is None:
            self._observers = self._make_observers()
        self._rows += row_count(samples)
        is_current = row_count(samples) < ROWS_AN_UPDATE
        samples = rows_of(
            samples, np.flatnonzero(np.isfinite(samples["voltage_volt"] + samples["current_ampere"]))
        )
        if not row_count(samples):
            return
        self._count_cycles(samples)
        new_rows = replace(as_run(samples), net_ah=samples["net_capacity_ah"])
        update = Update(new_rows, self._cycles, future_load(sequencer) if sequencer and is_current else None)
        for name in list(self._observers):
            observer = self._observers.pop(name)
            with self._reporting(name):
                observation = observer.update(update)
                self._observers[name] = observer
                self._values |= observation.values
                self._findings += [("fault", message) for message in observation.faults]
                if name == "life":
                    self._pass_on_capacity(observation.values.get("capacity_ah"))

    def _pass_on_capacity(self, capacity_ah: float | None) -> None:
        charge: Any = (self._observers or {}).get("SOC")
        if charge and capacity_ah is not None:
            charge.update_capacity(capacity_ah)

    def _count_cycles(self, samples: Columns) -> None:
        self._summariser.add(samples)
        if (cycle := int(samples["cycle_count"][-1])) != self._cycle:
            cycles = self._summariser.completed(Session("")).cycles
            self._cycle, self._cycles = cycle, rows_of(cycles, np.flatnonzero(cycles["cycle"] < cycle))

    def _predict_end(self, sequencer: Sequencer, checkpoint: Message) -> None:
        state = sequencer.state
        if checkpoint["revision"] != self._predicted_revision or time.monotonic() >= self._predict_at_s:
            self._predicted_revision, self._predict_at_s = checkpoint["revision"], math.inf
            started_s = time.monotonic()
            self._prediction = predict(
                self._plan.program,
                self._plan.cell,
                checkpoint["sequencer"],
                self._soc(),
                ROOM_C,
                temperature_c=state.temperature_c,
                model=self._plan.request.model or usual_model(self._plan.cell),
            )
            took_s = time.monotonic() - started_s
            self._predict_at_s = started_s + max(LEAST_PREDICTION_PERIOD_S, took_s / PREDICTION_SHARE)
        left_s = self._prediction and self._prediction.time_left_s(state.step_count, sequencer.step_time_s)
        self._values["ends_at_running_s"] = None if left_s is None else state.running_s + left_s

    def _soc(self) -> float:
        estimate = (self._values.get("soc") or [None])[0]
        return float(self._values["counted_soc"] if estimate is None else estimate)


def future_load(sequencer: Sequencer) -> tuple[Any, Any] | None:
    """The running step's currents, each flowing until its time from now, if it discharges by current."""
    action, now_s = sequencer.action, sequencer.step_time_s
    if action.mode != "current" or action.direction != DISCHARGE:
        return None
    if action.wave is None:
        return np.array([FUTURE_S]), np.array([-action.level])
    ahead_s, levels = 0.0, list[tuple[float, float]]()
    while ahead_s < FUTURE_S and len(levels) < FUTURE_LEVELS:
        level, lasts_s = action.wave.at(now_s + ahead_s)
        ahead_s = min(ahead_s + lasts_s, FUTURE_S)
        levels.append((ahead_s, level))
    times_s, currents_a = np.array(levels).T.copy()
    return times_s, currents_a


def main() -> None:
    logging.basicConfig(format="%(asctime)s estimators: %(message)s")
    with suppress(psutil.Error):
        psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10))
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not reach the service
    followers: dict[str, Follower] = {}
    with suppress(ConnectionError):
        while True:
            question = endpoint.receive(sys.stdin.buffer)
            followers = {run: follower for run, follower in followers.items() if run in question["open_runs"]}
            try:
                with Journal(Path(question["journal"])) as journal:
                    facts = journal.facts()
                    if question["run"] not in followers:
                        followers[question["run"]] = Follower(facts)
                    answer = followers[question["run"]].update(journal, facts)
            except OSError:  # the run has just ended
                answer = {"values": {}, "findings": []}
            endpoint.send(answers, answer)


if __name__ == "__main__":
    main()
