"""One plot with its legend."""

import html
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication, QLabel, QSizePolicy, QVBoxLayout, QWidget

from analysis.run import Array
from labapp.gui.plotting.axis import PlainAxis
from labapp.gui.plotting.items import BandItem, CurveItem, translucent
from labapp.gui.theme import curve_colour, mood_colour
from labapp.studies.display import format_value
from labapp.studies.plot import Marker, Plot

MAX_LEGEND_ENTRIES = 12
_AXIS_WIDTH_PX = 62
_MOUSE_HINT = "Drag to pan, scroll to zoom, double-click to see everything"
_SWATCHES = {"line": "━", "dashed": "╍", "points": "●", "crosses": "✕", "bars": "▮", "band": "▒"}


class Pane(QWidget):
    def __init__(self, plot: Plot, on_moved: Callable[[str, float], None], *, x_labelled: bool) -> None:
        super().__init__()
        self._on_moved = on_moved
        self._plot = plot
        self._leader: Pane | None = None
        self._looks: list[Any] = []
        self.curves: list[CurveItem] = []
        self.markers: list[pg.InfiniteLine] = []
        self._bands: list[BandItem] = []
        self._marked: tuple[Marker, ...] = ()
        self.legend = QLabel(wordWrap=True, indent=_AXIS_WIDTH_PX, textFormat=Qt.TextFormat.RichText)
        axes = {side: PlainAxis(side) for side in ("left", "bottom")}
        self.widget = pg.PlotWidget(
            background=QApplication.palette().base().color(), axisItems=axes, enableMenu=False
        )
        self.widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.widget.setToolTip(_MOUSE_HINT)
        self.widget.scene().sigMouseMoved.connect(self._name_the_point)
        self.widget.scene().sigMouseClicked.connect(self._on_click)
        self.item = self.widget.getPlotItem()
        self.item.setContentsMargins(0, 4, 10, 0)
        # Left until the paint, the new transform would ask for a second paint.
        self.item.vb.sigRangeChanged.connect(lambda box: box.updateMatrix())
        self.item.vb.setAspectLocked(plot.equal_axes)
        self._set_up_axis("left", plot.y_label, plot.log_y)
        self._set_up_axis("bottom", plot.x_label if x_labelled else "", plot.log_x)
        self.item.getAxis("left").setWidth(_AXIS_WIDTH_PX)
        self.item.getAxis("bottom").setStyle(showValues=x_labelled)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.legend)
        layout.addWidget(self.widget, 1)

    def draw(self, plot: Plot) -> None:
        """Reuses the items where only the numbers differ, so that a dragged parameter redraws quickly."""
        self._plot = plot
        looks: list[Any] = [
            (c.label, c.style, k if c.colour is None else c.colour) for k, c in enumerate(plot.curves)
        ]
        looks += [(band.label, "band", band.colour) for band in plot.bands]
        if looks != self._looks:
            self._make_items(looks)
        for item, curve in zip(self.curves, plot.curves, strict=True):
            item.set_points(_scaled(curve.x, plot.log_x), _scaled(curve.y, plot.log_y))
        for area, band in zip(self._bands, plot.bands, strict=True):
            area.set_points(
                _scaled(band.x, plot.log_x), _scaled(band.low, plot.log_y), _scaled(band.high, plot.log_y)
            )
        self.legend.setVisible(bool(self.legend.text()))
        if tuple(plot.markers) != self._marked:
            for line in self.markers:
                self.item.removeItem(line)
            self._marked = tuple(plot.markers)
            shown = [marker for marker in plot.markers if math.isfinite(marker.position)]
            self.markers = [self._add_marker(marker, k) for k, marker in enumerate(shown)]

    def follow(self, leader: "Pane") -> None:
        """Shares the leader's x axis."""
        self._leader = leader
        self.item.setXLink(leader.item)

    def show_everything(self) -> None:
        self.item.enableAutoRange(y=True)
        if self._leader:
            self._leader.show_everything()
        else:
            self.item.enableAutoRange(x=True)

    def _set_up_axis(self, side: str, label: str, log: bool) -> None:
        axis, ink = self.item.getAxis(side), QApplication.palette().text().color()
        axis.enableAutoSIPrefix(False)
        axis.setPen(translucent(ink, 150))
        axis.setTextPen(ink)
        axis.setStyle(maxTickLevel=1)
        axis.setGrid(45)
        axis.setLogMode(log)
        if label:
            axis.setLabel(html.escape(label), color=ink.name())

    def _make_items(self, looks: list[Any]) -> None:
        for item in (*self.curves, *self._bands):
            self.item.vb.removeItem(item)
        self._looks = looks
        self.curves = [
            CurveItem(style, curve_colour(colour)) for _, style, colour in looks if style != "band"
        ]
        self._bands = [BandItem(curve_colour(colour)) for _, style, colour in looks if style == "band"]
        for item in (*self.curves, *self._bands):
            self.item.vb.addItem(item)
        entries = [
            _legend_entry(label, style, curve_colour(colour)) for label, style, colour in looks if label
        ]
        entries = list(dict.fromkeys(entries))
        if len(entries) > MAX_LEGEND_ENTRIES:
            entries = [*entries[: MAX_LEGEND_ENTRIES - 1], "…", entries[-1]]
        self.legend.setText(" &nbsp; ".join(entries))

    def _add_marker(self, marker: Marker, index: int) -> pg.InfiniteLine:
        upright = marker.axis == "x"
        log = self._plot.log_x if upright else self._plot.log_y
        colour = QApplication.palette().text().color() if marker.setting else mood_colour("quiet")
        style = Qt.PenStyle.SolidLine if marker.setting else Qt.PenStyle.DashLine
        line = pg.InfiniteLine(
            float(_scaled(np.array(marker.position), log)),
            angle=90 if upright else 0,
            movable=bool(marker.setting),
            pen=pg.mkPen(colour, width=2 if marker.setting else 1, style=style),
            hoverPen=pg.mkPen(curve_colour(1), width=4),
        )
        if marker.label:
            arrows = ("↔ " if upright else "↕ ") if marker.setting else ""
            text = (arrows + marker.label).replace("{", "{{").replace("}", "}}")
            fill = translucent(QApplication.palette().base().color(), 190)
            position = 0.93 - 0.13 * (index % 4) if upright else 0.08
            anchors = [(0, 0.5), (1, 0.5)] if upright else [(0, 0), (0, 1)]
            line.label = pg.InfLineLabel(
                line, text, position=position, anchors=anchors, color=colour, fill=fill
            )
        if setting := marker.setting:
            line.setCursor(Qt.CursorShape.SizeHorCursor if upright else Qt.CursorShape.SizeVerCursor)
            line.sigPositionChangeFinished.connect(lambda: self._moved(setting, line.value(), log))
        else:
            line.setZValue(-2)  # so that its label hides no data
        self.item.addItem(line)
        return line

    def _moved(self, setting: str, position: float, log: bool) -> None:
        self._marked = ()  # the line has left its place, even if the next plot asks for the same one
        self._on_moved(setting, 10**position if log else position)

    def _name_the_point(self, scene_point: QPointF) -> None:
        point, plot = self.item.vb.mapSceneToView(scene_point), self._plot
        axes = ((plot.x_label, point.x(), plot.log_x), (plot.y_label, point.y(), plot.log_y))
        lines = [f"{html.escape(label)}: {format_value(10**at if log else at)}" for label, at, log in axes]
        self.widget.setToolTip(f"<b>{'<br>'.join(lines)}</b><br>{_MOUSE_HINT}")

    def _on_click(self, event: Any) -> None:
        if event.double():
            self.show_everything()


def _scaled(values: Array, log: bool) -> Array:
    values = np.asarray(values, dtype=float)
    return np.log10(np.where(values > 0, values, np.nan)) if log else values


def _legend_entry(label: str, style: str, colour: QColor) -> str:
    text = html.escape(label).replace(" ", "&nbsp;")
    return f'<b style="color:{colour.name()}">{_SWATCHES[style]}</b>&nbsp;{text}'
