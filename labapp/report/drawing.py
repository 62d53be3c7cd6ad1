"""A plot as shapes in pixels, which the page's template writes as SVG."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.run import Array
from labapp.studies.plot import Band, Curve, Plot

WIDTH_PX = 900
LEFT_PX, RIGHT_PX, TOP_PX, BOTTOM_PX = 78, 18, 8, 42
MAX_POINTS = 3000
MAX_SYMBOLS = 1500
COLOURS = 8  # the style sheet has a class for each


@dataclass(frozen=True)
class Axis:
    low: float  # in decades on a logarithmic axis
    high: float
    start_px: float
    end_px: float
    log: bool

    def pixels(self, values: Array | float) -> Array:
        share = (_scaled(values, self.log) - self.low) / (self.high - self.low)
        return self.start_px + share * (self.end_px - self.start_px)

    def ticks(self, whole_numbers: bool = False) -> list[tuple[float, str]]:
        """Each tick's pixel and text, at round values."""
        in_decades = self.log and self.high - self.low > 1.5
        low, high = (10**self.low, 10**self.high) if self.log and not in_decades else (self.low, self.high)
        rough = (high - low) / max(4, abs(self.end_px - self.start_px) / 80)
        decade = 10 ** math.floor(math.log10(rough))
        step = min((decade * size for size in (1, 2, 5, 10)), key=lambda size: abs(math.log(size / rough)))
        step = max(step, 1) if whole_numbers or in_decades else step
        marks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
        values = 10.0**marks if in_decades else marks + 0.0
        return [(round(float(self.pixels(value)), 1), f"{value:.10g}") for value in values]


@dataclass(frozen=True)
class Shape:
    label: str
    style: str  # a Curve's, or "band"
    colour: int
    path: str


@dataclass(frozen=True)
class Drawing:
    plot: Plot
    x: Axis
    y: Axis
    shapes: Sequence[Shape]

    @property
    def legend(self) -> list[Shape]:
        return list({shape.label: shape for shape in self.shapes if shape.label}.values())

    @property
    def markers(self) -> list[tuple[str, bool, float]]:
        """Each one's label, whether it is upright, and its pixel."""
        placed = [
            (m, float((self.x if m.axis == "x" else self.y).pixels(m.position))) for m in self.plot.markers
        ]
        return [
            (marker.label, marker.axis == "x", round(px, 1)) for marker, px in placed if math.isfinite(px)
        ]


def draw(plots: Sequence[Plot]) -> list[Drawing]:
    """The plots of one page. Those with the same x label share its range."""
    drawings = []
    for plot in plots:
        xs = [x for other in plots if other.x_label == plot.x_label for x in _coordinates(other, "x")]
        x = Axis(*_span(xs, plot.log_x, 0.01), LEFT_PX, WIDTH_PX - RIGHT_PX, plot.log_x)
        height_px = 400 if plot.equal_axes else 40 + 70 * plot.height
        y = Axis(*_span(_coordinates(plot, "y"), plot.log_y, 0.05), TOP_PX + height_px, TOP_PX, plot.log_y)
        if plot.equal_axes:
            per_px = max((axis.high - axis.low) / abs(axis.end_px - axis.start_px) for axis in (x, y))
            x, y = _at_scale(x, per_px), _at_scale(y, per_px)
        shapes = [Shape(b.label, "band", b.colour % COLOURS, _band_path(b, x, y)) for b in plot.bands]
        shapes += [_curve_shape(curve, index, x, y) for index, curve in enumerate(plot.curves)]
        drawings.append(Drawing(plot, x, y, shapes))
    return drawings


def _scaled(values: Array | float, log: bool) -> Array:
    array = np.asarray(values, float)
    return np.log10(np.where(array > 0, array, np.nan)) if log else array


