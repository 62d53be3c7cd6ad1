"""Redrawing long recordings, beside pyqtgraph's own peak downsampling."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import pyqtgraph as pg

from benchmarks.harness import Figure, best_seconds
from labapp.gui.plotting.view import PlotView
from labapp.studies.plot import Curve, Plot

MONTH_ROWS = 30 * 86400
SIZE_PX = (1100, 500)
SPIKE = 5.0


def signals(rows: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """Three noisy cycling signals, each with a one-sample spike in the middle."""
    time_s, random = np.arange(float(rows)), np.random.default_rng(0)
    curves = [np.sin(time_s / 2000 + phase) + 0.01 * random.standard_normal(rows) for phase in range(3)]
    for values in curves:
        values[rows // 2] = SPIKE
    return time_s, curves


def redrawing(widget: pg.QtWidgets.QWidget, box: pg.ViewBox, rows: int, share: float) -> Callable[[], None]:
    """Pans a little each time, so that nothing can be kept from the last frame."""
    nudges = itertools.cycle((0, 0.01))
    widget.resize(*SIZE_PX)
    widget.show()

    def redraw() -> None:
        centre, half = rows / 2 + next(nudges) * share * rows, share * rows / 2
        box.setXRange(centre - half, centre + half, padding=0)
        pg.QtWidgets.QApplication.processEvents()
        pg.QtWidgets.QApplication.processEvents()

    return redraw


def our_seconds(time_s: np.ndarray, curves: list[np.ndarray], shares: list[float]) -> list[float]:
    view = PlotView()
    view.show_plots([Plot("Time (s)", "Signal", [Curve("", time_s, values) for values in curves])])
    pane, found = view.panes[0], []
    for share in shares:
        found.append(best_seconds(redrawing(view, pane.item.vb, len(time_s), share), 7))
        assert all(curve.getData()[1].max() == SPIKE for curve in pane.curves)
    view.close()
    return found


def measure() -> Iterator[Figure]:
    pg.mkQApp()
    time_s, curves = signals(10_000_000)
    (ours_s,) = our_seconds(time_s, curves, [1])
    peer = pg.PlotWidget()
    items = [peer.plot(time_s, values) for values in curves]
    for item in items:
        item.setDownsampling(auto=True, method="peak")
        item.setClipToView(True)
    peer_s = best_seconds(redrawing(peer, peer.getViewBox(), len(time_s), 1))
    assert all(item.getData()[1].max() == SPIKE for item in items)
    peer.close()
    detail = f"{1e3 * ours_s:.1f} ms against {1e3 * peer_s:.0f} ms"
    yield Figure(
        "redraw of 3 x 10 million points, times faster than pyqtgraph", peer_s / ours_s, ">=", 10, detail
    )
    for months in (1, 10):
        slowest_s = max(our_seconds(*signals(months * MONTH_ROWS), [10.0**-k for k in range(6)]))
        yield Figure(f"slowest redraw at any zoom, {30 * months} days at 1 Hz, ms", 1e3 * slowest_s, "<=", 16)
