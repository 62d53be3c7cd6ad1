"""Plots as data, which the window and the HTML report both draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from analysis.run import Array

Style = Literal["line", "dashed", "points", "crosses", "bars"]

TIME = "Time (s)"


@dataclass(frozen=True)
class Curve:
    label: str  # empty leaves it out of the legend
    x: Array
    y: Array
    style: Style = "line"
    colour: int | None = None  # index into the theme's palette; by default, the curve's position


@dataclass(frozen=True)
class Band:
    label: str
    x: Array
    low: Array
    high: Array
    colour: int = 1


@dataclass(frozen=True)
class Marker:
    """A straight line. Dragging one that names a setting sets that setting and runs the study again."""

    label: str
    position: float
    axis: Literal["x", "y"] = "x"  # the axis on which position is measured
    setting: str | None = None


@dataclass(frozen=True)
class Plot:
    """Plots of one page are stacked, and those with the same x label move together."""

    x_label: str  # with its unit, as in TIME
    y_label: str
    curves: Sequence[Curve] = ()
    bands: Sequence[Band] = ()
    markers: Sequence[Marker] = ()
    page: str = "Result"
    height: int = 2  # relative to the others on its page: 1 suits residuals
    log_x: bool = False
    log_y: bool = False
    equal_axes: bool = False  # as a Nyquist plot needs
