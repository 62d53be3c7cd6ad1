"""Curves and bands that draw only what the screen can show."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor

from analysis.run import Array
from labapp.gui.plotting.envelope import Envelope, extreme_rows
from labapp.studies.plot import Style

MAX_SYMBOLS = 1500  # more than this are drawn as a line, which is what they would look like
MAX_LOOP_POINTS = 20_000
_FEW_POINTS = 500  # up to here, a thick smooth line is quick enough


class CurveItem(pg.PlotCurveItem):
    _envelope: Envelope | None = None  # here, because the base class asks before __init__ has returned

    def __init__(self, style: Style, colour: QColor) -> None:
        super().__init__()
        self._style, self._colour = style, colour
        self._bounds: dict[
            int, tuple[Any, tuple[Any, Any]]
        ] = {}  # by axis: the range asked about, the answer
        self._drawn_for: tuple[float, float, int] | None = None
        symbol = "x" if style == "crosses" else "o"
        self._symbols = pg.ScatterPlotItem(
            symbol=symbol, size=9 if symbol == "x" else 5, pen=None, brush=colour
        )
        self._symbols.setParentItem(self)
        self.setZValue(-0.5 if style == "points" else 0)  # a fitted line lies on its data

    def set_points(self, x: Array, y: Array) -> None:
        self._drawn_for = None
        if len(x) > _FEW_POINTS and self._style != "bars" and (x[1:] >= x[:-1]).all():
            self._envelope = Envelope(x, y)
            self._bounds.clear()
            self.prepareGeometryChange()
            self.invalidateBounds()
            super().informViewBoundsChanged()
            self.viewRangeChanged()
            return
        self._envelope = None
        if self._style == "bars":
            self._draw_bars(x, y)
        else:
            self._draw(*_thinned(x, y))

    def viewRangeChanged(self, *_: Any) -> None:
        view = self.getViewBox()
        if self._envelope is None or not isinstance(view, pg.ViewBox):
            return
        left, right = view.viewRange()[0]
        wanted = (left, right, max(int(view.width()), 200))
        if wanted != self._drawn_for:
            self._drawn_for = wanted
            self._draw(*self._envelope.outline(*wanted))

    def informViewBoundsChanged(self) -> None:
        if self._envelope is None:  # a new outline of the same curve would cost a second paint
            super().informViewBoundsChanged()

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.viewRangeChanged()

    def dataBounds(self, ax: int, frac: float = 1.0, orthoRange: Any = None) -> tuple[Any, Any]:
        """Of the whole curve, not of the part drawn, so that auto-range can find the rest."""
        if self._envelope is None:
            return super().dataBounds(ax, frac, orthoRange)
        key = orthoRange and tuple(orthoRange)
        if ax not in self._bounds or self._bounds[ax][0] != key:
            x = self._envelope.x
            bounds = (x[0], x[-1]) if ax == 0 else self._envelope.y_range(*(orthoRange or (x[0], x[-1])))
            self._bounds[ax] = (key, bounds if all(map(math.isfinite, bounds)) else (None, None))
        return self._bounds[ax][1]

    def _draw(self, x: Array, y: Array) -> None:
        is_sample = self._envelope is None or np.shares_memory(x, self._envelope.x)
        symbols = len(x) == 1 or (
            self._style in ("points", "crosses") and is_sample and len(x) <= MAX_SYMBOLS
        )
        finite = np.isfinite(x) & np.isfinite(y)
        if symbols or self._symbols.isVisible():
            self._symbols.setData(x[finite & symbols], y[finite & symbols])
            self._symbols.setVisible(symbols)
        smooth = len(x) <= _FEW_POINTS
        thick = smooth and self._envelope is None
        line = Qt.PenStyle.DashLine if self._style == "dashed" else Qt.PenStyle.SolidLine
        pen = None if symbols else pg.mkPen(self._colour, width=1.6 if thick else 1, style=line)
        # Qt strokes one thick path far more slowly than its separate lines.
        self.setSegmentedLineMode("on" if thick and self._style != "dashed" else "off")
        self.setData(x, y, connect="all" if finite.all() else "finite", pen=pen, antialias=smooth)

    def _draw_bars(self, x: Array, y: Array) -> None:
        half_width = 0.45 * (np.min(np.diff(np.unique(x))) if len(np.unique(x)) > 1 else 1)
        corners_x = (x[:, None] + half_width * np.array([-1, -1, 1, 1])).ravel()
        corners_y = (np.nan_to_num(y)[:, None] * np.array([0, 1, 1, 0])).ravel()
        self.setData(
            corners_x, corners_y, pen=self._colour, fillLevel=0, brush=translucent(self._colour, 130)
        )


class BandItem(pg.QtWidgets.QGraphicsPathItem):
    def __init__(self, colour: QColor) -> None:
        super().__init__()
        self.setPen(pg.mkPen(None))
        self.setBrush(translucent(colour, 60))
        self.setZValue(-1)

    def set_points(self, x: Array, low: Array, high: Array) -> None:
        finite = np.isfinite(x) & np.isfinite(low) & np.isfinite(high)
        x, low, high = x[finite], low[finite], high[finite]
        if len(x) > 2 * _FEW_POINTS:  # filling a ragged outline is slow
            starts = np.linspace(0, len(x) - 1, _FEW_POINTS).astype(int)
            x, low, high = x[starts], np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
        self.setPath(pg.arrayToQPath(np.concatenate([x, x[::-1]]), np.concatenate([low, high[::-1]])))


def translucent(colour: QColor, alpha: int) -> QColor:
    return QColor(colour.red(), colour.green(), colour.blue(), alpha)


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """A curve that doubles back has no envelope: keep each stretch's lowest and highest point."""
    if len(x) <= MAX_LOOP_POINTS:
        return x, y
    rows = extreme_rows(y, np.arange(0, len(x), -(-2 * len(x) // MAX_LOOP_POINTS)))
    return x[rows], y[rows]
