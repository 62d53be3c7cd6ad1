"""A watchdog process, which makes the bench safe when the service no longer can.

The service writes a line to it twice a second. The end of that pipe means death, and silence a hang.
"""

import logging
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import FileLock

from instruments.bench import Bench
from instruments.config import BenchConfig
from labapp.files.bench_file import bench_to_yaml, parse_bench
from labapp.service import endpoint
from labapp.service.endpoint import Message
from labapp.service.notify import Notifier
from labapp.service.processes import spawn

log = logging.getLogger(__name__)

BEAT_PERIOD_S = 0.5
MISSED_BEATS = 10  # counted rather than timed, so that waking from a suspend is not taken for a hang
RETRY_FOR_S = 20.0
LOCK_NAME = "guardian.lock"


class Guardian:
    """The service's end of the pipe. It beats only while `is_healthy`, and replaces a guardian that dies."""

    def __init__(self, config: BenchConfig, folder: Path, is_healthy: Callable[[], bool]) -> None:
        self._bench_yaml = bench_to_yaml(config)
        self._log = folder / "service.log"
        self._is_healthy = is_healthy
        self._instruments: set[str] = set()
        self._notify: set[str] = set()
        self._is_ready = False
        self._lock = threading.Lock()
        self._dismissed = threading.Event()
        with FileLock(folder / LOCK_NAME, timeout=2 * RETRY_FOR_S):
            pass  # the guardian of the service before has done its work, and freed the ports
        self._start()
        threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True).start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def guard(self, instruments: Iterable[str], notify: Iterable[str]) -> None:
        """Returns once the guardian knows of these instruments. No output may go on before."""
        with self._lock:
            self._instruments.update(instruments)
            self._notify.update(notify)
            self._beat()
            if not self._is_ready:
                assert self._process.stdout
                self._is_ready = bool(self._process.stdout.readline())
            if not self._is_ready:
                raise OSError(f"the guardian process did not start, so no output may go on (see {self._log})")

    def dismiss(self) -> None:
        """For when every output is known to be off."""
        self._dismissed.set()
        with self._lock, suppress(OSError):
            self._send({"dismissed": True})
        self._process.wait()

    def _start(self) -> None:
        self._process = spawn("labapp.service.guardian", log=self._log, piped=True)
        self._is_ready = False
        self._send({"bench": self._bench_yaml, "pid": os.getpid()})

    def _send(self, message: Message) -> None:
        assert self._process.stdin
        endpoint.send(self._process.stdin, message)

    def _beat(self) -> None:
        if self._process.poll() is not None:
            self._start()
        self._send({"instruments": sorted(self._instruments), "notify": sorted(self._notify)})

    def _keep_beating(self) -> None:
        while not self._dismissed.wait(BEAT_PERIOD_S):
            with self._lock, suppress(OSError):
                if self._is_healthy() and not self._dismissed.is_set():
                    self._beat()


def _listen(beats: "queue.SimpleQueue[Message | None]", stream: endpoint.Stream) -> None:
    with suppress(OSError, ValueError):
        while True:
            beats.put(endpoint.receive(stream))
    beats.put(None)


def _watch(beats: "queue.SimpleQueue[Message | None]") -> Message:
    """The last that the service said."""
    last: Message = {}
    missed = 0
    while missed < MISSED_BEATS and not last.get("dismissed"):
        try:
            beat = beats.get(timeout=BEAT_PERIOD_S)
        except queue.Empty:
            missed += 1
            continue
        if beat is None:
            break
        last, missed = beat, 0
    return last


def _end(service: psutil.Process) -> None:
    """A hung service holds the ports, and could switch an output on again if it woke."""
    deadline_s = time.monotonic() + 1.0
    with suppress(psutil.Error):
        service.kill()
        while service.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline_s:
            time.sleep(0.01)


def _switch_off(config: BenchConfig, names: list[str]) -> dict[str, str]:
    deadline_s = time.monotonic() + RETRY_FOR_S
    pause_s = 0.05
    while True:
        bench = Bench(config)
        failures = bench.switch_off(names)
        bench.close()
        if not failures or time.monotonic() > deadline_s:
            return failures
        names = list(failures)
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, 2.0)


def main() -> None:
    logging.basicConfig(format="%(asctime)s guardian: %(message)s")
    stream = open(sys.stdin.fileno(), "rb", closefd=False)  # noqa: SIM115 (a thread reads it until exit)
    greeting = endpoint.receive(stream)
    service = None
    with suppress(psutil.NoSuchProcess):  # what it said before it died is still in the pipe
        service = psutil.Process(greeting["pid"])
    config = parse_bench(greeting["bench"], "bench file")
    Bench(config)  # loads the drivers now rather than in an emergency
    beats: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(beats, stream), daemon=True).start()
    with suppress(OSError):
        os.write(sys.stdout.fileno(), b"ready\n")
    last = _watch(beats)
    if last.get("dismissed"):
        return
    if service:
        _end(service)
    failures = _switch_off(config, last.get("instruments", []))
    report = (
        "; ".join(f"{name} MAY STILL BE ON: {why}" for name, why in failures.items()) or "Outputs are off."
    )
    log.warning("the service died or hung. %s", report)
    Notifier(last.get("notify", ())).send("labapp: the service died or hung", report)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # it ends by itself, after the service
    with FileLock(LOCK_NAME):
        main()
