"""Changes the steps that a running test has not yet reached."""

from PySide6.QtWidgets import QDialog, QVBoxLayout, QWidget

from labapp.files.cell_file import parse_cell
from labapp.gui.live.connection import BenchConnection
from labapp.gui.protocol.editor import ProtocolEditor
from labapp.gui.widgets import Text, button, row, sentence


class EditStepsDialog(QDialog):
    def __init__(self, parent: QWidget, connection: BenchConnection) -> None:
        self._connection, self._channel = connection, connection.snapshot.channel["name"]
        super().__init__(parent)
        self.setWindowTitle(f"Edit the test on channel {self._channel}")
        outline = connection.snapshot.outline
        self.editor = ProtocolEditor()
        self.editor.set_text(outline["protocol"])
        self.editor.check_against(parse_cell(outline["cell"]))
        self.problem = Text(mood="danger")
        self.apply_button = button("Apply", self._apply, "Check the change against the cell and the bench")
        layout = QVBoxLayout(self)
        layout.addWidget(Text("The test goes on meanwhile. Only steps it has not reached can change."))
        layout.addWidget(self.editor, 1)
        layout.addWidget(self.problem)
        layout.addLayout(row(None, self.apply_button, button("Cancel", self.reject)))
        self.resize(720, 560)

    def _apply(self) -> None:
        text = self.editor.text()
        self._connection.command(
            lambda client, _: client.edit(self._channel, text),
            lambda _: self.accept(),
            lambda message: self.problem.setText(sentence(message)),
        )
