"""The protocol being edited, with its history. The text is the master copy, so it may be half typed."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal

from labapp.files.protocol_file import parse_protocol, protocol_yaml, with_profiles
from protocols.document import Protocol

MAX_UNDO = 200


class Draft(QObject):
    changed = Signal(object)  # with the view that made the change, which need not redraw

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path.cwd()  # where its profile files are
        self.protocol = Protocol(name="New protocol", steps=())  # as last read without error
        self.text = protocol_yaml(self.protocol)
        self.error = ""  # why the text cannot be read
        self._past: list[str] = []
        self._future: list[str] = []
        self._typing_in: object = None

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def set_text(self, text: str, source: object = None, typing_in: object = None) -> None:
        """Successive changes typed in one place are undone together."""
        if text == self.text:
            return
        if typing_in is None or typing_in != self._typing_in:
            self._past = [*self._past[-MAX_UNDO:], self.text]
        self._future, self._typing_in = [], typing_in
        self._show(text, source)

    def set_protocol(self, protocol: Protocol, source: object = None, typing_in: object = None) -> None:
        self.set_text(protocol_yaml(protocol), source, typing_in)

    def undo(self) -> None:
        self._travel(self._past, self._future)

    def redo(self) -> None:
        self._travel(self._future, self._past)

    def _travel(self, towards: list[str], away_from: list[str]) -> None:
        if towards:
            away_from.append(self.text)
            self._typing_in = None
            self._show(towards.pop(), None)

    def _show(self, text: str, source: object) -> None:
        self.text, self.error = text, ""
        try:
            self.protocol = parse_protocol(text, "the text")
        except ValueError as error:
            self.error = str(error)
        self.changed.emit(source)

    def complete(self) -> Protocol:
        """The protocol with the profile files that it names, as they are now."""
        if self.error:
            raise ValueError(self.error)
        return with_profiles(self.protocol, self.folder)
