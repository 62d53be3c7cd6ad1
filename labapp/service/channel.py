"""A channel's thread: it runs one test after another, and takes commands between samples."""

import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from instruments.errors import InstrumentError
from labapp.service.controls import CONTROLS
from labapp.service.endpoint import Message
from labapp.service.latch import Latch
from labapp.service.notify import Notifier
from labapp.service.plan import make_plan, require_fit_for_hardware, require_room
from labapp.service.rack import Rack, look_at_idle
from labapp.service.recorder import Recorder
from labapp.service.request import RunRequest
from labapp.service.run import Outcome, Run
from labapp.service.starting import continue_run, start_run
from labapp.service.station import Station
from labapp.service.status import channel_status
from labapp.sessions.journal import Journal

log = logging.getLogger(__name__)

IDLE_PERIOD_S, UNREACHABLE_PERIOD_S = 1.0, 5.0
STALL_S = 60.0  # longer than any run of time-outs
RECONNECTING_STALL_S = 600.0  # the outputs are off, and a slow logger is given minutes to speak
KEPT_ENDINGS = 100


class Channel:
    def __init__(self, name: str, rack: Rack) -> None:
        self.name, self.rack = name, rack
        self.config = rack.config_for(name)
        self.station: Station | None = rack.hardware_station(name)
        self.latch = Latch(rack.folder, name)
        self.run: Run | None = None  # the current one, or the last
        self.outcome: Outcome | None = None
        self.is_active = False
        self.queued: deque[tuple[str, RunRequest]] = deque()
        self.problem: str | None = None  # with an idle channel
        self.estimates: Message = {}
        self.endings: dict[str, Message] = {}  # the last status of each recent run
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._wake = threading.Event()
        self._is_working = self._is_closing = False
        self._heard_s = time.monotonic()
        self._thread = threading.Thread(target=self._work, name=f"channel {name}", daemon=True)
        self._thread.start()

    @property
    def is_busy(self) -> bool:
        return self.is_active or self._is_working or bool(self.queued)

    @property
    def may_be_on(self) -> bool:
        return self.station is not None and (
            bool(self.station.wiring.maybe_on) or self.station.is_chamber_astray
        )

    @property
    def is_stalled(self) -> bool:
        run = self.run
        if not (self.is_active and run) or run.ending:
            return False
        return time.monotonic() - self._heard_s > (RECONNECTING_STALL_S if run.lost_link else STALL_S)

    def status(self) -> Message:
        return channel_status(self)

    def post(self, job: Callable[[], Any]) -> "Future[Any]":
        """Has the channel's own thread do the job."""
        future: Future[Any] = Future()
        self._jobs.put((job, future))
        self._wake.set()
        return future

    def halt(self, status: str, message: str) -> "Future[Any]":
        """Ends the run and empties the queue. From now on the loop commands nothing."""

        def end() -> None:
            self.queued.clear()
            if self.is_active and self.run and not self.run.ending:
                self.run.end(status, message)

        if self.run:
            self.run.halted = True
        return self.post(end)

    def close(self) -> None:
        self.post(lambda: setattr(self, "_is_closing", True))
        self._thread.join()

    def check_for_queue(self, request: RunRequest) -> str:
        """Refuses now what would be refused at its turn, and returns the protocol's name."""
        if request.protocol is None:
            raise ValueError("a manual session cannot be queued")
        if not self.config.virtual:
            require_fit_for_hardware(request)
        require_room(request)
        if any(request.output == other.output for _, other in list(self.queued)):
            raise FileExistsError(f"{request.output} is the name of a queued run; choose another name")
        Notifier(request.notify)
        assert self.station
        return make_plan(request, self.station.wiring.equipment()).program.name

    # The methods below run on the channel's thread.

    def start(self, request: RunRequest) -> Message:
        self._require_free()
        run = self._start(request)
        return self._started(request.output) | {"queued": False, "warnings": run.plan.warnings}

    def enqueue(self, name: str, request: RunRequest) -> Message:
        if not (self.is_active and self.run):
            return self.start(request)
        if self.run.plan.is_manual:  # only a stop ends it, and a stop must not switch anything on
            raise ValueError(f"channel {self.name} is under manual control: stop that, and then start")
        self.queued.append((name, request))
        self.run.event("command", f"Queued: {name}, to {request.output}")
        self._record_queue()
        return self._started(request.output) | {"run": None, "queued": True, "warnings": ()}

    def control(self, action: str, arguments: Message) -> None:
        if action == "clear":
            self._clear()
        elif action == "unqueue":
            self._unqueue(**arguments)
        elif self.is_active and self.run and not self.run.ending:
            CONTROLS[action](self.run, **arguments)
        elif action == "manual":
            raise ValueError("open a manual session first, so that the cell's limits apply")
        else:
            self._require_cleared()
            raise ValueError(f"no test is running on channel {self.name}")

    def take_up(self, session: Path) -> Message:
        self._require_free()
        recorder = Recorder(session)
        try:
            with Journal(recorder.path) as journal:
                facts = journal.facts()
            station = self._station_for(
                RunRequest(**facts["request"]), facts.get("checkpoint", {}).get("cell")
            )
            self._adopt(continue_run(station, recorder, facts))
        except BaseException:
            recorder.close()
            raise
        return self._started(str(session))

    def _started(self, session: str) -> Message:
        return {"channel": self.name, "session": session, "run": self.run and self.run.id}

    def _require_free(self) -> None:
        self._require_cleared()
        if self.is_active:
            raise ValueError(f"channel {self.name} is in use: stop its test, queue this one or use another")

    def _require_cleared(self) -> None:
        if self.latch.trip:
            raise ValueError(
                f"channel {self.name} has tripped ({self.latch.trip['message']}); "
                "check the cell, then clear the trip (labapp clear)"
            )

    def _station_for(self, request: RunRequest, saved_cell: Message | None = None) -> Station:
        if self.config.virtual:
            return self.rack.virtual_station(self.name, request, saved_cell)
        assert self.station
        self.rack.guard(self.station.wiring, request)
        return self.station

    def _start(self, request: RunRequest, saved_cell: Message | None = None) -> Run:
        run = start_run(self._station_for(request, saved_cell), request, self.rack.bench_path)
        if not (self.config.simulated or self.rack.is_kept_awake):
            run.event("warning", "labapp could not keep this PC awake; switch its sleep off by hand")
        self._adopt(run)
        return run

    def _adopt(self, run: Run) -> None:
        self._heard_s = time.monotonic()
        self.station, self.outcome, self.problem, self.estimates = run.station, None, None, {}
        self.run, self.is_active = run, True

    def _record_queue(self) -> None:
        """The queue ends with the service, so a run that is continued must say what it has lost."""
        if self.run and self.is_active:
            self.run.recorder.batch.facts["queue"] = [name for name, _ in self.queued]

    def _unqueue(self, index: int) -> None:
        if not 0 <= index < len(self.queued):
            raise ValueError(f"channel {self.name} has only {len(self.queued)} queued protocols")
        name, request = self.queued[index]
        del self.queued[index]
        self._record_queue()
        if self.run:
            self.run.event("command", f"Taken off the queue: {name}, to {request.output}")

    def _clear(self) -> None:
        if self.is_active:
            return
        if self.station and not self.config.virtual:
            self.station.wiring.maybe_on = {}  # the person has seen to them
            if self.station.is_chamber_astray:
                self.station.claims.may_be_on = False
            for instrument in self.station.wiring.instruments.all:
                with suppress(InstrumentError):
                    instrument.clear_fault()
        self.latch.clear()

    def _work(self) -> None:
        while not self._is_closing:
            try:
                if self.is_active:
                    self._advance()
                else:
                    self._idle()
                if self._wake.is_set():
                    self._do_jobs()
            except Exception:
                log.exception("channel %s failed", self.name)
                time.sleep(IDLE_PERIOD_S)

    def _idle(self) -> None:
        if self.station and not self.config.virtual and not self._wake.is_set():
            self.problem = look_at_idle(self.station.wiring)
            if self.station.is_chamber_astray:
                self.station.leave_chamber()
        self._wake.wait(UNREACHABLE_PERIOD_S if self.problem and not self.may_be_on else IDLE_PERIOD_S)

    def _advance(self, wake: threading.Event | None = None) -> None:
        run = self.run
        assert run
        if not run.ending:
            run.step(wake or self._wake)
        self._heard_s = time.monotonic()
        if run.ending:
            self._finish(run)

    def _do_jobs(self) -> None:
        """A job's caller gets its answer once the next sample has made it take effect."""
        self._wake.clear()
        self._is_working = True
        while not self._jobs.empty():
            job, future = self._jobs.get()
            try:
                result = job()
                if self.is_active and self.run and (self.run.ending or self.run.is_hurried):
                    self._advance(threading.Event())
                future.set_result(result)
            except Exception as error:
                future.set_exception(error)
        self._is_working = False

    def _finish(self, run: Run) -> None:
        if run.trip:
            self.latch.set(run.trip)
        if self.queued and run.ending and run.ending[0] != "completed":
            run.event("warning", f"Taken off the queue: {', '.join(name for name, _ in self.queued)}")
            self.queued.clear()
        self.outcome = run.save()
        self.is_active = False
        self.endings[run.id] = self.status()
        if len(self.endings) > KEPT_ENDINGS:
            del self.endings[next(iter(self.endings))]
        if self.queued:
            self._start_next(run)

    def _start_next(self, last: Run) -> None:
        name, request = self.queued[0]
        try:
            self._start(
                request, last.station.saved_cell() if request.cell == last.plan.request.cell else None
            )
            self.queued.popleft()
            self._record_queue()
        except Exception as error:
            assert self.outcome
            message = f"{self.outcome.message}. The queued {name} did not start: {error}"
            self.outcome = replace(self.outcome, message=message)
            self.queued.clear()
            Notifier((*self.config.notify, *request.notify)).send(
                f"labapp channel {self.name}: not started", message
            )
