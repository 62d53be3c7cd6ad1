"""The plots and tables of the chosen sessions, a page at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from PySide6.QtWidgets import QComboBox, QLineEdit, QMenu, QPushButton, QTabBar, QVBoxLayout, QWidget

from labapp.gui.plotting.view import PlotView
from labapp.gui.tasks import TaskBar
from labapp.gui.widgets import Text, row
from labapp.sessions import quantities as q
from labapp.sessions.export import describe_setup, stacked
from labapp.sessions.session import Columns, Session, row_count
from labapp.studies import session_plots as plots
from labapp.studies.info import describe_contents
from labapp.studies.plot import Plot

EMPTY_HINT = (
    "Choose a session in the list; with Ctrl, several to overlay.\nOr drop another cycler's file here."
)
_MAX_WARNINGS = 2


@dataclass(frozen=True)
class _Choices:
    columns: tuple[str, ...]
    against: str
    cycles: str


Content = list[Plot] | Columns


def _table(name: str, sessions: Sequence[Session], _: _Choices) -> Columns:
    tables = {
        session.name: getattr(session, name) for session in sessions if row_count(getattr(session, name))
    }
    table = stacked(tables) if len(sessions) > 1 and tables else next(iter(tables.values()), {})
    return {q.axis_label(key): table[key] for key in table if key not in ("first_row", "rows", q.UNIX_TIME)}


def _setup(sessions: Sequence[Session], _: _Choices) -> Columns:
    lines = [
        ("" if number else key.replace("_", " "), line)
        for session in sessions
        for key, text in describe_setup(session).items()
        for number, line in enumerate(text.splitlines())
    ]
    return dict(zip(("Item", "Text"), np.array(lines, object).T, strict=True))


_NO_HALF_CYCLE = "There is no charge or discharge to draw in these cycles."
# Each page's content, and what it says when it has none.
_PAGES: dict[str, tuple[Callable[[Sequence[Session], _Choices], Content], str]] = {
    "Samples": (lambda s, c: plots.sample_plots(s, c.columns, c.against), "There are no samples."),
    "V–Q": (lambda s, c: plots.voltage_capacity_plots(s, c.cycles), _NO_HALF_CYCLE),
    "dQ/dV": (lambda s, c: plots.incremental_capacity_plots(s, c.cycles), _NO_HALF_CYCLE),
    "dV/dQ": (lambda s, c: plots.differential_voltage_plots(s, c.cycles), _NO_HALF_CYCLE),
    "By cycle": (lambda s, _: plots.cycle_plots(s), "No cycle has a discharge yet."),
    "Spectra": (lambda s, _: plots.spectrum_plots(s), "There are no impedance spectra."),
    "Steps": (partial(_table, "steps"), "There are no steps."),
    "Cycles": (partial(_table, "cycles"), "There are no cycles."),
    "Events": (partial(_table, "events"), "There are no events."),
    "Set-up": (_setup, ""),
}
_NEEDS = {"Spectra": "spectra", "By cycle": "cycles", "Cycles": "cycles", "Events": "events", "Set-up": ""}
_TIPS = {"V–Q": "Voltage against capacity, by cycle", "By cycle": "Capacity, efficiency and resistance"}
_HALF_CYCLE_PAGES = ("V–Q", "dQ/dV", "dV/dQ")


class SessionViewer(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.sessions: Sequence[Session] = ()
        self._columns: list[str] = []  # the user's own choice, if any
        self.summary, self.warnings = Text(), Text(mood="warning")
        self.page_bar = QTabBar(expanding=False, drawBase=False)
        self._offered: list[str] = []
        self.columns_menu = QMenu(self)
        self.columns_button = QPushButton("Columns", autoDefault=False)
        self.columns_button.setMenu(self.columns_menu)
        self.against = QComboBox(minimumContentsLength=18)
        self.against.setAccessibleName("Horizontal axis")
        self.against.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.cycles = QLineEdit(placeholderText="a few, evenly spread; or 1, 5-8, 100-")
        self.cycles.setAccessibleName("Cycles")
        self._sample_controls, self._cycle_controls = QWidget(), QWidget()
        self._sample_controls.setLayout(
            row(self.columns_button, Text("against", wrap=False), self.against, None)
        )
        self._cycle_controls.setLayout(row(Text("Cycles", wrap=False), self.cycles))
        self.view, self.tasks = PlotView(EMPTY_HINT), TaskBar()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(3, 3, 3, 3)
        layout.setSpacing(3)
        for widget in (
            self.summary,
            self.warnings,
            self.page_bar,
            self._sample_controls,
            self._cycle_controls,
        ):
            layout.addWidget(widget)
        layout.addWidget(self.view, 1)
        layout.addWidget(self.tasks)
        self.page_bar.currentChanged.connect(lambda: self._draw())
        self.against.activated.connect(lambda: self._draw())
        self.cycles.editingFinished.connect(self._draw)
        self.columns_menu.triggered.connect(self._choose_columns)
        self.show_sessions(())

    @property
    def page(self) -> str:
        return self.page_bar.tabText(self.page_bar.currentIndex())

    def show_page(self, title: str) -> None:
        self.page_bar.setCurrentIndex(self._offered.index(title))

    def show_sessions(self, sessions: Sequence[Session], *, keep_zoom: bool = False) -> None:
        self.sessions = sessions
        self._describe()
        if not keep_zoom or not self.against.count():
            self._offer_columns()
        self._offer_pages()
        self._draw(keep_zoom)

    def _describe(self) -> None:
        sessions = self.sessions
        text = (
            describe_contents(sessions[0]) if len(sessions) == 1 else f"{len(sessions)} sessions, overlaid."
        )
        simulated = [session.simulated for session in sessions]
        self.summary.say(
            ("Simulated data. " if all(simulated) else "Partly simulated. ") * any(simulated) + text
        )
        self.summary.setVisible(bool(sessions))
        warnings = list(dict.fromkeys(warning for session in sessions for warning in session.warnings))
        more = [f"{len(warnings) - _MAX_WARNINGS} more under Set-up."] * (len(warnings) > _MAX_WARNINGS)
        self.warnings.setText(" ".join(warnings[:_MAX_WARNINGS] + more))
        self.warnings.setVisible(bool(warnings))

    def _offer_pages(self) -> None:
        shown = self.page
        needs = {title: _NEEDS.get(title, "samples") for title in _PAGES}
        offered = [
            t
            for t, name in needs.items()
            if any(not name or row_count(getattr(s, name)) for s in self.sessions)
        ]
        self.page_bar.setVisible(bool(offered))
        if offered and offered != self._offered:
            self._offered = offered
            self.page_bar.blockSignals(True)
            while self.page_bar.count():
                self.page_bar.removeTab(0)
            for title in offered:
                self.page_bar.setTabToolTip(self.page_bar.addTab(title), _TIPS.get(title, ""))
            self.page_bar.setCurrentIndex(offered.index(shown) if shown in offered else 0)
            self.page_bar.blockSignals(False)

    def _offer_columns(self) -> None:
        names = plots.numeric_columns(self.sessions)
        ticked = [name for name in self._columns if name in names] or plots.usual_columns(self.sessions)
        against = self.against.currentData()
        self.columns_menu.clear()
        self.against.clear()
        for name in names:
            self.against.addItem(q.axis_label(name), name)
            action = self.columns_menu.addAction(q.axis_label(name).replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(name in ticked)
            action.setData(name)
        self.against.setCurrentIndex(self.against.findData(against if against in names else q.TIME))

    def _ticked(self) -> list[str]:
        return [action.data() for action in self.columns_menu.actions() if action.isChecked()]

    def _choose_columns(self) -> None:
        self._columns = self._ticked()
        self._draw()

    def _draw(self, keep_zoom: bool = False) -> None:
        sessions, page = self.sessions, self.page
        self._sample_controls.setVisible(bool(sessions) and page == "Samples")
        self._cycle_controls.setVisible(bool(sessions) and page in _HALF_CYCLE_PAGES)
        if not sessions:
            self.tasks.cancel()
            self.view.show_hint(EMPTY_HINT)
            return
        make, hint = _PAGES[page]
        choices = _Choices(tuple(self._ticked()), self.against.currentData() or q.TIME, self.cycles.text())

        def show(content: Content) -> None:
            if not content:
                self.view.show_hint(hint)
            elif isinstance(content, list):
                self.view.show_plots(content, keep_zoom=keep_zoom)
            else:
                self.view.show_plots((), {page: content})

        self.tasks.start(lambda _: make(sessions, choices), show, "Drawing")
