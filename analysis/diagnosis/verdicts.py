"""From probabilities to a named condition: a threshold, a dwell time and a list of events."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from analysis.diagnosis.bank import SOFT_SHORT, UNKNOWN
from analysis.run import Array

_SOME_FAULT = -1  # whichever leads when the dwell time is up
_STILL_POSSIBLE = 0.02
_LEAST_BLOCKS = 5  # however slow the sampling, a verdict takes this many readings


@dataclass(frozen=True)
class FaultEvent:
    name: str
    detected_s: float
    size: float  # in the fault's own unit, when last seen; 0 for a condition that has none
    alternatives: tuple[str, ...] = ()  # conditions that the data do not rule out either
    cleared_s: float | None = None


class Verdicts:
    """Condition 0 is the sound one. A fault is declared once that is ruled out, even if several remain."""

    def __init__(self, names: tuple[str, ...], threshold: float, dwell_s: float) -> None:
        self._names, self._threshold, self._dwell_s = names, threshold, dwell_s
        self.declared = 0
        self.events: list[FaultEvent] = []
        self._candidate, self._held_s, self._held_blocks = 0, 0.0, 0

    def follow(self, time_s: Array, judged_s: Array, probability: Array, size: Array) -> NDArray[np.intp]:
        """The declared condition after each block. judged_s is its length, or 0 where it was frozen."""
        likeliest = probability.argmax(axis=1)
        sure = probability.max(axis=1) >= self._threshold
        unsound = probability[:, 0] <= 1 - self._threshold
        declared = np.full(len(time_s), self.declared, dtype=np.intp)
        judged = np.flatnonzero(judged_s)
        reading = (4 * likeliest + 2 * sure + unsound)[judged]
        for stretch in np.split(judged, np.flatnonzero(np.diff(reading)) + 1):
            for step in stretch:
                best = int(likeliest[step])
                candidate = self._challenger(best, sure[step], unsound[step])
                if candidate is None:  # and so it stays for the rest of this stretch
                    self._held_s, self._held_blocks = 0.0, 0
                    break
                if self._has_dwelt(candidate, judged_s[step]):
                    best = best if sure[step] else self._gravest(probability[step])
                    self._declare(best, float(time_s[step]), probability[step], size[step])
                    declared[step:] = best
        confirmed = np.flatnonzero(sure & (likeliest == self.declared))
        if self.declared and len(confirmed):
            self.events[-1] = replace(self.events[-1], size=float(size[confirmed[-1], self.declared]))
        return declared

    def _challenger(self, best: int, is_sure: bool, is_unsound: bool) -> int | None:
        """What would change the verdict if it lasted."""
        if self.declared == 0:
            return _SOME_FAULT if is_unsound else None
        return best if is_sure and (best != self.declared or self.events[-1].alternatives) else None

    def _gravest(self, probability: Array) -> int:
        """Among faults that cannot be told apart, a leak is named first, since it can end in a fire."""
        if SOFT_SHORT in self._names and probability[self._names.index(SOFT_SHORT)] >= _STILL_POSSIBLE:
            return self._names.index(SOFT_SHORT)
        return int(probability[1:].argmax()) + 1

    def _has_dwelt(self, candidate: int, span_s: float) -> bool:
        if candidate != self._candidate:
            self._candidate, self._held_s, self._held_blocks = candidate, 0.0, 0
        self._held_s += span_s
        self._held_blocks += 1
        return self._held_s >= self._dwell_s and self._held_blocks >= _LEAST_BLOCKS

    def _declare(self, best: int, time_s: float, probability: Array, size: Array) -> None:
        name, was = self._names[best], self.events[-1] if self.declared else None
        self.declared, self._held_s, self._held_blocks = best, 0.0, 0
        if was and best and (name == was.name or name in was.alternatives):
            self.events[-1] = FaultEvent(name, was.detected_s, float(size[best]))
            return
        if was:
            self.events[-1] = replace(was, cleared_s=time_s)
        if best:
            rivals = [
                other
                for other, chance in zip(self._names[1:], probability[1:], strict=True)
                if other not in (name, UNKNOWN) and chance >= _STILL_POSSIBLE
            ]
            self.events.append(FaultEvent(name, time_s, float(size[best]), tuple(rivals)))
