"""What every estimator of the state of charge offers, whatever its model and filter."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from analysis.constants import Z_95
from analysis.run import Array, Run

GUESS_STD = 0.2  # a filter treats a given initial SOC as a guess
COUNTED_STD = 0.02  # counting has to take it on trust


@dataclass(frozen=True)
class Start:
    """What is known before the first row."""

    soc: float | None = None  # None: only the voltage tells
    soc_std: float | None = None
    health: float = 1.0  # today's capacity over that of the model


@dataclass(frozen=True)
class ChargeEstimate:
    """One value for each row."""

    soc: Array
    soc_low: Array  # 95 % bounds
    soc_high: Array
    voltage_v: Array  # the model's, at the estimated state

    @classmethod
    def around(cls, soc: Array, soc_std: Array, voltage_v: Array) -> "ChargeEstimate":
        middle, low, high = (np.clip(soc + z * soc_std, 0, 1) for z in (0, -Z_95, Z_95))
        return cls(middle, low, high, voltage_v)

    @classmethod
    def joined(cls, pieces: "Iterable[ChargeEstimate | None]") -> "ChargeEstimate":
        return cls(
            *map(np.concatenate, zip(*(vars(piece).values() for piece in pieces if piece), strict=True))
        )


@dataclass(frozen=True)
class Doubts:
    warnings: tuple[str, ...] = ()
    refusal: str = ""  # why no forecast may be made

    def __add__(self, other: "Doubts") -> "Doubts":
        return Doubts(self.warnings + other.warnings, self.refusal or other.refusal)


class Paths(Protocol):
    """Equally likely futures of a cell. A path that has ended stays as it was."""

    @property
    def soc(self) -> Array: ...

    @property
    def lowest_v(self) -> Array:
        """Over the last `advance`."""

    @property
    def ends_s(self) -> Array:
        """From the start of the forecast; infinite until the path ends."""

    def advance(self, demand: Array, holds_power: NDArray[np.bool_], step_s: float) -> None:
        """`demand` has a row a step and a column a realisation of the load, in A or, if it holds power, W."""


class Tracker(Protocol):
    """Follows one run, which may come in pieces."""

    @property
    def capacity_ah(self) -> float: ...

    def follow(self, rows: Run) -> ChargeEstimate:
        """Takes in the rows after those it has seen."""

    def doubts(self) -> Doubts: ...

    def paths(self, realisations: int, cutoff_v: float) -> Paths:
        """Futures from the last row, for this many realisations of the load. The tracker is left as it is."""
