"""One run's control loop: measure, sequence, check the limits, command, record."""

import logging
import math
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from instruments.errors import InstrumentError, LinkError
from instruments.roles import Program
from labapp.service.chambers import ChamberConflict
from labapp.service.judging import breach_of, sample_of
from labapp.service.notify import Notifier
from labapp.service.plan import Plan
from labapp.service.recorder import Recorder
from labapp.service.station import Station
from labapp.service.wiring import REST
from protocols.safety import Breach, Measurement, SafetyMonitor
from protocols.sequencer import FOLLOW_UP_S, Sequencer
from protocols.signals import Decision, Place, SetPoint

log = logging.getLogger(__name__)

GAP_S = 10.0  # a sample this late follows a suspend, not a slow instrument
SLOWEST_COMMAND_S = 3.0
WALL_STEP_S = 5.0
FULL_READING_PERIOD_S = 5.0  # of the chamber and an idle supply too, which would slow every sample
FIRST_RETRY_S, LAST_RETRY_S = 0.5, 10.0
LEAST_SPACING_S = 0.01


@dataclass(frozen=True)
class Outcome:
    status: str  # completed, stopped, tripped, or interrupted if the session is not yet written
    session: Path
    message: str
    duration_s: float
    soc: float | None = None  # of a simulated cell


