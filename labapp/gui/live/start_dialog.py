"""Asks what a test needs, and starts or queues it."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QDialog, QFormLayout, QLineEdit, QVBoxLayout, QWidget

from labapp.files.protocol_file import load_protocol, parse_protocol, protocol_yaml
from labapp.files.yaml_file import validated
from labapp.gui.form import SettingsForm
from labapp.gui.live.connection import BenchConnection
from labapp.gui.live.run_files import cell_to_run, session_path
from labapp.gui.live.tab import SPEEDS
from labapp.gui.protocol.library import library_protocols
from labapp.gui.protocol.parameters import ParameterForm
from labapp.gui.study.inputs import CellChooser
from labapp.gui.widgets import Text, align_labels, button, choose_file, choose_output, row, sentence, with_tip
from labapp.gui.workspace import Workspace
from labapp.service.request import RunRequest
from protocols.document import Protocol
from protocols.safety import unusual_limits

_FIRST_PROTOCOL = "capacity-check"
_ASKED = {"operator", "pause_on_fault", "period_s", "clip_regeneration", "notify"}
_ASKED_IF_VIRTUAL = {"initial_soc", "model", "seed"}


class StartDialog(QDialog):
    started = Signal(dict)  # the service's answer

    def __init__(
        self, parent: QWidget, workspace: Workspace, connection: BenchConnection, text: str = ""
    ) -> None:
        super().__init__(parent)
        self._workspace, self._connection = workspace, connection
        self._channel = connection.snapshot.channel["name"]
        self._queueing = connection.snapshot.active
        self._virtual = bool(connection.snapshot.bench["faults"])
        self._protocol: Protocol | None = None
        self._suggested_output = ""
        verb = "Queue" if self._queueing else "Start"
        self.setWindowTitle(f"{verb} a test on channel {self._channel}")

        self.protocol_chooser = QComboBox(maxVisibleItems=25)
        if text:
            self.protocol_chooser.addItem("From the Protocol tab", ("text", text))
        for path, protocol in library_protocols().items():
            self.protocol_chooser.addItem(protocol.name, ("file", str(path)))
            if path.stem == _FIRST_PROTOCOL and not text:
                self.protocol_chooser.setCurrentIndex(self.protocol_chooser.count() - 1)
        self.description = Text(mood="quiet")
        self.parameters = ParameterForm()
        self.cell_chooser = CellChooser(
            workspace, "generic 18650" if connection.snapshot.bench["simulated"] else "choose…"
        )
        self.limits = Text(mood="quiet")
        self.confirmation = QCheckBox("I confirm these unusual limits; the session records that")
        self.output = with_tip(QLineEdit(), "The HDF5 session to record")
        self.speed = with_tip(QComboBox(), "How fast the virtual bench's clock runs")
        self.speed.addItems(list(SPEEDS))
        self.speed.setCurrentText("60 ×")
        asked = _ASKED | (_ASKED_IF_VIRTUAL if self._virtual else set())
        self.form = SettingsForm(RunRequest, frozenset(RunRequest.model_fields) - asked)
        self.problem = Text()
        self.start_button = button(verb, self._start, "Check the cell and the bench, then begin")
        self.start_button.setDefault(True)
        self._arrange()

        self.protocol_chooser.currentIndexChanged.connect(self._load_protocol)
        workspace.cell_changed.connect(self._show_cell)
        self._load_protocol()
        self._show_cell()

    def _arrange(self) -> None:
        rows = QFormLayout()
        protocol_row = row(self.protocol_chooser, button("Open…", self._open_protocol, "A protocol file"))
        protocol_row.setStretch(0, 1)
        rows.addRow("Protocol", protocol_row)
        rows.addRow(self.description)
        rows.addRow(self.parameters)
        rows.addRow("Cell", self.cell_chooser)
        rows.addRow(self.limits)
        rows.addRow(self.confirmation)
        rows.addRow("Session", row(self.output, button("Choose…", self._choose_output)))
        rows.addRow("Speed", self.speed)
        rows.setRowVisible(self.speed, self._virtual)
        layout = QVBoxLayout(self)
        layout.addLayout(rows)
        layout.addWidget(self.form)
        layout.addWidget(self.problem)
        layout.addStretch(1)
        layout.addLayout(row(None, self.start_button, button("Cancel", self.reject)))
        self.setMinimumWidth(680)

    def _open_protocol(self) -> None:
        if path := choose_file(self, "Open a protocol", self._workspace.folder, "Protocols (*.yaml *.yml)"):
            self.protocol_chooser.insertItem(0, path.name, ("file", str(path)))
            self.protocol_chooser.setCurrentIndex(0)

    def _choose_output(self) -> None:
        if path := choose_output(self, "Record to", Path(self.output.text()), "Session (*.h5)"):
            self.output.setText(str(path))

    def _load_protocol(self) -> None:
        kind, source = self.protocol_chooser.currentData()
        try:
            self._protocol = parse_protocol(source) if kind == "text" else load_protocol(source)
        except (ValueError, OSError) as error:
            self._protocol = None
            self._refuse(str(error))
            return
        self.problem.say("")
        self.description.setText(self._protocol.description or self._protocol.name)
        self.parameters.show_parameters(self._protocol)
        align_labels(self)
        self._suggest_output()

    def _show_cell(self) -> None:
        cell = self._workspace.cell
        currents = (("charge", cell.max_charge_current_a), ("discharge", cell.max_discharge_current_a))
        parts = [f"{cell.nominal_capacity_ah:g} Ah", f"{cell.min_voltage_v:g} to {cell.max_voltage_v:g} V"]
        parts += [f"{name} up to {limit_a:g} A" for name, limit_a in currents if limit_a]
        parts += [f"up to {cell.max_temperature_c:g} °C"] if cell.max_temperature_c is not None else []
        unusual = unusual_limits(cell)
        self.limits.say(
            "\n".join([f"{cell.name}: {', '.join(parts)}", *unusual]), "danger" if unusual else "quiet"
        )
        self.limits.setVisible(
            bool(self._workspace.cell_source or self._connection.snapshot.bench.get("simulated"))
        )
        self.confirmation.setChecked(False)
        self.confirmation.setVisible(bool(unusual))
        self._suggest_output()

    def _suggest_output(self) -> None:
        if self._protocol and self.output.text() == self._suggested_output:
            path = session_path(self._workspace, self._protocol.name, self._channel)
            self._suggested_output = str(path)
            self.output.setText(self._suggested_output)

    def _start(self) -> None:
        if self._protocol is None:
            return
        try:
            if not self.output.text().strip():
                raise ValueError("Name the session file to record to.")
            fields = {
                "protocol": protocol_yaml(self._protocol),
                "cell": cell_to_run(self._workspace, self._connection),
                "output": str(self._workspace.folder / Path(self.output.text().strip()).expanduser()),
                "channel": self._channel,
                "parameters": self.parameters.values(),
                "confirm_unusual_limits": self.confirmation.isChecked(),
                "speed": SPEEDS[self.speed.currentText()] if self._virtual else 1.0,
            }
            request = validated(RunRequest, self.form.values() | fields)
        except ValueError as error:
            self._refuse(str(error))
            return
        self.start_button.setEnabled(False)
        self.problem.say("Checking the cell and the bench…")
        self._connection.command(
            lambda client, _: client.start(request, self._queueing), self._on_started, self._refuse
        )

    def _refuse(self, message: str) -> None:
        self.problem.say(sentence(self.form.reworded(message)), "danger")
        self.start_button.setEnabled(True)

    def _on_started(self, answer: dict[str, object]) -> None:
        self.started.emit(answer)
        self.accept()
