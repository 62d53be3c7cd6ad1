"""What every benchmark shares. A benchmark is a bench_*.py whose measure() yields Figures."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Figure:
    name: str  # with its unit
    value: float
    sign: Literal["<=", ">="]
    target: float
    detail: str = ""  # the timings behind a ratio

    @property
    def met(self) -> bool:
        return self.value <= self.target if self.sign == "<=" else self.value >= self.target


class Skipped(Exception):
    """This benchmark cannot run here; the message says what it lacks."""


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The quickest of several runs, after one that warms caches and compiles."""
    work()
    times_s = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)