class Run:
    """Call `step` until `ending` is set, and then `save`. One thread at a time may act on it."""

    def __init__(
        self,
        station: Station,
        plan: Plan,
        monitor: SafetyMonitor,
        recorder: Recorder,
        notifier: Notifier,
        run_id: str,
        checkpoint: dict[str, Any] | None = None,
    ) -> None:
        self.station, self.wiring, self.pace = station, station.wiring, station.pace
        self.plan, self.monitor, self.recorder, self.id = plan, monitor, recorder, run_id
        self._notifier = notifier
        saved = checkpoint or {}
        self.sequencer = Sequencer(plan.program, saved.get("sequencer"), plan.request.period_s)
        self.sequencer.resume()
        self.time_s: float = saved.get("time_s", 0.0)
        self.missed_samples: int = saved.get("missed_samples", 0)
        self.revision: int = saved.get("revision", 0)  # rises when a person changes what lies ahead
        self.pause_reason: str | None = None
        self.lost_link: str | None = None
        self.ending: tuple[str, str] | None = None  # status and message
        self.trip: dict[str, Any] | None = None
        self.halted = False  # another thread is switching everything off
        self._origin_s = self.pace.now_s() - self.time_s
        self._wall_offset_s = self.pace.unix_s() - self.time_s
        self._due_s = self._full_reading_due_s = self.time_s
        self._retry_s, self._retry_due_s, self._lost_at_s = FIRST_RETRY_S, 0.0, 0.0
        self._commanded: SetPoint | None = None
        self._chamber_c: float | None = None
        self._described_step = self.sequencer.place.step_count

    @property
    def state(self) -> str:
        if self.ending:
            return "saving"
        if self.lost_link:
            return "reconnecting"
        if self.pause_reason:
            return "paused"
        if self.sequencer.prompt:
            return "waiting"
        return "manual" if self.plan.is_manual else "running"

    @property
    def is_hurried(self) -> bool:
        return self._due_s - self.time_s <= FOLLOW_UP_S + 1e-6

    def step(self, wake: threading.Event) -> None:
        """Waits for the next sample, or until woken, and takes it."""
        self.pace.wait_until(self._origin_s + self._due_s, wake, self._waits_for_a_person())
        now_s = self._now_s()
        if now_s < min(self._due_s - 1e-6, math.inf if self.lost_link else self.time_s + LEAST_SPACING_S):
            return
        self.time_s = now_s
        try:
            if self.lost_link:
                self._reconnect()
            elif now_s - self._due_s > GAP_S:
                self._bridge_gap()
            else:
                self._sample()
        except Exception as error:
            self._cope_with(error)
        if not self.ending:
            idle_s = (self._due_s - now_s) / (self.pace.speed or math.inf)
            self.recorder.flush_if_due(self.checkpoint, math.inf if self._waits_for_a_person() else idle_s)

    def hurry(self) -> None:
        """Brings the next sample forward, so that a person's command takes effect."""
        self._due_s = min(self._due_s, self.time_s + FOLLOW_UP_S)

    def event(self, kind: str, message: str) -> None:
        # HDF5 text ends at a NUL, and SQLite refuses half a surrogate pair.
        text = message.replace("\0", "").encode(errors="replace").decode()
        self.recorder.batch.events.append((self.time_s, self.pace.unix_s(), kind, text))

    def alert(self, kind: str, title: str, message: str) -> None:
        """An event that someone away from the bench should hear of."""
        self.event(kind, message)
        self._notifier.send(
            f"labapp channel {self.wiring.channel}: {title}", f"{message}\n{self.recorder.session}"
        )

    def pause(self, reason: str) -> None:
        """The chamber holds its temperature, and the cell is still watched."""
        self.pause_reason = reason
        self._interrupt()
        if not self.lost_link:
            with self._coping():
                self.wiring.apply(REST)

    def resume(self) -> None:
        self.pause_reason = None
        self._interrupt()

    def set_chamber(self, temperature_c: float | None) -> None:
        """Raises ChamberConflict. A chamber that is out of reach is told once it is back."""
        self.station.claims.ask_for(self.wiring.channel, temperature_c)
        self._chamber_c = temperature_c
        with self._coping():
            self.station.set_chamber(temperature_c)

    def end(self, status: str, message: str) -> None:
        """Switches everything off."""
        self.ending = (status, message)
        with ThreadPoolExecutor(1) as aside:  # so that a dead load does not hold up the chamber
            chamber_failures = aside.submit(self.station.leave_chamber)
            maybe_on = self.wiring.switch_off() | chamber_failures.result()
        warnings = [f"{name} MAY STILL BE ON: {why}" for name, why in maybe_on.items()]
        charger = self.wiring.manual_charger
        if charger and charger.program is Program.RUNNING:
            warnings.append(f"STOP {charger.name} BY HAND: labapp cannot switch it off")
            charger.clear_fault()  # its silence has been reported, and must not bar the next run
        self.ending = (status, ". ".join([message, *warnings]))

    def save(self) -> Outcome:
        assert self.ending
        status, message = self.ending
        session = self.recorder.session
        self.event("trip" if self.trip else "end", message)
        self.recorder.flush(self.checkpoint())
        try:
            if status == "interrupted":
                self.recorder.close()
            else:
                session = self.recorder.finish(status)
        except Exception as error:
            log.exception("the session was not written")
            status = "interrupted"
            message += f". The session could not be written ({error}); labapp recover tries again"
        self._notifier.send(f"labapp channel {self.wiring.channel}: {status}", f"{message}\n{session}")
        plant = self.station.plant
        return Outcome(status, session, message, self.time_s, None if plant is None else plant.soc)

    def checkpoint(self) -> dict[str, Any]:
        return {
            "sequencer": self.sequencer.save(),
            "time_s": self.time_s,
            "unix_s": self.pace.unix_s(),
            "missed_samples": self.missed_samples,
            "revision": self.revision,
            "cell": self.station.saved_cell(),
        }

    def _waits_for_a_person(self) -> bool:
        return bool(
            self.pause_reason or self.sequencer.prompt or (self.plan.is_manual and not self.pace.speed)
        )

    def _sample(self) -> None:
        wiring, time_s, period_s = self.wiring, self.time_s, self.plan.request.period_s
        self.missed_samples += int(max(time_s - self._due_s, 0.0) / period_s)
        wiring.expect_chamber(self.station.claims.set_point_c)
        everything = time_s >= self._full_reading_due_s
        reading = wiring.measure(everything)
        if everything:
            self._full_reading_due_s = time_s + FULL_READING_PERIOD_S - FOLLOW_UP_S
        judged = (time_s, wiring, self.monitor, self.sequencer)
        if self.halted:
            self._due_s = time_s + period_s
            return
        if self.pause_reason:
            self._due_s = time_s + period_s
            self._record(reading, self.sequencer.place)
            if breach := breach_of(*judged, at_own_end=False):
                self._trip(breach)
            return
        decision = self.sequencer.advance(sample_of(*judged))
        self._due_s = decision.due_s
        breach = breach_of(*judged, self.sequencer.at_voltage_end)
        if decision.log or breach:
            self._record(reading, decision.place)
        if decision.events and not breach:
            self._record_events(decision)
        if breach:
            self._trip(breach)
        elif self.recorder.writer.failure:
            self._pause_by_itself(f"the journal cannot be written: {self.recorder.writer.failure}")
        else:
            self._follow(decision, reading)

    def _follow(self, decision: Decision, reading: Measurement) -> None:
        set_point = decision.set_point
        if self.sequencer.finished:
            self.end("completed", "The protocol has finished")
        elif set_point is not self._commanded:
            if breach := self.monitor.check_demand(self.wiring.demand_of(set_point), reading.temperature_c):
                self._trip(breach)
                return
            self.wiring.apply(set_point)
            self._commanded = set_point
            if set_point.temperature_c != self._chamber_c:
                self.set_chamber(set_point.temperature_c)
            # A slow command delays the sample after it, which is not thereby missed. A suspend is.
            self._due_s = max(self._due_s, min(self._now_s(), self.time_s + SLOWEST_COMMAND_S))

    def _record_events(self, decision: Decision) -> None:
        if self.wiring.load_has_cut_off:
            self.event("step", f"The load reached its own cut-off, {self.monitor.trip.min_voltage_v:g} V")
        for kind, text in decision.events:
            if kind == "prompt":
                self.alert(kind, "waiting for you", text)
            elif kind != "finished" and not self.plan.is_manual:
                self.event(kind, text)

    def _record(self, reading: Measurement, place: Place) -> None:
        state, batch, unix_s = self.sequencer.state, self.recorder.batch, self.pace.unix_s()
        net_wh = state.charge_wh - state.discharge_wh
        batch.rows.append((self.time_s, unix_s, *reading[:4], state.net_ah, net_wh, *place[:3]))
        if place.step_count != self._described_step:
            self._described_step = place.step_count
            batch.steps.append((place.step_count, place.text))
        step_s = unix_s - self.time_s - self._wall_offset_s
        if abs(step_s) > WALL_STEP_S and abs(unix_s - self._now_s() - self._wall_offset_s) > WALL_STEP_S:
            self.event("warning", f"The PC's clock was moved by {step_s:+.0f} s; test time is not affected")
            self._wall_offset_s += step_s

    def _now_s(self) -> float:
        return self.pace.now_s() - self._origin_s

    def _trip(self, breach: Breach) -> None:
        self.end("tripped", f"Tripped at {self.time_s:.1f} s: {breach.message}")
        assert self.ending
        moment = {"test_time_s": self.time_s, "unix_time_s": self.pace.unix_s(), "message": self.ending[1]}
        self.trip = vars(breach) | moment

    def _pause_by_itself(self, reason: str) -> None:
        self.pause(reason)
        self.alert("pause", "paused", f"Paused, as {reason}")

    def _interrupt(self) -> None:
        """The time until the next sample counts for nothing."""
        self.sequencer.resume()
        self._commanded = None
        self.hurry()

    @contextmanager
    def _coping(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._cope_with(error)

    def _cope_with(self, error: Exception) -> None:
        if isinstance(error, LinkError):
            self._lose_link(error)
        elif isinstance(error, ChamberConflict):
            self._pause_by_itself(str(error))
        elif isinstance(error, InstrumentError | ValueError):
            self._trip(Breach("instrument", str(error)))
        else:
            log.error("the control loop failed", exc_info=error)
            self._trip(Breach("software", f"labapp met an error of its own: {error!r}"))

    def _lose_link(self, error: LinkError) -> None:
        is_news, self.lost_link = not self.lost_link, str(error)
        if is_news:
            maybe_on = "".join(f" {name} may still be on." for name in self.wiring.switch_off())
            self.alert("link", "link lost", f"Link lost: {error}. The test waits for it.{maybe_on}")
            self._interrupt()
            self._retry_s, self._lost_at_s = FIRST_RETRY_S, self.time_s
        self._retry_due_s = self._now_s() + self._retry_s
        self._due_s = min(self._retry_due_s, self.time_s + self.plan.request.period_s)
        self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)

    def _reconnect(self) -> None:
        """Meanwhile the instruments that still answer watch the cell, as the lost one may be on."""
        self.wiring.expect_chamber(self.station.claims.set_point_c)
        reading = self.wiring.measure_in_reach()
        if breach := self.monitor.check_in_part(self.time_s, reading, self.wiring.demand):
            self._trip(breach)
            return
        if self.time_s < self._retry_due_s - 1e-6:
            self._due_s = min(self._retry_due_s, self.time_s + self.plan.request.period_s)
            return
        if self.wiring.maybe_on:
            self.wiring.switch_off()
        self._arm_again()
        self.lost_link = None
        gap_s = self._now_s() - self._lost_at_s
        self.event(
            "gap", f"Link restored and identities checked; a gap of {gap_s:.1f} s is not integrated over"
        )

    def _bridge_gap(self) -> None:
        gap_s = self.time_s - self._due_s
        self.wiring.switch_off()
        self.alert(
            "gap", "the PC slept", f"The PC slept or stalled; a gap of {gap_s:.0f} s is not integrated over"
        )
        self._interrupt()
        self._arm_again()

    def _arm_again(self) -> None:
        """An instrument may have restarted meanwhile."""
        self.wiring.connect()
        self.wiring.arm(self.monitor.trip, self.plan.cell.nominal_capacity_ah)
        with self.station.claims.lock:
            self.wiring.arm_chamber(self.station.claims.hottest_c)
            if self._chamber_c is not None or self.station.is_chamber_astray:
                self.station.set_chamber(self._chamber_c)
        self._due_s = self._now_s() + FOLLOW_UP_S
