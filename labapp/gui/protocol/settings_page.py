"""What belongs to the protocol as a whole: its name, its logging rule and its parameters."""

import re

from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from labapp.gui.protocol.draft import Draft
from labapp.gui.protocol.parameters import ParameterForm
from labapp.gui.widgets import Text
from protocols.document import Parameter, Protocol, walk

_FIELDS = {
    "name": ("Name", ""),
    "description": ("Description", ""),
    "log": ("Log every", "every sample; or 10 s or 5 mV or 20 mA"),
}


class SettingsPage(QWidget):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft = draft
        self.fields: dict[str, QLineEdit] = {}
        self.parameters = ParameterForm()
        layout = QFormLayout(self)
        layout.setVerticalSpacing(3)
        for key, (label, hint) in _FIELDS.items():
            self.fields[key] = QLineEdit(placeholderText=hint, maxLength=1000)
            self.fields[key].textEdited.connect(lambda _, key=key: self._on_typed(key))
            layout.addRow(label, self.fields[key])
        layout.addRow(Text("Parameters").enlarged(1.0))
        layout.addRow(self.parameters)
        layout.addRow(
            Text("Write {name} in a step to add a parameter. The start dialog asks for each.", "quiet")
        )
        self.parameters.changed.connect(lambda name: self._on_typed(f"{{{name}}}"))
        draft.changed.connect(self._refresh)
        self._refresh(None)

    def _refresh(self, source: object) -> None:
        if source is self:
            return
        protocol = self._draft.protocol
        for key, field in self.fields.items():
            field.setText(getattr(protocol, key))
            field.setCursorPosition(0)
        self.parameters.show_parameters(protocol.model_copy(update={"parameters": _wanted(protocol)}))

    def _on_typed(self, place: str) -> None:
        protocol, values = self._draft.protocol, self.parameters.values()
        parameters = {
            name: parameter.model_copy(update={"default": values.get(name) or None})
            for name, parameter in _wanted(protocol).items()
            if values.get(name) or name in _used_names(protocol)
        }
        update = {key: field.text() for key, field in self.fields.items()} | {"parameters": parameters}
        self._draft.set_protocol(protocol.model_copy(update=update), self, place)


def _used_names(protocol: Protocol) -> list[str]:
    entries = [entry for _, entry in walk(protocol.steps)]
    counters = {entry.each for entry in entries}
    names = re.findall(r"\{([A-Za-z_]\w*)\}", " ".join(entry.title for entry in entries))
    return [name for name in names if name not in counters]


def _wanted(protocol: Protocol) -> dict[str, Parameter]:
    """Its parameters, and any that a step names without its being declared."""
    undeclared = {name: Parameter() for name in _used_names(protocol) if name not in protocol.parameters}
    return protocol.parameters | undeclared
