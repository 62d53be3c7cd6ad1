"""Stacked plots, on pages."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QStackedWidget, QTabBar, QVBoxLayout, QWidget

from labapp.files.output import new_file
from labapp.gui.plotting.pane import Pane
from labapp.gui.table import ColumnsTable
from labapp.gui.widgets import Text
from labapp.sessions.session import Columns
from labapp.studies.plot import Plot


class PlotView(QWidget):
    marker_moved = Signal(str, float)  # the marker's setting, and its new position

    def __init__(self, hint: str = "") -> None:
        super().__init__()
        self.panes: list[Pane] = []
        self._plots: Sequence[Plot] = ()
        self._tables: Mapping[str, Columns] = {}
        self._pages: list[tuple[str, bool]] = []  # each one's title, and whether it is a table
        self._axes: list[Any] = []
        self.page_bar = QTabBar(expanding=False, drawBase=False)
        self.page_bar.hide()
        self.page_bar.currentChanged.connect(self._draw)
        self.hint = Text(hint, "quiet")
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.hint.setMargin(30)
        self.table = ColumnsTable()
        self._sheet = QWidget(autoFillBackground=True)
        self._sheet.setBackgroundRole(QPalette.ColorRole.Base)
        self._rows = QVBoxLayout(self._sheet)
        self._rows.setContentsMargins(0, 2, 0, 0)
        self._rows.setSpacing(5)
        self._stack = QStackedWidget()
        for widget in (self.hint, self._sheet, self.table):
            self._stack.addWidget(widget)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.page_bar)
        layout.addWidget(self._stack, 1)

    def show_plots(
        self, plots: Sequence[Plot], tables: Mapping[str, Columns] | None = None, *, keep_zoom: bool = False
    ) -> None:
        self._plots, self._tables = plots, tables or {}
        pages = [(page, False) for page in dict.fromkeys(plot.page for plot in plots)]
        pages += [(title, True) for title in self._tables]
        if pages != self._pages:
            self._set_pages(pages)
        self._draw()
        if not keep_zoom:
            for pane in self.panes:
                pane.show_everything()

    def show_hint(self, hint: str) -> None:
        """Empties the view, which then says what to do next."""
        self.hint.setText(hint)
        self.show_plots(())

    def shown_table(self) -> Columns | None:
        title, is_table = self._page()
        return self._tables[title] if is_table else None

    def save_picture(self, path: Path, overwrite: bool = False) -> None:
        with new_file(path, overwrite) as temporary:
            if not self._stack.grab().save(str(temporary)):
                raise ValueError(f"a picture can be saved as .png or .jpg, not as {path.name}")

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and self.panes:
            self._axes = []
            self._draw()

    def _page(self) -> tuple[str, bool]:
        return self._pages[self.page_bar.currentIndex()] if self._pages else ("", False)

    def _set_pages(self, pages: list[tuple[str, bool]]) -> None:
        shown = self._page()
        self._pages = pages
        self.page_bar.blockSignals(True)
        while self.page_bar.count():
            self.page_bar.removeTab(0)
        for title, is_table in pages:
            twin = is_table and (title, False) in pages
            self.page_bar.addTab(f"{title}{' table' * twin}".replace("&", "&&"))
        self.page_bar.setCurrentIndex(pages.index(shown) if shown in pages else 0)
        self.page_bar.blockSignals(False)
        self.page_bar.setVisible(len(pages) > 1)

    def _draw(self) -> None:
        title, is_table = self._page()
        self._stack.setCurrentWidget(self.table if is_table else self._sheet if self._pages else self.hint)
        if is_table:
            self.table.show_columns(self._tables[title])
            return
        plots = [plot for plot in self._plots if plot.page == title]
        axes = [(p.page, p.x_label, p.y_label, p.log_x, p.log_y, p.equal_axes, p.height) for p in plots]
        if axes != self._axes:
            self._axes = axes
            self._make_panes(plots)
        for pane, plot in zip(self.panes, plots, strict=True):
            pane.draw(plot)

    def _make_panes(self, plots: Sequence[Plot]) -> None:
        for pane in self.panes:
            self._rows.removeWidget(pane)
            pane.hide()
            pane.deleteLater()
        self.panes = []
        leaders: dict[str, Pane] = {}
        for plot, below in zip(plots, [*plots[1:], None], strict=False):
            x_labelled = below is None or below.x_label != plot.x_label
            pane = Pane(plot, self.marker_moved.emit, x_labelled=x_labelled)
            if (leader := leaders.setdefault(plot.x_label, pane)) is not pane:
                pane.follow(leader)
            self._rows.addWidget(pane, 4 * plot.height + 2 * x_labelled)
            self.panes.append(pane)
