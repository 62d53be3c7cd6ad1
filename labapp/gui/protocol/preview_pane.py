"""The predicted curves, duration and finishing date."""

from datetime import datetime

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QComboBox, QLabel, QSpinBox, QVBoxLayout, QWidget

from analysis.progress import Progress
from labapp.files.cell_file import Cell
from labapp.gui.plotting.view import PlotView
from labapp.gui.tasks import TaskBar
from labapp.gui.widgets import Text, row
from labapp.studies.preview.prediction import MAX_SAMPLES, Prediction, predict, usual_model
from labapp.studies.preview.report import basis, headline, plots_of
from protocols.program import Program

_TYPING_PAUSE_MS = 200
# A long test shows this much at once, while the rest is worked out.
_FIRST_LOOK_SAMPLES = 12_000


class PreviewPane(QWidget):
    predicted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.prediction: Prediction | None = None
        self._subject: tuple[Program, Cell] | None = None
        self._cell: Cell | None = None
        self._max_samples = _FIRST_LOOK_SAMPLES
        self.headline, self.basis = Text().enlarged(1.15), Text(mood="quiet")
        self.view, self.tasks = PlotView(), TaskBar()
        self.soc = QSpinBox(minimum=-5, maximum=100, singleStep=5, suffix=" %")
        self.soc.setSpecialValueText("automatic")
        self.soc.setValue(self.soc.minimum())
        self.soc.setToolTip("Automatic: full if the protocol starts by discharging, or else half full")
        self.model = QComboBox()
        self.model.hide()
        self.model.setToolTip("The electrochemical model also gives the margin to lithium plating")
        self.model.addItem("Circuit model", "circuit")
        self.model.addItem("Electrochemical model", "physics")
        self._timer = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._timer.timeout.connect(self._start)
        self.soc.valueChanged.connect(self._restart)
        self.model.activated.connect(self._restart)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(3, 3, 3, 3)
        layout.setSpacing(3)
        for widget in (self.headline, self.basis, self.view, self.tasks):
            layout.addWidget(widget, int(widget is self.view))
        layout.addLayout(row(QLabel("SOC at the start"), self.soc, None, self.model))

    def show_program(self, program: Program, cell: Cell) -> None:
        self._subject = (program, cell)
        if cell is not self._cell:
            self._cell = cell
            self.model.setVisible("physics" in cell.models)
            self.model.setCurrentIndex(self.model.findData(usual_model(cell)))
        self._restart()

    def show_hint(self, hint: str) -> None:
        self._subject = None
        self._restart()
        self.headline.clear()
        self.basis.clear()
        self.view.show_hint(hint)

    def _restart(self) -> None:
        self.prediction, self._max_samples = None, _FIRST_LOOK_SAMPLES
        self.tasks.cancel()
        self._timer.start()

    def _start(self) -> None:
        if self._subject is None:
            return
        (program, cell), model = self._subject, self.model.currentData()
        max_samples = self._max_samples
        soc = None if self.soc.value() < 0 else self.soc.value() / 100

        def work(progress: Progress) -> Prediction:
            return predict(program, cell, soc=soc, model=model, max_samples=max_samples, progress=progress)

        self.tasks.start(work, lambda prediction: self._show(prediction, program), "Predicting")

    def _show(self, prediction: Prediction, program: Program) -> None:
        stops_early = prediction.duration_s is None and not prediction.is_cut_short
        self.headline.say(headline(prediction, datetime.now()), "warning" if stops_early else None)
        self.basis.setText(basis(prediction))
        self.view.show_plots(plots_of(prediction, program))
        if prediction.is_cut_short and self._max_samples < MAX_SAMPLES:
            self._max_samples = MAX_SAMPLES
            self._timer.start()  # the first look is painted meanwhile, with no thread to slow it
        else:
            self.prediction = prediction
        self.predicted.emit(prediction)
