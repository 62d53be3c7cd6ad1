"""Loads that vary in time: the standard tables, and the ways to shape one."""

import csv
import math
import random
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.resources import files
from itertools import accumulate, pairwise
from typing import NamedTuple

STANDARD_PROFILES = ("fuds", "dst")
MAX_SEGMENTS = 50_000
MIN_SEGMENT_S = 0.1
TIME_TOLERANCE_S = 1e-6
MARKOV_SEGMENTS = 4_000

# A table's second column, with its unit and the factor that makes charge positive.
LEVEL_COLUMNS = {"current_a": ("A", 1.0), "power_w": ("W", 1.0), "discharge_percent": ("%", -0.01)}


@dataclass(frozen=True)
class Wave:
    """Levels held one after another, and then again from the start. Positive charges the cell."""

    ends_s: tuple[float, ...]
    levels: tuple[float, ...]
    gap_s: float = 0.0  # a rest that interrupts the wave,
    run_s: float = math.inf  # each time it has run this long

    @classmethod
    def of(cls, segments: Iterable[tuple[float, float]]) -> "Wave":
        """From (seconds, level) pairs, with equal neighbours joined."""
        ends_s: list[float] = []
        levels: list[float] = []
        time_s = 0.0
        for seconds, level in segments:
            time_s += seconds
            if levels and level == levels[-1]:
                ends_s[-1] = time_s
            elif seconds > 0:
                ends_s.append(time_s)
                levels.append(level)
        return cls(tuple(ends_s), tuple(levels))

    @property
    def period_s(self) -> float:
        return self.ends_s[-1]

    @property
    def segments(self) -> list[tuple[float, float]]:
        spans_s = pairwise((0.0, *self.ends_s))
        return [
            (end_s - start_s, level) for (start_s, end_s), level in zip(spans_s, self.levels, strict=True)
        ]

    @cached_property
    def lowest(self) -> float:
        return min(self.levels)

    @cached_property
    def highest(self) -> float:
        return max(self.levels)

    @cached_property
    def shortest_s(self) -> float:
        return min(seconds for seconds, _ in self.segments)

    @cached_property
    def _areas(self) -> list[float]:
        return list(accumulate(seconds * level for seconds, level in self.segments))

    @property
    def mean(self) -> float:
        return self._areas[-1] / self.period_s

    def mapped(self, change: Callable[[float], float]) -> "Wave":
        return Wave.of((seconds, change(level)) for seconds, level in self.segments)

    def at(self, time_s: float) -> tuple[float, float]:
        """The level from this time on, and how long it lasts."""
        time_s += TIME_TOLERANCE_S
        to_gap_s = math.inf
        if self.gap_s:
            runs, into_s = divmod(time_s, self.run_s + self.gap_s)
            if into_s >= self.run_s:
                return 0.0, self.run_s + self.gap_s - into_s + TIME_TOLERANCE_S
            time_s, to_gap_s = runs * self.run_s + into_s, self.run_s - into_s
        phase_s = time_s % self.ends_s[-1]
        index = bisect_right(self.ends_s, phase_s)
        return self.levels[index], min(self.ends_s[index] - phase_s, to_gap_s) + TIME_TOLERANCE_S

    def area(self, time_s: float) -> float:
        """The integral of the level from the start to this time."""
        if self.gap_s:
            runs, into_s = divmod(time_s, self.run_s + self.gap_s)
            time_s = runs * self.run_s + min(into_s, self.run_s)
        periods, phase_s = divmod(time_s, self.period_s)
        index = bisect_right(self.ends_s, phase_s)
        to_come = (self.ends_s[index] - phase_s) * self.levels[index]
        return periods * self._areas[-1] + self._areas[index] - to_come

    @cached_property
    def _squared(self) -> "Wave":
        return replace(self, levels=tuple(level**2 for level in self.levels))

    def mean_and_spread(self, start_s: float, end_s: float) -> tuple[float, float]:
        """The level's mean and standard deviation between these times."""
        mean = (self.area(end_s) - self.area(start_s)) / (end_s - start_s)
        mean_square = (self._squared.area(end_s) - self._squared.area(start_s)) / (end_s - start_s)
        return mean, math.sqrt(max(mean_square - mean**2, 0.0))

    def duration_s(self, times: int) -> float:
        """How long it takes to run this many times, with its rests."""
        running_s = times * self.period_s
        return running_s + self.gap_s * max(math.ceil(running_s / self.run_s) - 1, 0)


class Profile(NamedTuple):
    wave: Wave
    unit: str  # A, W, or % where -1 is the peak discharge


def parse_table(text: str, name: str) -> Profile:
    """A profile as protocols carry it. Each row starts a level, and the last only ends one."""
    header, *rows = [row for row in csv.reader(text.splitlines()) if row and not row[0].startswith("#")] or [
        []
    ]
    if len(header) != 2 or header[0] != "time_s" or header[1] not in LEVEL_COLUMNS:
        raise ValueError(f"profile {name} must have the columns time_s and one of {', '.join(LEVEL_COLUMNS)}")
    if not 2 <= len(rows) <= MAX_SEGMENTS + 1:
        raise ValueError(f"profile {name} has {len(rows):,} rows: it needs from 2 to {MAX_SEGMENTS:,}")
    try:
        points = [(float(time_s), float(level)) for time_s, level in rows]
    except ValueError:
        raise ValueError(f"profile {name} must have two numbers in each row") from None
    unit, factor = LEVEL_COLUMNS[header[1]]
    for (start_s, level), (end_s, _) in pairwise(points):
        if not (MIN_SEGMENT_S - TIME_TOLERANCE_S <= end_s - start_s < math.inf and math.isfinite(level)):
            raise ValueError(
                f"profile {name}, after {start_s:g} s: each row needs a number, and a time at least "
                f"{MIN_SEGMENT_S} s after the one before"
            )
    wave = Wave.of((end_s - start_s, factor * level) for (start_s, level), (end_s, _) in pairwise(points))
    if not any(wave.levels):
        raise ValueError(f"profile {name} is zero throughout: use a Rest step")
    return Profile(wave, unit)


@cache
def standard_profile(name: str) -> Profile:
    return parse_table((files("resources") / "profiles" / f"{name}.csv").read_text("utf-8"), name)


def quantised(wave: Wave, levels: int) -> Wave:
    """A wave that peaks at -1, on this many evenly spaced levels from zero to that peak."""
    return wave.mapped(lambda level: round(level * (levels - 1)) / (levels - 1))


def markov_wave(low: float, high: float, stays_s: tuple[float, float], seed: int) -> Wave:
    """A two-state chain that may change state each second, with these mean stays."""
    generator = random.Random(seed)  # random() gives the same sequence in every version of Python

    def stay_s(mean_s: float) -> float:
        draw = generator.random()
        return 1.0 if mean_s <= 1 else 1.0 + math.floor(math.log1p(-draw) / math.log1p(-1 / mean_s))

    return Wave.of((stay_s(stays_s[k % 2]), high if k % 2 else low) for k in range(MARKOV_SEGMENTS))
