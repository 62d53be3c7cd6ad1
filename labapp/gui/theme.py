"""Light and dark themes, in colours that colour-blind readers can tell apart (after Okabe and Ito)."""

from typing import Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

Theme = Literal["system", "light", "dark"]
Mood = Literal["good", "warning", "danger", "quiet"]

_CURVES = {
    False: ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b07a00", "#3f9fd6", "#444444", "#7b52ab"),
    True: ("#56b4e9", "#f0883e", "#2cc79b", "#e59bc4", "#f0e442", "#8c9eff", "#cccccc", "#b48ee0"),
}
_MOODS = {
    False: {"good": "#006b8f", "warning": "#8a5a00", "danger": "#c21807", "quiet": "#666666"},
    True: {"good": "#56b4e9", "warning": "#f0c040", "danger": "#ff7a66", "quiet": "#a0a0a0"},
}
# Fusion outlines an empty box in a darker shade, which a dark theme hides.
_DARK_TICK_BOXES = """
QCheckBox::indicator:unchecked, QAbstractItemView::indicator:unchecked { border: 1px solid #909090; }
"""


def is_dark() -> bool:
    return QApplication.palette().window().color().lightness() < 128


def curve_colour(index: int) -> QColor:
    colours = _CURVES[is_dark()]
    return QColor(colours[index % len(colours)])


def mood_colour(mood: Mood) -> QColor:
    return QColor(_MOODS[is_dark()][mood])


def apply_theme(theme: Theme) -> None:
    system_is_dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    dark = theme == "dark" or (theme == "system" and system_is_dark)
    palette = QPalette(QColor("#3a3d41"), QColor("#2b2d30")) if dark else QPalette(QColor("#f0f0f0"))
    role = QPalette.ColorRole
    for part, light_colour, dark_colour in (
        (role.Base, "#ffffff", "#1e1f22"),
        (role.AlternateBase, "#f6f6f6", "#26282b"),
        (role.Highlight, "#0072b2", "#2f6f9f"),
        (role.HighlightedText, "#ffffff", "#ffffff"),
        (role.PlaceholderText, "#767676", "#909090"),
        (role.Link, "#0072b2", "#56b4e9"),
    ):
        palette.setColor(part, QColor(dark_colour if dark else light_colour))
    for part in (role.Text, role.ButtonText, role.WindowText):
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor("#808080" if dark else "#999999"))
    QApplication.setStyle("Fusion")
    QApplication.setPalette(palette)
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    application.setStyleSheet(_DARK_TICK_BOXES * dark)
