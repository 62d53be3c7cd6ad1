"""Small widgets and dialogs that every screen uses."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import (
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from labapp.gui.theme import Mood, mood_colour

W = TypeVar("W", bound=QWidget)


class Text(QLabel):
    """A label that shows users' text as typed, never as markup."""

    def __init__(self, text: str = "", mood: Mood | None = None, *, wrap: bool = True) -> None:
        super().__init__()
        self._mood: Mood | None = None
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(wrap)
        self.setForegroundRole(QPalette.ColorRole.WindowText)
        self.say(text, mood)

    def say(self, text: str, mood: Mood | None = None) -> None:
        self.setText(text)
        if mood != self._mood:
            self._mood = mood
            self._colour()

    def enlarged(self, factor: float, *, bold: bool = True) -> "Text":
        font = self.font()
        font.setPointSizeF(font.pointSizeF() * factor)
        font.setBold(bold)
        self.setFont(font)
        return self

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and self._mood:
            self._colour()

    def _colour(self) -> None:
        palette = QPalette()
        if self._mood:
            if self.palette().windowText().color() == mood_colour(self._mood):
                return
            palette.setColor(QPalette.ColorRole.WindowText, mood_colour(self._mood))
        self.setPalette(palette)


def sentence(message: str) -> str:
    """An error's message with a capital, unless it begins with a file's or a setting's name."""
    return message[:1].upper() + message[1:] if message.split(" ")[0].isalpha() else message


def with_tip(widget: W, tip: str) -> W:
    widget.setToolTip(tip)
    return widget


def button(text: str, on_click: Callable[[], object], tip: str = "") -> QPushButton:
    made = with_tip(QPushButton(text, autoDefault=False), tip)
    made.clicked.connect(lambda: on_click())
    return made


def row(*widgets: QWidget | None) -> QHBoxLayout:
    """Widgets side by side; None is a stretch."""
    layout = QHBoxLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        if widget is None:
            layout.addStretch(1)
        else:
            layout.addWidget(widget)
    return layout


def column(*widgets: QWidget | None, stretching: QWidget | None = None) -> QWidget:
    """Widgets one above another; None is a stretch."""
    made = QWidget()
    layout = QVBoxLayout(made)
    layout.setContentsMargins(3, 3, 3, 3)
    layout.setSpacing(4)
    for widget in widgets:
        if widget is None:
            layout.addStretch(1)
        else:
            layout.addWidget(widget, int(widget is stretching))
    return made


def scrolling(content: QWidget) -> QScrollArea:
    """Scrolls up and down on a small screen, never sideways."""
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(content)
    area.setMinimumWidth(content.minimumSizeHint().width() + area.verticalScrollBar().sizeHint().width())
    return area


def _message_box(parent: QWidget, icon: QMessageBox.Icon, title: str, text: str) -> QMessageBox:
    box = QMessageBox(icon, title, sentence(text), parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return box


def tell(parent: QWidget, title: str, text: str, details: str = "") -> QMessageBox:
    """A message that leaves the window usable, so that Stop all stays within reach."""
    box = _message_box(parent, QMessageBox.Icon.Warning, title, text)
    box.setDetailedText(details)
    box.setStandardButtons(QMessageBox.StandardButton.Ok)
    box.setModal(False)
    box.show()
    return box


def confirm(parent: QWidget, title: str, text: str, action: str, *, harmless: bool = False) -> bool:
    """A stray Enter agrees only to what is harmless."""
    box = _message_box(parent, QMessageBox.Icon.Question, title, text)
    agree = box.addButton(action, QMessageBox.ButtonRole.AcceptRole)
    cancel = box.addButton(QMessageBox.StandardButton.Cancel)
    box.setDefaultButton(agree if harmless else cancel)
    return box.exec() != QMessageBox.StandardButton.Cancel


def ask_to_save(parent: QWidget, title: str, text: str) -> bool | None:
    """True for Save, False for Discard and None for Cancel."""
    box, answers = _message_box(parent, QMessageBox.Icon.Question, title, text), QMessageBox.StandardButton
    box.setStandardButtons(answers.Save | answers.Discard | answers.Cancel)
    box.setDefaultButton(answers.Save)
    answer = box.exec()
    return None if answer == answers.Cancel else answer == answers.Save


def align_labels(dialog: QWidget) -> None:
    """Makes the fields of all its forms begin in one column."""
    items = (
        form.itemAt(index, QFormLayout.ItemRole.LabelRole)
        for form in dialog.findChildren(QFormLayout)
        for index in range(form.rowCount())
    )
    labels = [label for item in items if item and (label := item.widget())]
    width_px = max(label.sizeHint().width() for label in labels)
    for label in labels:
        label.setMinimumWidth(width_px)


def choose_files(parent: QWidget, title: str, folder: Path, kinds: str = "") -> list[Path]:
    return [Path(name) for name in QFileDialog.getOpenFileNames(parent, title, str(folder), kinds)[0]]


def choose_file(parent: QWidget, title: str, folder: Path, kinds: str = "") -> Path | None:
    name = QFileDialog.getOpenFileName(parent, title, str(folder), kinds)[0]
    return Path(name) if name else None


def choose_output(parent: QWidget, title: str, suggestion: Path, kinds: str) -> Path | None:
    """A file to write. If it exists, the user has agreed to replace it."""
    name, kind = QFileDialog.getSaveFileName(parent, title, str(suggestion), kinds)
    if not name:
        return None
    path = Path(name)
    if not path.suffix:
        path = path.with_suffix(kind.partition("*")[2].rstrip(")").split(" ")[0] or suggestion.suffix)
        if path.exists() and not confirm(parent, title, f"{path.name} already exists.", "Replace"):
            return None
    return path
