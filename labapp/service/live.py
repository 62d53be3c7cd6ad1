"""The service's side of live estimation. The estimators run in another process, and may fail freely."""

import logging
import subprocess
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from labapp.service import endpoint
from labapp.service.channel import Channel
from labapp.service.controls import found_fault
from labapp.service.processes import spawn
from labapp.service.run import Run

log = logging.getLogger(__name__)

PERIOD_S = 0.5
RESTART_AFTER_S = 10.0
HUNG_S = 600.0  # the first update compiles the kernels


class LiveEstimates:
    def __init__(self, channels: Callable[[], list[Channel]], folder: Path) -> None:
        self._channels = channels
        self._log = folder / "service.log"
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._reported: dict[str, set[str]] = {}  # by run; a restarted estimator finds its faults again
        threading.Thread(target=self._follow, name="estimates", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._end_process()

    def _end_process(self) -> None:
        with self._lock:
            if self._process:
                self._process.kill()
                self._process.wait()
                self._process = None

    def _follow(self) -> None:
        while not self._closed.wait(PERIOD_S):
            runs = [(c, run) for c in self._channels() if c.is_active and (run := c.run) and not run.ending]
            self._reported = {run.id: self._reported.get(run.id, set()) for _, run in runs}
            try:
                for channel, run in runs:
                    self._update(channel, run)
            except (OSError, ValueError) as error:
                self._end_process()
                for channel, _ in runs:
                    channel.estimates = {}
                if not self._closed.wait(RESTART_AFTER_S):
                    log.warning("the estimators are restarted: %s", error)

    def _update(self, channel: Channel, run: Run) -> None:
        with self._lock:
            if self._closed.is_set():
                return
            self._process = process = self._process or spawn(
                "labapp.service.estimators", log=self._log, piped=True
            )
        assert process.stdin
        assert process.stdout
        watchdog = threading.Timer(HUNG_S, process.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            question = {"run": run.id, "journal": run.recorder.path, "open_runs": list(self._reported)}
            endpoint.send(process.stdin, question)
            answer = endpoint.receive(process.stdout)
        finally:
            watchdog.cancel()
        if channel.run is run:
            channel.estimates = answer["values"]
        for kind, message in answer["findings"]:
            if message not in self._reported[run.id]:
                self._reported[run.id].add(message)
                channel.post(partial(_report, run, kind, message))


def _report(run: Run, kind: str, message: str) -> None:
    if run.ending:
        return
    if kind == "fault":
        found_fault(run, message)
    else:
        run.event(kind, message)