def _coordinates(plot: Plot, axis: str) -> list[Array]:
    found = [np.array([marker.position for marker in plot.markers if marker.axis == axis])]
    bars = [curve for curve in plot.curves if curve.style == "bars" and len(curve.x)]
    if axis == "x":
        found += [bar.x + side * _half_bar(bar.x) for bar in bars for side in (-1, 1)]
        return [*found, *(curve.x for curve in plot.curves), *(band.x for band in plot.bands)]
    found += [edge for band in plot.bands for edge in (band.low, band.high)]
    return [*found, np.zeros(len(bars)), *(curve.y for curve in plot.curves)]


def _span(arrays: Iterable[Array], log: bool, margin: float) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for array in (_scaled(array, log) for array in arrays):
        finite = np.isfinite(array)
        low, high = array.min(initial=low, where=finite), array.max(initial=high, where=finite)
    if low > high:
        return 0.0, 1.0
    is_flat = high - low <= 1e-9 * abs(high)
    padding = (0.05 * abs(high) or 1.0) if is_flat else margin * (high - low)
    return float(low - padding), float(high + padding)


def _at_scale(axis: Axis, per_px: float) -> Axis:
    middle, half = (axis.low + axis.high) / 2, per_px * abs(axis.end_px - axis.start_px) / 2
    return Axis(middle - half, middle + half, axis.start_px, axis.end_px, axis.log)


def _half_bar(x: Array) -> float:
    distinct = np.unique(x[np.isfinite(x)])
    return 0.45 * float(np.diff(distinct).min() if len(distinct) > 1 else 1)


def _telling_rows(y: Array) -> slice | NDArray[np.intp]:
    """The lowest and the highest row of each stretch, so that a one-sample spike survives."""
    if len(y) <= MAX_POINTS:
        return slice(None)
    length = -(-2 * len(y) // MAX_POINTS)
    rows = [0, len(y) - 1]
    for first in range(0, len(y), length):
        stretch = y[first : first + length]
        known = not np.isnan(stretch).all()
        rows += [first + int(pick(stretch)) for pick in (np.nanargmin, np.nanargmax)] if known else [first]
    return np.unique(rows)


def _curve_shape(curve: Curve, index: int, x: Axis, y: Axis) -> Shape:
    rows = _telling_rows(np.asarray(curve.y, float))
    xs, ys = x.pixels(np.asarray(curve.x)[rows]), y.pixels(np.asarray(curve.y)[rows])
    known = np.isfinite(xs) & np.isfinite(ys)
    style = "points" if known.sum() == 1 and curve.style != "bars" else curve.style
    if style in ("points", "crosses") and len(curve.x) > MAX_SYMBOLS:
        style = "line"
    if style == "bars":
        half_px, base_px = _half_bar(xs), y.start_px if y.log else float(y.pixels(0))
        pattern = f"m{-half_px:.1f} 0h{2 * half_px:.1f}V{base_px:.1f}h{-2 * half_px:.1f}z"
    else:
        pattern = {"points": "h0", "crosses": "m-3 -3l6 6m0 -6l-6 6"}.get(style, "")
    joined = np.concatenate(([False], known[:-1])) & (not pattern)
    moves = zip(np.where(joined, "L", "M")[known], xs[known], ys[known], strict=True)
    path = "".join(f"{move}{a:.1f} {b:.1f}{pattern}" for move, a, b in moves)
    return Shape(curve.label, style, (index if curve.colour is None else curve.colour) % COLOURS, path)


def _band_path(band: Band, x: Axis, y: Axis) -> str:
    xs, lows, highs = x.pixels(band.x), y.pixels(band.low), y.pixels(band.high)
    known = np.isfinite(xs) & np.isfinite(lows) & np.isfinite(highs)
    if not known.any():
        return ""
    starts = np.unique(np.linspace(0, known.sum() - 1, WIDTH_PX).astype(int))
    xs = xs[known][starts]
    lows, highs = np.maximum.reduceat(lows[known], starts), np.minimum.reduceat(highs[known], starts)
    outline = zip([*xs, *xs[::-1]], [*lows, *highs[::-1]], strict=True)
    return "M" + "L".join(f"{a:.1f} {b:.1f}" for a, b in outline) + "z"
