"""The time that a channel's loop runs on: real, or simulated at any speed."""

import threading
import time
from typing import Protocol

from instruments.clock import RealClock, SteppedClock

MAX_LAG_S = 0.5  # a simulation that falls further behind does not race to catch up


class Pace(Protocol):
    speed: float | None

    def now_s(self) -> float:
        """Monotonic. Only this measures the test."""

    def unix_s(self) -> float:
        """The wall clock, which may step and is only recorded."""

    def wait_until(self, due_s: float, wake: threading.Event, for_a_person: bool) -> None:
        """Returns early if `wake` is set."""


class RealPace:
    speed: float | None = 1.0

    def __init__(self) -> None:
        self.now_s = RealClock().now_s

    def unix_s(self) -> float:
        return time.time()

    def wait_until(self, due_s: float, wake: threading.Event, for_a_person: bool) -> None:
        wake.wait(max(0.0, due_s - self.now_s()))


class SimulatedPace:
    """Steps a clock, so that samples fall on the same simulated times at any speed and on any machine."""

    def __init__(self, speed: float | None = None, not_before_unix_s: float = 0.0) -> None:
        self.clock = SteppedClock()
        self.speed = speed  # None is as fast as it goes
        self._start_unix_s = max(time.time(), not_before_unix_s)
        self._wall_s = time.monotonic()

    def now_s(self) -> float:
        return self.clock.now_s()

    def unix_s(self) -> float:
        return self._start_unix_s + self.clock.now_s()

    def wait_until(self, due_s: float, wake: threading.Event, for_a_person: bool) -> None:
        """While the test waits for a person, time passes as it does for that person."""
        speed = 1.0 if for_a_person else self.speed
        ahead_s = max(0.0, due_s - self.clock.now_s())
        if speed is not None:
            from_s = max(self._wall_s, time.monotonic() - MAX_LAG_S)
            self._wall_s = from_s + ahead_s / speed
            if wake.wait(max(0.0, self._wall_s - time.monotonic())):
                self._wall_s = min(self._wall_s, time.monotonic())
                ahead_s = min(ahead_s, max(0.0, self._wall_s - from_s) * speed)
        self.clock.sleep(ahead_s)
