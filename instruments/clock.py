"""Monotonic time, passed in so that a simulated bench can run faster than the wall clock."""

import sys
import time
from typing import Protocol


def elapsed_s() -> float:
    """Like time.monotonic(), but it counts through a suspend, during which a cell goes on charging."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()


class Clock(Protocol):
    def now_s(self) -> float: ...

    def sleep(self, duration_s: float) -> None: ...


class RealClock:
    """Seconds since it was made, running `speed` times as fast as real time."""

    def __init__(self, speed: float = 1.0) -> None:
        self._speed = speed
        self._start_s = elapsed_s()

    def now_s(self) -> float:
        return (elapsed_s() - self._start_s) * self._speed

    def sleep(self, duration_s: float) -> None:
        time.sleep(max(duration_s, 0.0) / self._speed)


class SteppedClock:
    """Stands still until someone sleeps, which takes no real time."""

    def __init__(self, start_s: float = 0.0) -> None:
        self._now_s = start_s

    def now_s(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        self._now_s += max(duration_s, 0.0)
