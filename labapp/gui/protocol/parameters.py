"""Fields for a protocol's named parameters."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from labapp.gui.widgets import Text
from protocols.document import Protocol


class ParameterForm(QWidget):
    changed = Signal(str)  # with the parameter's name

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, QLineEdit] = {}
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(3)

    def show_parameters(self, protocol: Protocol) -> None:
        while self._layout.rowCount():
            self._layout.removeRow(0)
        self.fields = {}
        for name, parameter in protocol.parameters.items():
            field = self.fields[name] = QLineEdit(parameter.default or "", maxLength=500)
            field.setToolTip(f"{{{name}}} in the steps. 'up to' keeps a value within the cell's limits.")
            field.setCursorPosition(0)
            field.textEdited.connect(lambda _, name=name: self.changed.emit(name))
            label = Text(parameter.ask or name.replace("_", " ").capitalize(), wrap=False)
            field.setAccessibleName(label.text())
            self._layout.addRow(label, field)

    def values(self) -> dict[str, str]:
        return {name: field.text().strip() for name, field in self.fields.items()}
