"""Candidate curves of loss against age: those that cells follow in general, and those of siblings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from analysis.life.trend import Trend
from analysis.run import Array

Rows = NDArray[np.intp] | slice

# What is believed of any cell. Ranges are even in the logarithm; spreads are those of the logarithm.
KNEE_AGES = (0.3, 100.0)  # in units of the cell's present age
KNEE_LOSS, KNEE_LOSS_SPREAD = 0.1, 1.2  # from 1 % to never, in effect
SHORT_LIFE_CYCLES = 300  # a knee before this is no likelier than one at it
KNEE_WIDTHS = (0.05, 0.3)  # of the knee's age
KNEE_STEEPENINGS = (5.0, 100.0)
LINEAR_SHARE, EXPONENTS = 0.3, (0.3, 2.0)  # the steady fade is linear in age, or a power of it
BREAK_IN_LOSS = 0.2  # the mean, beside the steady loss up to the knee
BREAK_IN_TIMES = (0.02, 0.3)  # of the knee's age
# How a cell differs from a sibling.
PACE_SPREAD, DEPTH_SPREAD = 0.2, 0.2


class Shapes(Protocol):
    """Random draws. Each is scaled to the data, by a factor that is itself more or less likely."""

    @property
    def departures(self) -> tuple[float, ...]:
        """How far the cell's slope may have strayed from a shape's, in units of its loss so far."""

    @property
    def pace_walk(self) -> float:
        """How far the logarithm of its pace may stray while its age grows e-fold."""

    def loss(self, age: Array, rows: Rows) -> Array:
        """A row a shape, and a column an age."""

    def log_prior(self, scale: Array) -> Array:
        """The density of each shape with the logarithm of its scale, over that of drawing it."""


class GeneralShapes:
    """A break-in that dies away, a steady or slowing fade, and a knee that may be far off."""

    departures = (0.03, 0.1, 0.3, 1.0)
    pace_walk = 0.55

    def __init__(self, random: Generator, count: int, span: float) -> None:
        def log_uniform(bounds: tuple[float, float]) -> Array:
            return np.exp(random.uniform(np.log(bounds[0]), np.log(bounds[1]), count))

        self._knee_age = log_uniform(KNEE_AGES)
        # The present is any moment of a life, so a knee is less likely the further off it is.
        chance = 1 / np.maximum(self._knee_age, max(1, SHORT_LIFE_CYCLES / span))
        self._log_chance = np.log(chance / chance.mean())
        self._knee_width = log_uniform(KNEE_WIDTHS)
        self._knee_steepening = log_uniform(KNEE_STEEPENINGS)
        self._exponent = np.where(random.random(count) < LINEAR_SHARE, 1.0, log_uniform(EXPONENTS))
        # Some cells gain a little at first, and some have no break-in.
        self._break_in = random.exponential(BREAK_IN_LOSS, count) * random.choice([-0.3, 0, 1, 1], count)
        self._break_in_time = log_uniform(BREAK_IN_TIMES)

    def loss(self, age: Array, rows: Rows) -> Array:
        time = age / self._knee_age[rows, None]
        width, steepening = self._knee_width[rows, None], self._knee_steepening[rows, None]
        exponent, break_in = self._exponent[rows, None], self._break_in[rows, None]
        # At time 1 the knee fades as fast as the steady part; in the end, `steepening` times as fast.
        knee = steepening * width * np.logaddexp(0, (time - 1) / width - np.log(steepening - 1))
        settled = -np.expm1(-time / self._break_in_time[rows, None])
        return (time**exponent + break_in * settled + exponent * knee) / (1 + np.maximum(break_in, 0))

    def log_prior(self, scale: Array) -> Array:
        knee_loss = np.log(scale / KNEE_LOSS) / KNEE_LOSS_SPREAD
        return self._log_chance - 0.5 * knee_loss**2 - np.log(KNEE_LOSS_SPREAD * np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class SiblingCurve:
    cycles: Array
    loss: Array
    measured_loss: float  # beyond this, the curve is a straight line

    @classmethod
    def of(cls, trend: Trend) -> "SiblingCurve":
        age = np.linspace(0, 1, 201)
        loss = trend.smoothed(age)[0]
        slope = max((loss[-1] - loss[-6]) / (age[-1] - age[-6]), 0.2 * (loss[-1] - loss[0]))
        return cls(trend.cycle_of(np.append(age, 1001)), np.append(loss, loss[-1] + 1000 * slope), loss[-1])


class SiblingShapes:
    """Siblings' curves, each run faster or slower. Heavy tails allow for the odd cell of a batch."""

    departures = (0.1, 0.3, 1.0, 3.0)
    pace_walk = 0.25

    def __init__(self, random: Generator, count: int, trend: Trend, curves: Sequence[SiblingCurve]) -> None:
        self._trend, self._curves = trend, curves
        self._sibling = np.arange(count) % len(curves)
        self._pace = np.exp(np.clip(PACE_SPREAD * random.standard_t(3, count), -4, 4))

    def loss(self, age: Array, rows: Rows) -> Array:
        cycles = self._pace[rows, None] * self._trend.cycle_of(age)
        loss = np.empty_like(cycles)
        for index, curve in enumerate(self._curves):
            own = self._sibling[rows] == index
            loss[own] = np.interp(cycles[own], curve.cycles, curve.loss)
        return loss

    def log_prior(self, scale: Array) -> Array:
        """Student's law with four degrees of freedom."""
        return np.log(0.375 / DEPTH_SPREAD) - 2.5 * np.log1p((np.log(scale) / DEPTH_SPREAD) ** 2 / 4)
