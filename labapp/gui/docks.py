"""The Instruments and Events docks, which make room for the other tabs' plots on a small screen."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QDockWidget, QMainWindow, QWidget

_ROOMY_SCREEN_PX = 1600


class Dock(QDockWidget):
    """Remembers whether it is wanted beside the Live tab, and whether beside the others."""

    def __init__(
        self,
        window: QMainWindow,
        title: str,
        content: QWidget,
        area: Qt.DockWidgetArea,
        wishes: dict[str, bool],
    ) -> None:
        super().__init__(title)
        self.setObjectName(title)
        self._wishes = wishes  # shared with the preferences, which store them
        self._beside_live = True
        self.setWidget(content)
        window.addDockWidget(area, self)
        self.toggleViewAction().triggered.connect(self._keep_wish)

    def follow_tab(self, is_live: bool) -> None:
        self._beside_live = is_live
        usual = is_live or self.isFloating() or self.screen().size().width() >= _ROOMY_SCREEN_PX
        self.setVisible(self._wishes.get(self._place(), usual))

    def closeEvent(self, event: QCloseEvent) -> None:
        self._keep_wish(False)
        super().closeEvent(event)

    def _place(self) -> str:
        return f"{self.objectName()} beside {'Live' if self._beside_live else 'others'}"

    def _keep_wish(self, shown: bool) -> None:
        self._wishes[self._place()] = shown
